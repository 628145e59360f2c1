# Where the walker is on the magnetic map. One is published for each whole stride, even while lost.

std_msgs/Header header  # the stride's end, and the frame `map`
bool located            # false means lost
bool guessed            # not located yet, but the fields below hold the likeliest position
bool relocated          # the first fix after being lost, or one far from the last

# If neither `located` nor `guessed` is set, `start` is the only valid field below.
geometry_msgs/PoseWithCovariance pose  # also published on pose_fix, unless it is a guess
int32 floor

# The stride in `map`, corrected by the rotation and scale that the matcher has estimated.
builtin_interfaces/Time start
geometry_msgs/Vector3 displacement  # m
