string name
# box, cylinder, sphere, mesh, or floor, which fills all that is below the x-y plane of its pose.
string shape
# Metres. box: x, y, z. cylinder: radius, length. sphere: radius. floor and mesh: none.
float64[] size
# Of its centre, or of a mesh's origin.
geometry_msgs/Pose pose
# mesh: a path or a package:// address, which each node reads for itself.
string file
# mesh: one factor or three, such as 0.001 for a file in millimetres. Empty: 1, and then
# one that is over 10 m across is refused.
float64[] scale
# mesh: ik_server's digest of the file, by which the nodes know that they read the same. Empty: any.
string digest
