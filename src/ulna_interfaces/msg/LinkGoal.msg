# What one link should do. All of it is in the target's frame, unless it says "of the link".

# In a link of the arm or a frame on TF. An empty frame_id is the base.
geometry_msgs/PoseStamped target
# pose, position, orientation, axis or plane. Empty: a position for three joints or fewer,
# otherwise a pose.
string kind
# Empty: the tip.
string link
# Axes that may be anything: x, y, z, rx, ry, rz. With x, y and z free, an axis has no position.
string[] free
# The point of the link that is meant.
geometry_msgs/Point offset
# axis: the axis of the link that must point along `direction`. Zero: z.
geometry_msgs/Vector3 axis
# axis: where it points. plane: the normal. Zero: `axis`, turned by the target's orientation.
geometry_msgs/Vector3 direction
# axis: radians between the axis and the direction, on any side.
float64 angle
# Its say when goals conflict. Zero: 1.
float64 weight
