# An object that moves with a link.

string link
# Its pose is in that link's frame.
Obstacle obstacle
