"""The SCARA, on an Arduino. `--show-args` lists the arguments."""

from launch import LaunchDescription

from ulna_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    """Returns the bring-up, with the SCARA and its Arduino as the defaults."""
    return describe(robot="scara", backend="arduino")
