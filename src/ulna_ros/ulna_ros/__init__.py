"""ROS 2 nodes for an arm's kinematics, and what all of Ulna's nodes share."""
