"""Starts Ulna's nodes for one arm. `--show-args` lists the arguments."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ulna_bringup.plan import ARGUMENTS, plan_nodes
from ulna_ros.node import END_WITH_STDIN


def end_bringup(event: ProcessExited, context: LaunchContext) -> None:
    # Unlike a Shutdown action, an exception makes `ros2 launch` exit with a failure.
    if not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} ended with status {event.returncode}")


def nodes(context: LaunchContext) -> list[Node]:
    arguments = {name: context.launch_configurations[name] for name in ARGUMENTS}
    return [
        Node(
            package=node.package,
            executable=node.executable,
            namespace=node.namespace,
            # Untyped values would be parsed as YAML.
            parameters=[
                {k: ParameterValue(v, value_type=type(v)) for k, v in node.parameters.items()}
            ],
            additional_env={END_WITH_STDIN: "1"},
            output="screen",
            on_exit=end_bringup,
        )
        for node in plan_nodes(arguments)
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            name, default_value=default, description=description, choices=list(choices) or None
        )
        for name, (default, description, choices) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
