# The displacement and the turn since the last stride. While the wearer stands, one is sent every second.

uint8 STATIONARY=0
uint8 WALKING=1
uint8 RUNNING=2
uint8 STAIRS_UP=3
uint8 STAIRS_DOWN=4
uint8 LIFT_UP=5
uint8 LIFT_DOWN=6

std_msgs/Header header         # the stride's end, and the source's odometry frame
builtin_interfaces/Time start
uint64 run_id                  # changes when the source restarts, and the cumulative pose with it
uint64 sequence                # counts from 0 in each run

geometry_msgs/Vector3 displacement  # m, in the level frame whose x is the heading at `start`
float64 turn                        # rad, counter-clockwise
float64[16] covariance              # of x, y, z and turn, row-major

# The cumulative pose over all strides of this run. Subtract two of these to bridge a lost stride.
geometry_msgs/Point position  # m
float64 heading               # rad, not wrapped
float64 distance              # m, horizontal

uint8 mode
bool degraded  # clipping, a gap or a missed stance widened the covariance

# Only on <place>/progress: true while the stride is still under way. `displacement` and `position`
# then estimate where the walker's body is, and the covariance is zero.
bool partial

float64 rate_residual  # rad/s, the inverse of Bousdar's quality factor; 0 unless quality_factor is set
