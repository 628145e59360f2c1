# One sample of a foot-mounted IMU, and whether the foot was on the ground.

std_msgs/Header header                     # the sample's stamp and the sensor's frame
geometry_msgs/Vector3 linear_acceleration  # m/s^2, gravity included
geometry_msgs/Vector3 angular_velocity     # rad/s
geometry_msgs/Quaternion orientation       # the device's own estimate; all zero if it gives none
geometry_msgs/Vector3 magnetic_field       # tesla, the latest reading; NaN if there is none
float64 pressure                           # Pa, the latest reading; NaN if there is none

bool stance                 # the foot is on the ground, though it may roll
bool still                  # the foot is at rest, and does not roll or turn
bool accelerometer_clipped  # an axis is at the end of its range
bool gyroscope_clipped
