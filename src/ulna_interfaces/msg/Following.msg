# Which trajectories servo_bridge has taken or refused, and how far it has followed them. Latched.
# It is sent at each change, 50 times a second during a motion, and otherwise once a second.

# Seconds on the bridge's own clock.
float64 time
# As in ArmState.
uint64 epoch
bool enabled
string message
# Where the joints are told to be.
string[] joint_names
float64[] commands
# Those in hand, and those that ended in the last second.
MotionState[] motions
# As in ArmState.
string[] holding
# Whether the joints are really measured. Hobby servos and the simulation only repeat their commands.
bool measured
