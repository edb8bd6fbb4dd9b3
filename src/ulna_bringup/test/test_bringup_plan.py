import pytest

import ulna
from ulna_bringup.plan import plan_nodes


def test_every_node_gets_the_same_arm_and_namespace():
    nodes = plan_nodes({"robot": "scara", "tool": "0 0 0.1", "namespace": "cell/left"})
    assert [node.executable for node in nodes] == [
        "fk_publisher",
        "ik_server",
        "motion_server",
        "velocity_controller",
        "servo_bridge",
    ]
    shared = {(n.namespace, n.parameters["robot"], n.parameters["tool"]) for n in nodes}
    assert shared == {("/cell/left", "scara", "0 0 0.1")}


@pytest.mark.parametrize(("word", "value"), [("auto", None), ("true", True), ("false", False)])
def test_enable_is_left_to_the_back_end_unless_stated(word, value):
    assert plan_nodes({"enable": word})[-1].parameters.get("enable") is value


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"robto": "scara"}, "unknown argument 'robto'; they are robot, "),
        ({"enable": "no"}, "enable must be one of auto, true, false"),
        ({"backend": "steam"}, "backend must be one of sim"),
        ({"namespace": "left-arm"}, "namespace 'left-arm'"),
    ],
)
def test_bad_arguments_are_named(arguments, reason):
    with pytest.raises(ulna.InputError, match=reason):
        plan_nodes(arguments)
