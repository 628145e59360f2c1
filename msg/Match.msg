# Where the walker is on the magnetic map. One follows each whole stride, located or not.

std_msgs/Header header  # the stride's end, and `map`
bool located            # false means lost: only `start` is then valid
bool relocated          # the first fix after being lost, or one far from the last

geometry_msgs/PoseWithCovariance pose  # the same as on pose_fix
int32 floor

# The stride in `map`, turned and scaled as the matcher has learnt.
builtin_interfaces/Time start
geometry_msgs/Vector3 displacement  # m
