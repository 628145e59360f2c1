# One instruction from the guide. Each cue replaces the one before.

uint8 SET_OFF=0        # turn to `direction`, then go `distance`
uint8 DISTANCE=1       # keep going for `distance`
uint8 TURN_AHEAD=2     # a turn comes in `distance`
uint8 TURN=3           # turn now, then go `distance`
uint8 VEER=4           # correct the course a little
uint8 STAIRS=5         # stairs begin in `distance`
uint8 LIFT_AHEAD=6     # a lift comes in `distance`
uint8 LIFT=7           # take the lift to `floor`
uint8 OFF_ROUTE=8      # the walker left the route; read it as SET_OFF on a new one
uint8 ARRIVED=9        # the place is `distance` away, in `direction`
uint8 UNSURE=10        # the position is in doubt: no directions until the next cue
uint8 NO_ROUTE=11
uint8 UNKNOWN_PLACE=12
uint8 CANCELLED=13

# Directions, relative to the way that the walker faces.
uint8 NONE=0
uint8 AHEAD=1
uint8 SLIGHT_LEFT=2
uint8 LEFT=3
uint8 SHARP_LEFT=4
uint8 SLIGHT_RIGHT=5
uint8 RIGHT=6
uint8 SHARP_RIGHT=7
uint8 BACK=8
uint8 UP=9
uint8 DOWN=10

std_msgs/Header header  # the newest pose's stamp, and `base_link`
uint8 kind
uint8 direction
float64 distance        # m, or NaN
bool has_floor          # whether stairs or a lift lead to another floor
int32 floor
string goal             # the place's name in the map, or empty
string text             # the cue in English
string pulses           # the vibration: `.` is short, `-` long, and a space a pause
