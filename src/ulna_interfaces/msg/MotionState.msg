# What has become of one motion: a lease, or a trajectory from outside Ulna.

# As in the lease. For a trajectory from outside, the node is empty and the bridge counts them.
string node
uint64 claim
# The frame_id of a trajectory from outside, by which its sender can tell it from others.
string label
string[] joint_names
# waiting (for its joints to come to rest), resting, moving, ending or over.
string phase
# Why it is ending or over: ended, refused, displaced, disabled, stalled or silent.
string status
string message
# The numbers of the last of its trajectories that was taken, and of the last that was refused.
uint64 taken
uint64 refused
# How far it has got, in the seconds of its trajectory.
float64 time
