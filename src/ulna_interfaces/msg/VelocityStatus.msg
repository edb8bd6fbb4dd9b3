# What velocity_controller is doing. Latched; sent when it changes, and often while the arm moves.

std_msgs/Header header
bool moving
# The share of the command that is being followed.
float64 scale
# What keeps that below 1. Empty, or speed_limit, acceleration_limit, position_limit, singularity
# (which includes the edge of reach), unreachable (the arm lacks the joints), unwinding, lagging or
# collision; or, if commands are being ignored, refused, displaced, disabled or no_joint_states.
string limit
# The joint at that limit, if it is a joint's.
string joint
# What is given up, by how much, and why.
string message
# The axes that it controls, its joints, and the frame_id that means the tool.
string[] axes
string[] joint_names
string tool_frame
# What is given up of a tracked goal, in metres and radians; of a twist, in m/s and rad/s.
float64 position_given_up
float64 orientation_given_up
# Of the last press or touch: approaching, sliding or holding; and that command's id. `limit` says
# why one has stopped: contact, no_contact, force_limit, no_wrench, unsteady or out_of_reach.
string press_state
uint32 press_id
