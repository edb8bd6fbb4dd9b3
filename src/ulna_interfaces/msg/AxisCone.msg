# Keeps an axis of the tool near a direction, as when it carries a cup.

# In the base frame.
geometry_msgs/Vector3 direction
# In the tool's frame. Zero: its z axis.
geometry_msgs/Vector3 axis
# Radians that the two may be apart. Zero: there is no cone.
float64 angle
