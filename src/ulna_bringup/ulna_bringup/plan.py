"""Which nodes run, with which parameters. The launch file and `python -m` both ask here."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import ulna
from ulna_hardware.drivers import BACKENDS
from ulna_ros.robot import ROBOT_SETTINGS, Setting

ARGUMENTS = {
    **ROBOT_SETTINGS,
    "namespace": Setting("", "The namespace of every node, topic, service and action."),
    "frame_prefix": Setting("", "Goes before each link's name on TF, to keep two arms apart."),
    "backend": Setting("sim", "What moves the joints.", tuple(BACKENDS)),
    "enable": Setting(
        "auto",
        "Whether the arm starts enabled. auto: only if simulated.",
        ("auto", "true", "false"),
    ),
}


class NodePlan(NamedTuple):
    package: str
    executable: str
    namespace: str
    parameters: dict[str, str | bool | float]


def with_defaults(given: Mapping[str, str]) -> dict[str, str]:
    for name, value in given.items():
        if name not in ARGUMENTS:
            raise ulna.InputError(f"unknown argument {name!r}; they are {', '.join(ARGUMENTS)}")
        if (choices := ARGUMENTS[name].choices) and value not in choices:
            raise ulna.InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return {name: given.get(name, argument.default) for name, argument in ARGUMENTS.items()}


def plan_nodes(given: Mapping[str, str]) -> list[NodePlan]:
    arguments = with_defaults(given)
    namespace = "/" + arguments["namespace"].strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", namespace):
        raise ulna.InputError(
            f"namespace {arguments['namespace']!r} must be names of letters, digits and "
            "underscores, joined by slashes, and none may begin with a digit"
        )

    robot: dict[str, str | bool | float] = {name: arguments[name] for name in ROBOT_SETTINGS}
    kinematics = robot | {"frame_prefix": arguments["frame_prefix"]}
    bridge = robot | {"backend": arguments["backend"]}
    if arguments["enable"] != "auto":
        bridge["enable"] = arguments["enable"] == "true"
    return [
        NodePlan("ulna_ros", "fk_publisher", namespace, dict(kinematics)),
        NodePlan("ulna_ros", "ik_server", namespace, dict(kinematics)),
        NodePlan("ulna_ros", "motion_server", namespace, dict(kinematics)),
        NodePlan("ulna_ros", "velocity_controller", namespace, dict(kinematics)),
        NodePlan("ulna_hardware", "servo_bridge", namespace, bridge),
    ]
