# A message of <place>/progress, with what its source has learnt too late for its earlier strides, such as a bias.

Stride stride

# How far the source now believes the wearer to be from stride.position, in the same frame, m. It is cumulative over
# the run, so a lost message costs nothing. It may jump, which the chain of strides never does.
geometry_msgs/Vector3 hindsight
