# The mean magnetic field over about 50 ms, in a level frame that is aligned with `map` as well as is known.

std_msgs/Header header       # the middle of that interval, and the frame `map`
geometry_msgs/Vector3 field  # microtesla
float64 facing               # rad counter-clockwise from x: where the sensor's forward axis points

bool has_gradient          # only an array measures it; if false, the fields below are zero
float64[9] gradient        # microtesla per metre, symmetric and traceless
float64 gradient_variance  # the noise variance of each element
float64 gradient_norm      # the gradient's Frobenius norm S, less what noise adds to it on average
