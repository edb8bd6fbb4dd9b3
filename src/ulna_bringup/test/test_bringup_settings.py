"""The settings that say how a description is read reach every node."""

import pytest

import ros_harness  # noqa: F401 (no display, so no RViz)
import ulna
from moveit_rig import LIMIT, part, urdf
from ulna_bringup.plan import plan_nodes
from ulna_ros.robot import load_arm


def test_every_node_gets_moveits_files_and_the_choice_of_soft_limits(tmp_path):
    soft = LIMIT + '<safety_controller soft_lower_limit="-1" soft_upper_limit="1"/>'
    files = {
        "robot": urdf(part("j", "world", "a", soft), part("k", "a", "b")),
        "srdf": '<robot><group name="first"><joint name="j"/></group></robot>',
        "joint_limits": "joint_limits: {j: {max_velocity: 0.5}}",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    given = {name: str(tmp_path / name) for name in files}
    nodes = plan_nodes(given | {"group": "first", "soft_limits": "false", "web": "true"})
    arms = [load_arm(node.parameters) for node in nodes]
    assert [(arm.tip, *arm.upper, *arm.max_velocity) for arm in arms] == [("a", 2, 0.5)] * 7


def test_every_node_gets_the_values_of_a_dh_table(tmp_path):
    (table := tmp_path / "arm.csv").write_text(
        "convention: standard\na,alpha,d,theta\nL1,0,0,q1\na2,0,0,q2\n"
    )
    nodes = plan_nodes({"robot": str(table), "values": "L1:=0.3 a2:=40mm"})
    reaches = [load_arm(node.parameters).fk([0, 0])[0, 3] for node in nodes]
    assert reaches == pytest.approx([0.34] * 6)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"soft_limits": "no"}, "auto, true or false"), ({"values": "L1=3"}, "values .*name:=value")],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(ulna.InputError, match=words):
        load_arm(settings)
