# How the wearer moves, and on which floor.

std_msgs/Header header
uint8 mode    # one of the mode constants in Stride.msg
string name   # the mode's name, such as stairs_up
bool has_floor  # whether floors.height is set
int32 floor
