# What servo_bridge is doing. Latched, and published when it changes.

std_msgs/Header header
string backend
# The servos answer. While they do not, the bridge keeps trying.
bool connected
# Trajectories are refused while this is false.
bool enabled
# A trajectory is running.
bool moving
# The latest event, such as why a trajectory was refused or slowed.
string message
# While it is not moving: where the joints are told to be, which a sagging arm is not.
sensor_msgs/JointState held
