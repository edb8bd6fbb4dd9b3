string name
# box, cylinder, sphere, or floor, which fills all that is below the x-y plane of its pose.
string shape
# Metres. box: x, y, z. cylinder: radius, length. sphere: radius. floor: none.
float64[] size
# Of its centre.
geometry_msgs/Pose pose
