"""The released ROS interface is kept. `promises.py` describes the records."""

import runpy
import sys
from pathlib import Path
from unittest import mock

import pytest
from ament_index_python.packages import get_package_prefix
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

import promises
import ulna_interfaces.action
import ulna_interfaces.msg
import ulna_interfaces.srv
from browsing import free_port
from ros_harness import graph
from ulna_bringup.plan import with_defaults
from ulna_hardware.servo_bridge import ServoBridge
from ulna_ros.fk_publisher import FkPublisher
from ulna_ros.ik_server import IkServer
from ulna_ros.motion_server import MotionServer
from ulna_ros.velocity_controller import VelocityControllerNode
from ulna_viz.target_marker import TargetMarker
from ulna_viz.web_viewer import WebViewer
from ulna_viz.workspace_publisher import WorkspacePublisher

LAUNCH_FILES = Path(__file__).parents[3] / "launch"
IMPORT_PATHS = [
    "ulna_ros.client:Client",
    "ulna_ros.jog:main",
    "ulna_bringup.__main__",
    "ulna_bringup.demo",
]
NODES = {
    "fk_publisher": (FkPublisher, {}),
    "ik_server": (IkServer, {}),
    "motion_server": (MotionServer, {}),
    "velocity_controller": (VelocityControllerNode, {}),
    "servo_bridge": (ServoBridge, {}),
    "servo_bridge-arduino": (ServoBridge, {"backend": "arduino"}),
    "servo_bridge-external": (ServoBridge, {"backend": "external"}),
    "target_marker": (TargetMarker, {}),
    "web_viewer": (WebViewer, {}),
    "workspace_publisher": (WorkspacePublisher, {"cells": 8}),
}
FROM_RCLPY = ("parameter", "get_type_description", "start_type_description_service", "/_action/")


@pytest.fixture
def launch_actions(monkeypatch):
    """A stand-in for `launch.actions`, since not every ROS install has launch_ros."""
    names = "launch launch.actions launch.event_handlers launch.events launch.events.process"
    names += " launch_ros launch_ros.actions launch_ros.parameter_descriptions"
    for name in names.split():
        monkeypatch.setitem(sys.modules, name, mock.MagicMock())
    monkeypatch.delitem(sys.modules, "ulna_bringup.launching", raising=False)
    yield sys.modules["launch.actions"]
    sys.modules.pop("ulna_bringup.launching", None)


def test_import_paths_and_executables(launch_actions):
    lines = list(promises.python_names([*IMPORT_PATHS, "ulna_bringup.launching:describe"]))
    for package in ("ulna_ros", "ulna_hardware", "ulna_viz"):
        folder = Path(get_package_prefix(package), "lib", package)
        executables = [path.name for path in folder.iterdir()]
        lines.append(f"ros2 run {package} has {', '.join(sorted(executables))}")
    promises.check("ros-names", lines)


def test_fields():
    messages = {}
    for module, parts in (
        (ulna_interfaces.msg, []),
        (ulna_interfaces.srv, ["Request", "Response"]),
        (ulna_interfaces.action, ["Goal", "Result", "Feedback"]),
    ):
        for name, kind in sorted(vars(module).items()):
            if isinstance(kind, type) and "_" not in name:
                messages |= {f"{name}.{part}": getattr(kind, part) for part in parts}
                messages |= {} if parts else {name: kind}
    lines = []
    for name, kind in messages.items():
        fields, blank = kind.get_fields_and_field_types(), kind()
        lines.append(f"{name} begins {', '.join(f'{fields[key]} {key}' for key in fields)}")
        values = {key: getattr(blank, key) for key in dir(kind) if key.isupper() or key in fields}
        lines += [
            f"{name}.{key} is {value!r}"
            for key, value in values.items()
            if isinstance(value, int | float | str) and (value or key.isupper())
        ]
    promises.check("ros-fields", lines)


def test_launch_arguments(launch_actions):
    declare, lines = launch_actions.DeclareLaunchArgument, []
    for path in sorted(LAUNCH_FILES.glob("*.launch.py")):
        declare.reset_mock()
        runpy.run_path(str(path))["generate_launch_description"]()
        declared = {call.args[0]: call.kwargs for call in declare.call_args_list}
        defaults = {name: settings["default_value"] for name, settings in declared.items()}
        lines.append(f"{path.name} takes {_keywords(defaults)}")
        lines += [
            f"{path.name} {name} has {', '.join(settings['choices'])}"
            for name, settings in declared.items()
            if settings["choices"]
        ]
    lines.append(f"python -m ulna_bringup takes {_keywords(with_defaults({}))}")
    promises.check("launch", lines)


def _keywords(defaults):
    words = [name if value is None else f"{name}={value!r}" for name, value in defaults.items()]
    return f"(*, {', '.join(words)})"


@pytest.mark.parametrize("name", NODES)
def test_a_nodes_topics_services_actions_and_parameters(name, monkeypatch):
    node_type, parameters = NODES[name]
    monkeypatch.setattr("ulna_hardware.drivers.arduino.ArduinoDriver.connect", lambda _: None)
    if name == "web_viewer":
        pytest.importorskip("viser")
        parameters = {"web_port": free_port()}
    spy = mock.patch.object(
        Node, "declare_parameters", autospec=True, side_effect=Node.declare_parameters
    )
    with spy as declare, graph(node_type, robot="scara", **parameters) as client:
        (node,) = (node for node in client.executor.get_nodes() if node is not client)
        lines = [f"name is {node.get_name()}", *sorted(_endpoints(node))]
    for call in declare.call_args_list:
        if call.args[0] is node:
            for key, default, descriptor in call.args[2]:
                lines += _parameter(key, default, descriptor)
    promises.check(f"node-{name}", lines)


def _parameter(name, default, descriptor):
    if name != "use_sim_time" and name not in FROM_RCLPY:
        yield f"parameter {name} is {default!r}"
    if choices := descriptor.additional_constraints.partition("one of ")[2]:
        yield f"parameter {name} has {choices}"


def _endpoints(node):
    namespace = node.get_namespace()
    topics = [("publishes", end) for end in node.publishers]
    topics += [("subscribes", end) for end in node.subscriptions]
    ends = [(verb, end.topic_name, end.msg_type, end.qos_profile) for verb, end in topics]
    ends += [("serves", end.srv_name, end.srv_type, end.qos_profile) for end in node.services]
    for verb, name, kind, qos in ends:
        name = name.removeprefix(f"{namespace}/")
        # That a node listens to what the others command is no part of its interface.
        overheard = (verb, name) == ("subscribes", "joint_trajectory")
        if overheard and node.get_name() != "servo_bridge":
            continue
        if not any(word in name for word in FROM_RCLPY):
            latched = " latched" * (qos.durability == DurabilityPolicy.TRANSIENT_LOCAL)
            yield f"{verb} {name} is {kind.__module__.partition('.')[0]}/{kind.__name__}{latched}"
    for name, (kind,) in get_action_server_names_and_types_by_node(
        node, node.get_name(), namespace
    ):
        yield f"action {name.removeprefix(f'{namespace}/')} is {kind}"
