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
