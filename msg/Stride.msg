# A displacement and a turn since the last stride. A wearer who stands gives one a second.

uint8 STATIONARY=0
uint8 WALKING=1
uint8 RUNNING=2
uint8 STAIRS_UP=3
uint8 STAIRS_DOWN=4
uint8 LIFT_UP=5
uint8 LIFT_DOWN=6

std_msgs/Header header         # the stride's end, and the source's odometry frame
builtin_interfaces/Time start
uint64 run_id                  # changes when the source restarts: anchor again
uint64 sequence                # from 0 in each run

geometry_msgs/Vector3 displacement  # m, in the level frame whose x is the heading at `start`
float64 turn                        # rad, counter-clockwise
float64[16] covariance              # of x, y, z and turn, row-major

# All strides of this run, chained. Their difference bridges a lost stride.
geometry_msgs/Point position  # m
float64 heading               # rad, not wrapped
float64 distance              # m, horizontal

uint8 mode
bool degraded  # clipping, a gap or a missed stance widened the covariance

# Only on <place>/progress: this stride is not over. `displacement` and `position` are then a guess
# at the walker's middle, and the covariance is zero.
bool partial

float64 rate_residual  # rad/s, the inverse of the quality factor; 0 unless that is switched on
