"""The MeArm-like arm over DDS, judged by the pulses that the real firmware puts out."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from motion_rig import at, rig
from ulna_interfaces.action import MoveTo
from ulna_ros.conversions import trajectory_message
from virtual_board import virtual_board

PINS = 11, 10, 9
LINKAGE = "linkage (elbow - shoulder)"


def angles_of(pulses):
    """The base's, the shoulder's and the elbow's, from their servos' microseconds."""
    return np.radians((np.asarray(pulses) - (1500, 600, 1500)) * (1, 1, -1) / 10)


def tool_of(angles):
    base, shoulder, elbow = np.transpose(angles)
    out = 0.015 + 0.08 * (np.cos(shoulder) + np.cos(elbow)) + 0.068
    up = 0.053 + 0.08 * (np.sin(shoulder) + np.sin(elbow))
    return np.transpose([out * np.cos(base), out * np.sin(base), up])


def frames_since(board, first):
    """The three servos' pulses, each time that all of them have had a new one."""
    widths = [[width for _, on, width in board.pulses()[first:] if on == pin] for pin in PINS]
    return list(zip(*widths, strict=False))


@pytest.fixture
def mearm(tmp_path):
    with virtual_board(tmp_path) as board, rig("mearm", backend="arduino", port=board.port) as arm:
        assert arm.trigger("enable").success
        yield arm, board


def test_it_follows_a_line_with_its_tool_level(mearm):
    arm, board = mearm
    start, end = np.array([0.163, 0, 0.133]), np.array([0.17, 0.09, 0.05])
    first_pulse, first_state = len(board.pulses()), len(arm.joints)
    result = arm.client.solve(MoveTo.Goal(target=at(end), path="line", speed=0.04))
    assert result.success, result.message
    arm.watch(10)

    way = (end - start) / np.linalg.norm(end - start)
    poses = arm.arm.fk(arm.q(first_state))
    assert np.abs(poses[:, 2, :3] - (-1, 0, 0)).max() < 1e-9
    points = tool_of(angles_of(frames_since(board, first_pulse)))
    assert len(points) > 50 and np.linalg.norm(points[-1] - end) < 5e-4
    for path in (points, poses[:, :3, 3]):
        assert np.linalg.norm(np.cross(path - start, way), axis=1).max() < 2e-3


def test_whatever_would_bind_its_linkage_is_refused_by_name(mearm):
    arm, board = mearm
    bound = np.radians([0, 110, -50])  # each motor is well within its range
    first_pulse = len(board.pulses())
    for goal in (
        MoveTo.Goal(target=at(tool_of(bound))),
        MoveTo.Goal(target=at(tool_of(bound)), path="line"),
        arm.joint_goal(bound),
    ):
        result = arm.client.solve(goal)
        assert result.status == "joint_limits"
        assert f"{LINKAGE} would have to go 15.0° past its lower limit" in result.message
    outside = trajectory_message(dict(zip(arm.arm.joint_names, bound, strict=True)), 2.0)
    arm.client.connect(JointTrajectory, "joint_trajectory", subscribers=2).publish(outside)
    arm.client.wait("the refusal", lambda: LINKAGE in arm.states[-1].message)
    assert np.ptp(frames_since(board, first_pulse), axis=0).max() <= 1

    arm.stream(JointState(name=["shoulder", "elbow"], velocity=[0.5, -1.0]), "joint_jog_cmd")
    arm.client.wait("the limit", lambda: np.degrees(arm.q()[2] - arm.q()[1]) < -144.5)
    arm.wait_for_rest()
    assert LINKAGE in {status.joint for status in arm.statuses}
    _, shoulder, elbow = np.degrees(angles_of(frames_since(board, first_pulse))).T
    assert -145.3 < (elbow - shoulder).min() < -144
