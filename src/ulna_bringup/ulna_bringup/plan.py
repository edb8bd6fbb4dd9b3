"""Which nodes run, with which parameters. The launch file and `python -m` both ask here."""

import re
import shlex
import sys
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import ulna
from ulna.errors import description_warnings
from ulna.formats.joy_mapping import bundled_mappings, read_joy_mapping
from ulna_bringup.parameter_file import check_parameter_file
from ulna_bringup.rviz import rviz_config, wants_rviz
from ulna_bringup.scratch import scratch_file
from ulna_hardware.backends import WITHOUT_SERVOS, backends, servos_for
from ulna_ros.node import END_WITH_STDIN
from ulna_ros.robot import ROBOT_SETTINGS, Setting, assignments, load_arm
from ulna_ros.start_board import START_BOARD

# Between them these read every mesh, so the other nodes would only repeat their warnings.
_WARNING_NODES = ("motion_server", "web_viewer")
_NAME = "[A-Za-z_][A-Za-z0-9_]*"
_SWITCH = ("auto", "true", "false")

ARGUMENTS = {
    **ROBOT_SETTINGS,
    "namespace": Setting("", "The namespace of every node, topic, service and action."),
    "frame_prefix": Setting("", "Goes before each link's name on TF, to keep two arms apart."),
    "backend": Setting("sim", "What moves the joints.", tuple(backends())),
    "port": Setting(
        "", "The serial port of real servos. Empty: list the likely ones, and open none."
    ),
    "servos": Setting("", "The file that maps joints to servos. Empty: the robot's bundled one."),
    "trajectory_topic": Setting(
        "joint_trajectory", "Where trajectories go, such as a controller's."
    ),
    "wrench_topic": Setting("wrench", "Where a force sensor's readings come from."),
    "controller": Setting(
        "", "The arm's ros2_control controller: if external, the one to use; else, to stand for."
    ),
    "gripper_controller": Setting("", "That of the gripper. Empty: the evident or usual one."),
    "publish_tf": Setting(
        "auto", "Whether to publish TF and the description. auto: unless external.", _SWITCH
    ),
    "avoid_collisions": Setting(
        "auto", "Whether to check for them. auto: if the arm has shapes.", _SWITCH
    ),
    "rviz": Setting(
        "auto", "Whether to start RViz. auto: if there is one, and a display.", _SWITCH
    ),
    "web": Setting(
        "false", "Whether to serve the browser view. auto: if RViz does not start.", _SWITCH
    ),
    "web_host": Setting("127.0.0.1", "Where it listens. Anyone who can reach it can move the arm."),
    "web_port": Setting("8080", "Its port, or the next free one."),
    "joy": Setting(
        "",
        "The mapping by which a pad on the topic joy drives the arm: "
        f"{', '.join(bundled_mappings())} or a file. Empty: none does.",
    ),
    "params_file": Setting("", "A ROS parameter file, for the nodes' other parameters."),
    "use_sim_time": Setting(
        "false", "Whether the nodes keep the time of /clock, as with a simulator.", _SWITCH[1:]
    ),
    "enable": Setting(
        "auto",
        "Whether the arm starts enabled. auto: only if simulated.",
        _SWITCH,
    ),
    "start_bent": Setting(
        "auto",
        "Whether a simulated arm that is stretched out at home starts bent. auto: if it is shown.",
        _SWITCH,
    ),
}


class NodePlan(NamedTuple):
    """All that it takes to start one node.

    Attributes:
        package: The ROS package that has it.
        executable: Its program, which is also its name.
        namespace: Its namespace, which begins with a slash.
        parameters: The values of its parameters. They override those in `params_file`.
        remappings: The topics that it is to use in place of its own.
        params_file: A ROS parameter file, or an empty text.
        arguments: Any other arguments of its program.
        needed: Whether it is restarted if it dies, and ends the bring-up if it cannot start.
        start_board: The folder in which it posts that it has started, or why it cannot.
    """

    package: str
    executable: str
    namespace: str
    parameters: dict[str, str | bool | float]
    remappings: dict[str, str]
    params_file: str
    arguments: tuple[str, ...] = ()
    needed: bool = True
    start_board: str = ""

    @property
    def environment(self) -> dict[str, str]:
        """The environment variables that it gets besides the bring-up's own."""
        if self.needed:
            return {END_WITH_STDIN: "1", START_BOARD: self.start_board}
        return {"LC_NUMERIC": "C"}  # where the decimal mark is a comma, RViz would show no robot


def with_defaults(given: Mapping[str, str]) -> dict[str, str]:
    """Returns every argument's value: the given one, or else its default.

    Raises:
        InputError: An argument is unknown, or its value is not among its choices.
    """
    for name, value in given.items():
        if name not in ARGUMENTS:
            raise ulna.InputError(f"unknown argument {name!r}; they are {', '.join(ARGUMENTS)}")
        if (choices := ARGUMENTS[name].choices) and value not in choices:
            raise ulna.InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return {name: given.get(name, argument.default) for name, argument in ARGUMENTS.items()}


