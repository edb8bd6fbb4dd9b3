import math

import pytest

import ros_harness  # noqa: F401 (no display, so no RViz)
import ulna
from ulna_bringup.plan import plan_nodes
from ulna_ros.robot import load_arm


@pytest.mark.parametrize(
    ("given", "is_bent"),
    [
        ({}, False),
        ({"web": "true"}, True),
        ({"web": "true", "start_bent": "false"}, False),
        ({"start_bent": "true"}, True),
        ({"web": "true", "backend": "external"}, False),
    ],
)
def test_a_simulated_arm_starts_bent_if_it_is_shown(given, is_bent):
    (bridge,) = (plan for plan in plan_nodes(given) if plan.executable == "servo_bridge")
    assert bridge.parameters.get("start_bent", False) == is_bent


def test_every_node_gets_the_same_arm_and_namespace():
    nodes = plan_nodes({"robot": "scara", "tool": "0 0 0.1", "namespace": "cell/left"})
    assert [node.executable for node in nodes] == [
        "fk_publisher",
        "ik_server",
        "motion_server",
        "velocity_controller",
        "target_marker",
        "servo_bridge",
    ]
    shared = {(n.namespace, n.parameters["robot"], n.parameters["tool"]) for n in nodes}
    assert shared == {("/cell/left", "scara", "0 0 0.1")}


@pytest.mark.parametrize(("word", "value"), [("auto", True), ("true", True), ("false", False)])
def test_a_simulated_arm_starts_enabled_unless_told_not_to(word, value):
    assert plan_nodes({"enable": word})[-1].parameters.get("enable") is value


def test_a_real_arm_waits_and_every_node_keeps_to_its_servos_ranges(tmp_path):
    rows = "  joint1: {pin: 3, zero: 1500, counts_per_turn: 4000, range: [500, 2000]}\n"
    (path := tmp_path / "servos.yaml").write_text(
        f"backend: arduino\nservos:\n{rows}{rows.replace('1:', '2:').replace('3,', '5,')}"
    )
    nodes = plan_nodes({"robot": "scara", "backend": "arduino", "servos": str(path)})
    assert nodes[-1].parameters["enable"] is False
    for node in nodes:
        assert load_arm(node.parameters).upper.tolist() == pytest.approx([math.pi / 4] * 2)


def test_an_external_arm_describes_itself():
    fk, *_, bridge = plan_nodes(
        {"backend": "external", "trajectory_topic": "/arm/joint_trajectory"}
    )
    assert not (
        fk.parameters["publish_tf"]
        or fk.parameters["publish_description"]
        or bridge.parameters["enable"]
    )
    assert bridge.remappings == {"joint_trajectory": "/arm/joint_trajectory"}


def test_the_controllers_names_say_which_to_use_or_which_to_stand_for():
    names = {"controller": "scaled", "gripper_controller": "hand"}
    nodes = {node.executable: node for node in plan_nodes({"backend": "external", **names})}
    assert nodes["servo_bridge"].remappings == {"joint_trajectory": "scaled/joint_trajectory"}
    assert nodes["motion_server"].parameters["gripper_controller"] == "hand"
    bridge = plan_nodes(names)[-1]
    assert bridge.remappings == {"joint_trajectory": "joint_trajectory"}
    assert names.items() <= bridge.parameters.items()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"robto": "scara"}, "unknown argument 'robto'; they are robot, "),
        ({"enable": "no"}, "enable must be one of auto, true, false"),
        ({"backend": "steam"}, "backend must be one of sim"),
        ({"backend": "arduino"}, "say which servos puma560 has"),
        ({"robot": "scara", "backend": "feetech"}, "is for arduino, not feetech"),
        ({"robot": "puma560", "backend": "arduino", "servos": "scara"}, "no servo for joint3"),
        ({"controller": "my arm"}, "controller 'my arm' is no controller's name"),
        ({"params_file": "absent.yaml"}, "no parameter file"),
        ({"namespace": "left-arm"}, "namespace 'left-arm'"),
    ],
)
def test_bad_arguments_are_named(arguments, reason):
    with pytest.raises(ulna.InputError, match=reason):
        plan_nodes(arguments)


def test_a_sound_parameter_file_is_not_blamed_for_a_bad_domain(tmp_path, monkeypatch):
    (path := tmp_path / "all.yaml").write_text("/**: {ros__parameters: {max_age: 2.0}}")
    monkeypatch.setenv("ROS_DOMAIN_ID", "abc")
    with pytest.raises(ulna.InputError, match=r"^ROS cannot start: .*ROS_DOMAIN_ID"):
        plan_nodes({"robot": "scara", "params_file": str(path)})


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("robot", "pumma560", "pumma560"),
        ("base", "floor", "unknown link 'floor'"),
        ("tip", "nose", "unknown link 'nose'"),
        ("tool", "1 2 x", "tool must be 3 or 6 numbers"),
        ("srdf", "absent.srdf", "absent.srdf"),
        ("limits", "joint1:=0", "limits must be"),
    ],
)
def test_a_bad_robot_is_refused_before_any_node_starts(name, value, reason):
    with pytest.raises(ulna.UlnaError, match=reason):
        plan_nodes({name: value})


def test_a_parameter_file_that_no_node_could_read_is_refused(tmp_path):
    (path := tmp_path / "flat.yaml").write_text("ik_server:\n  solver: lm\n")
    with pytest.raises(ulna.InputError, match=r"flat.yaml is not a ROS .*ros__parameters.* line 2"):
        plan_nodes({"params_file": str(path)})


def test_a_force_sensors_topic_goes_to_the_velocity_controller_alone():
    plans = plan_nodes({"wrench_topic": "/sensor/wrench"})
    heard = {p.executable: p.remappings["wrench"] for p in plans if "wrench" in p.remappings}
    assert heard == {"velocity_controller": "/sensor/wrench"}
    with pytest.raises(ulna.InputError, match="no topic's name"):
        plan_nodes({"wrench_topic": "a b"})
