# The world round the arm. Latched, and sent whole when it changes.

# All that stands still, in the base frame.
Obstacle[] obstacles
HeldObject[] held
AllowedPair[] allowed
# Rises with each change, also across a restart.
uint64 revision
