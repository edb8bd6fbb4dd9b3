# What the arm may be holding, for a plan that is to keep the effort limits.

# Whether to keep them with no mass too, for the arm's own weight.
bool limit_efforts
# In kg.
float64 mass
# Of that mass, in the frame of `link`. An empty link is the tool.
geometry_msgs/Point centre
string link
# In kg m^2 about the centre, row by row.
float64[9] inertia
