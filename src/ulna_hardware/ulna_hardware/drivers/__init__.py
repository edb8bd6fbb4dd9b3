"""Drivers for servos. They need no ROS; `base.Driver` says what one must do."""
