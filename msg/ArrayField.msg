# The magnetic field over about 50 ms, in a level frame whose heading is the best guess at that of `map`.

std_msgs/Header header       # the middle of that time, and `map`
geometry_msgs/Vector3 field  # microtesla
float64 facing               # rad counter-clockwise from x: where the sensor's forward axis points

bool has_gradient          # only an array measures it; otherwise the rest is zero
float64[9] gradient        # microtesla per metre, symmetric and traceless
float64 gradient_variance  # of the noise in each element
float64 gradient_norm      # S, less what that noise adds on average
