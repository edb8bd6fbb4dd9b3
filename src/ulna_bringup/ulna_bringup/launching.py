"""The plan, as a description for `ros2 launch`. The files in launch/ differ only in defaults."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ulna_bringup.plan import ARGUMENTS, plan_nodes
from ulna_ros.node import CANNOT_START


def describe(**defaults: str | None) -> LaunchDescription:
    """A default of None makes that argument a required one."""
    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=defaults.get(name, default),
            description=description,
            choices=list(choices) or None,
        )
        for name, (default, description, choices) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    arguments = {name: context.launch_configurations[name] for name in ARGUMENTS}
    return [
        Node(
            package=node.package,
            executable=node.executable,
            namespace=node.namespace,
            arguments=list(node.arguments),
            parameters=[
                *filter(None, [node.params_file]),
                # Untyped values would be parsed as YAML.
                {k: ParameterValue(v, value_type=type(v)) for k, v in node.parameters.items()},
            ],
            remappings=list(node.remappings.items()),
            additional_env=node.environment,
            output="screen",
            respawn=node.needed,
            respawn_delay=1.0,
            on_exit=_end_bringup if node.needed else None,
        )
        for node in plan_nodes(arguments)
    ]


def _end_bringup(event: ProcessExited, context: LaunchContext) -> None:
    # Unlike a Shutdown action, an exception makes `ros2 launch` exit with a failure.
    if event.returncode == CANNOT_START and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} cannot start")
