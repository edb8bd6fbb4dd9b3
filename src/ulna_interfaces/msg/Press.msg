# Hold a force along some axes while the others move, or move until the tool meets something.
# Like any command to velocity_controller, it must keep coming.

# Its frame gives the axes of `wrench`: empty for the base, the tip's name for the tool, or any
# known frame.
std_msgs/Header header
# Turns those axes. All zero: not at all.
geometry_msgs/Quaternion orientation
# What the tool is to exert, in N, and in N m about the tip.
geometry_msgs/Wrench wrench
# The axes of force, such as z, rx and ry. One whose force is zero gives way. None: just the
# direction of the force, and that of the moment.
string[] axes
# What the other axes follow.
geometry_msgs/TwistStamped twist
# In place of that, where they go, if `kind` is position or pose.
geometry_msgs/PoseStamped target
string kind
# In m/s: toward the target (zero: 0.02), and the most along the axes of force (zero: 0.005).
float64 speed
float64 approach_speed
# Metres to go without finding the force or the contact. Zero: 0.05.
float64 reach
# Above zero, it is a guarded move instead: `twist` is followed until this many N oppose it.
float64 touch
# The status names it. After 0.1 s of silence, a command with another begins a new stream.
uint32 id
