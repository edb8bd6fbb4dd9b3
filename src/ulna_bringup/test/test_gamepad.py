"""The `joy` argument, and Joy messages that move an arm over DDS."""

import itertools

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState, Joy

import ulna
from motion_rig import rig
from ulna.formats.joy_mapping import BUNDLED
from ulna_bringup.plan import plan_nodes
from ulna_ros.conversions import positions_of
from ulna_ros.joy_jog import JoyJogNode


def test_the_node_runs_only_with_a_mapping():
    assert "joy_jog" not in [node.executable for node in plan_nodes({})]
    for joy in ("spacemouse", str(BUNDLED / "gamepad.yaml")):
        nodes = plan_nodes({"robot": "so101", "joy": joy, "namespace": "left"})
        (node,) = (node for node in nodes if node.executable == "joy_jog")
        assert (node.namespace, node.parameters["robot"]) == ("/left", "so101")
        assert node.parameters["joy"] == joy


def test_a_bad_mapping_is_refused_before_anything_starts(tmp_path):
    with pytest.raises(ulna.UlnaError, match=r"true: no such joy mapping.* gamepad, spacemouse"):
        plan_nodes({"joy": "true"})
    (path := tmp_path / "pad.yaml").write_text("modes:\n  move: {x: {axis: 1}}\n")
    with pytest.raises(ulna.UlnaError, match="line 2: move: needs `hold:`"):
        plan_nodes({"joy": str(path)})


def joy(axes, held=None):
    return Joy(
        axes=[float(axes.get(k, 0)) for k in range(6)], buttons=[int(k == held) for k in range(21)]
    )


def test_a_pad_moves_the_arm_and_the_gripper(tmp_path):
    cylindrical = "  reach: {hold: 0, frame: cylindrical, around: {axis: 0}}\n"
    (path := tmp_path / "pad.yaml").write_text((BUNDLED / "gamepad.yaml").read_text() + cylindrical)
    with rig("so101", JoyJogNode, joy=str(path)) as arm:
        client, publisher = arm.client, arm.client.connect(Joy, "joy")
        twists = client.record(TwistStamped, "twist_cmd")
        jogs = client.record(JointState, "joint_jog_cmd")

        def drive(held, axes, joint, change):
            """Presses anew each second, as a stall ends a press. Then the pad falls silent."""
            start = positions_of(arm.joints[-1])[joint]
            messages = itertools.cycle([joy({})] * 5 + [joy(axes, held)] * 45)
            timer = client.create_timer(0.02, lambda: publisher.publish(next(messages)))
            client.wait(joint, lambda: (positions_of(arm.joints[-1])[joint] - start) / change > 1)
            timer.cancel()

        def come_to_rest():
            arm.pause(0.3)
            arm.wait_for_rest()

        arm.stream(joy({1: 1, 4: -1}), "joy")
        arm.watch(30)
        arm.stream(None, "joy")
        assert not (twists or jogs or arm.sent)

        drive(9, {4: -1}, "gripper", 0.1)
        client.wait("silence to end the jog", lambda: jogs and not any(jogs[-1].velocity))
        come_to_rest()
        assert not twists

        start = arm.arm.fk(arm.q())
        drive(9, {3: -0.5}, "elbow_flex", 0.05)
        arm.stream(joy({3: -0.5}), "joy")  # the button is let go, but not the stick
        come_to_rest()
        arm.stream(None, "joy")
        moved = (arm.arm.fk(arm.q()) - start)[:3, 3]
        assert moved[2] < -0.002 and np.abs(moved[:2]).max() < 0.25 * -moved[2]

        drive(10, {2: 1}, "wrist_roll", 0.05)
        client.wait("the tool's frame", lambda: twists[-1].header.frame_id == arm.arm.tip)
        drive(0, {0: 0.5}, "shoulder_pan", -0.02)
        come_to_rest()
