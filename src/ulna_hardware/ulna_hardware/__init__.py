"""From joint trajectories to servos. Only servo_bridge imports ROS."""
