# How the wearer moves, and on which floor.

std_msgs/Header header
uint8 mode    # one of the constants of Stride
string name   # the same in a word, such as stairs_up
bool has_floor  # whether floors.height is set
int32 floor
