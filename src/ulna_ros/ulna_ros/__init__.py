"""ROS 2 nodes for an arm, and what all of Ulna's nodes share. For a script, there is `connect`."""

from ulna_ros.remote_robot import connect

__all__ = ["connect"]
