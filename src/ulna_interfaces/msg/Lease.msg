# A node asks servo_bridge for some joints, keeps them, or gives them up. It repeats this ten
# times a second. If it falls silent, the bridge brakes the joints on their path.

# Together these name one motion. Of two that want a joint, the higher claim has it.
string node
uint64 claim
# The bridge's, as last heard.
uint64 epoch
string[] joint_names
# The motion may go on until this time of the bridge's clock. Zero asks for the joints.
float64 until
# Brake, and give the joints up.
bool ended
# Radians by which the commands may lead the measured joints before the motion waits for them.
float64 max_lead
# Radians by which a joint may end short of its command. Beyond that the command is taken back.
float64 tolerance
