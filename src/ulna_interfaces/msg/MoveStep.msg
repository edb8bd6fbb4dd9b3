# One step of a move. Its fields mean what those of the MoveTo action do.

geometry_msgs/PoseStamped target
string kind
LinkGoal[] goals
sensor_msgs/JointState joints
string path
geometry_msgs/Point via
# Zero: as the whole move has it.
float64 speed
float64 speed_scale
string attach
string detach
string link
# For a free step. Zero: as the whole move has it.
AxisCone keep
float64 timeout
float64 margin
# Metres. Zero: as the whole move has it. Negative: none, so the step ends at rest.
float64 blend
# spline: the seconds after the spline's start at which this point is due. Zero for all its points:
# no times.
float64 time
# spline: how far it may pass from its points. Zero: as the whole move has it.
float64 tolerance
string pose
string grasp
# spline: this point begins a new one, and does not extend the one before.
bool new_spline
# spline: a whole one of the joints in this one step, with a row for each point, row after row.
# `joints` names the columns: all of the arm's, and any grippers that move with it.
float64[] rows
# With `rows`: the seconds at which each is due, if any are stated.
float64[] times
# With `times`: it runs slower where they would break a limit, and is not refused.
bool slow_to_fit
