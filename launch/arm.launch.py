"""Starts Ulna's nodes for one arm. `--show-args` lists the arguments."""

from launch import LaunchDescription

from ulna_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    """Returns the bring-up, with every argument at its usual default."""
    return describe()
