# Where the walker is on the magnetic map. One follows each whole stride, located or not.

std_msgs/Header header  # the stride's end, and `map`
bool located            # false means lost
bool guessed            # lost at the start of a walk, with the likeliest place below. With neither, only `start` is valid
bool relocated          # the first fix after being lost, or one far from the last

geometry_msgs/PoseWithCovariance pose  # the same as on pose_fix, which a guess does not reach
int32 floor

# The stride in `map`, turned and scaled as the matcher has learnt.
builtin_interfaces/Time start
geometry_msgs/Vector3 displacement  # m