def plan_nodes(given: Mapping[str, str]) -> list[NodePlan]:
    """Returns the nodes that run for these arguments. Any that is left out has its default.

    Raises:
        UlnaError: An argument is bad, or so is a file that it names. No node need find that out.
    """
    arguments = with_defaults(given)
    namespace = "/" + arguments["namespace"].strip("/")
    if not re.fullmatch(f"/|(/{_NAME})+", namespace):
        raise ulna.InputError(
            f"namespace {arguments['namespace']!r} must be names of letters, digits and "
            "underscores, joined by slashes, and none may begin with a digit"
        )

    if params_file := arguments["params_file"]:
        check_parameter_file(params_file)
    topic = _trajectory_topic(arguments)
    if joy := arguments["joy"]:
        read_joy_mapping(joy)
    with description_warnings(lambda _: None):  # a node will give them
        arm = load_arm(arguments)

    backend = arguments["backend"]
    robot: dict[str, str | bool | float] = {name: arguments[name] for name in ROBOT_SETTINGS}
    if backend not in WITHOUT_SERVOS:
        robot["limits"] = _servo_limits(arm, arguments)
    if arguments["use_sim_time"] == "true":  # false leaves it to the parameter file
        robot["use_sim_time"] = True
    scene = robot | {"frame_prefix": arguments["frame_prefix"]}
    careful = scene | {"avoid_collisions": arguments["avoid_collisions"]}
    # An empty name is left to the parameter file.
    named = {key: arguments[key] for key in ("controller", "gripper_controller") if arguments[key]}
    moving = careful | {key: name for key, name in named.items() if key == "gripper_controller"}
    describes = _switch(arguments["publish_tf"], backend != "external")
    bridge: dict[str, str | bool | float] = robot | {
        "backend": backend,
        "enable": _switch(arguments["enable"], backend == "sim"),
    }
    rviz = wants_rviz(arguments["rviz"])
    web = _switch(arguments["web"], not rviz)
    if bent := backend == "sim" and _switch(arguments["start_bent"], rviz or web):
        bridge["start_bent"] = True
    bridge["memory"] = str(scratch_file("bridge"))
    if backend != "external":
        bridge |= {"port": arguments["port"], "servos": arguments["servos"]} | named
    nodes: list[tuple[str, str, Mapping[str, str | bool | float]]] = [
        (
            "ulna_ros",
            "fk_publisher",
            scene | {"publish_tf": describes, "publish_description": describes},
        ),
        ("ulna_ros", "ik_server", careful | {"memory": str(scratch_file("obstacles"))}),
        ("ulna_ros", "motion_server", moving),
        ("ulna_ros", "velocity_controller", moving),
        ("ulna_viz", "target_marker", careful),
        ("ulna_hardware", "servo_bridge", bridge),
    ]
    if joy:
        nodes.append(("ulna_ros", "joy_jog", robot | {"joy": joy}))
    if web:
        if not arguments["web_port"].isdecimal():
            raise ulna.InputError(f"web_port must be a number, not {arguments['web_port']!r}")
        address: dict[str, str | bool | float] = {
            "web_host": arguments["web_host"],
            "web_port": int(arguments["web_port"]),
        }
        nodes.append(("ulna_viz", "web_viewer", careful | address))
    sensor = {} if arguments["wrench_topic"] == "wrench" else {"wrench": arguments["wrench_topic"]}
    (board := scratch_file("starts")).mkdir()
    plans = [
        NodePlan(
            package,
            name,
            namespace,
            {**parameters, "description_warnings": name in _WARNING_NODES},
            {"joint_trajectory": topic} | (sensor if name == "velocity_controller" else {}),
            params_file,
            start_board=str(board),
        )
        for package, name, parameters in nodes
    ]
    if rviz:
        with description_warnings(partial(print, "Warning:", file=sys.stderr)):  # of visual meshes
            config = rviz_config(arm, bent, namespace, arguments["frame_prefix"])
        plans.append(
            NodePlan("rviz2", "rviz2", namespace, {}, {}, "", ("-d", config), needed=False)
        )
    return plans


def _trajectory_topic(arguments: Mapping[str, str]) -> str:
    for name in ("trajectory_topic", "wrench_topic", "controller", "gripper_controller"):
        value, is_topic = arguments[name], name.endswith("_topic")
        if (value or is_topic) and not re.fullmatch(f"/?{_NAME}(/{_NAME})*", value):
            kind = "topic" if is_topic else "controller"
            raise ulna.InputError(f"{name} {value!r} is no {kind}'s name")
    controller = arguments["controller"] if arguments["backend"] == "external" else ""
    return f"{controller}/joint_trajectory" if controller else arguments["trajectory_topic"]


def _switch(word: str, automatic: bool) -> bool:
    return automatic if word == "auto" else word == "true"


def _servo_limits(arm: ulna.Arm, arguments: Mapping[str, str]) -> str:
    """Every node must plan within the servos' ranges, or the bridge would refuse its moves."""
    servos = servos_for(arm, arguments["backend"], arguments["servos"]).servos
    model = arm.model.narrowed({name: servo.limits for name, servo in servos.items()})
    names = dict.fromkeys([*servos, *assignments(shlex.split(arguments["limits"]))])
    limits = {name: model.limits(name) for name in names}
    return shlex.join(f"{name}:={own.lower!r},{own.upper!r}" for name, own in limits.items())
