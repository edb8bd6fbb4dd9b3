"""An SO-101, on its USB bus adapter. `--show-args` lists the arguments."""

from launch import LaunchDescription

from ulna_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    """Returns the bring-up, with the SO-101 and its Feetech servos as the defaults."""
    return describe(robot="so101", backend="feetech")
