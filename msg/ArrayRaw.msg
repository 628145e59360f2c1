# One reading of a cross of four magnetometers. Their axes are parallel to each other's and to those of array/imu.

std_msgs/Header header                   # when it was measured, and the array's frame
geometry_msgs/Vector3[4] magnetic_field  # tesla; by default in the order +x, -x, +y, -y
