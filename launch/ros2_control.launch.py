"""A robot that ros2_control already drives. `--show-args` lists the arguments."""

from launch import LaunchDescription

from ulna_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    """Returns the bring-up for another program's controller. It requires `robot`."""
    return describe(
        robot=None,
        backend="external",
        trajectory_topic="/joint_trajectory_controller/joint_trajectory",
    )
