"""The plan, as a description for `ros2 launch`. The files in launch/ differ only in defaults."""

import os

from launch import LaunchContext, LaunchDescription, logging
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessStart
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ulna_bringup.discovery import network_notices
from ulna_bringup.plan import ARGUMENTS, plan_nodes
from ulna_bringup.ready import announce_when_ready
from ulna_bringup.reaper import KILL_AFTER_SECONDS, Reaper
from ulna_ros.node import CANNOT_START, GRACE_SECONDS


def describe(**defaults: str | None) -> LaunchDescription:
    """Returns the launch description of a bring-up.

    Args:
        **defaults: Other defaults for some arguments. None makes an argument a required one.
    """
    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=defaults.get(name, default),
            description=description,
            choices=list(choices) or None,
        )
        for name, (default, description, choices) in ARGUMENTS.items()
    ]
    notices = [LogInfo(msg=notice) for notice in network_notices(os.environ)]
    return LaunchDescription([*arguments, *notices, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node | RegisterEventHandler]:
    arguments = {name: context.launch_configurations[name] for name in ARGUMENTS}
    plans = plan_nodes(arguments)
    announce_when_ready(plans, logging.get_logger("launch.user").info)
    nodes = [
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
            sigterm_timeout=str(GRACE_SECONDS),
            sigkill_timeout=str(KILL_AFTER_SECONDS - GRACE_SECONDS),
            on_exit=_end_bringup if node.needed else None,
        )
        for node in plans
    ]
    reaper = Reaper()
    return [*(handler for node in nodes for handler in _reap_with(reaper, node)), *nodes]


def _reap_with(reaper: Reaper, node: Node) -> list[RegisterEventHandler]:
    started = OnProcessStart(target_action=node, on_start=lambda event, _: reaper.watch(event.pid))
    ended = OnProcessExit(target_action=node, on_exit=lambda event, _: reaper.forget(event.pid))
    return [RegisterEventHandler(started), RegisterEventHandler(ended)]


def _end_bringup(event: ProcessExited, context: LaunchContext) -> None:
    # Unlike a Shutdown action, an exception makes `ros2 launch` exit with a failure.
    if event.returncode == CANNOT_START and not context.is_shutdown:
        raise RuntimeError("a node cannot start, so the bring-up ends")
