"""Parallel mechanisms go through the same nodes as any arm."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from numpy.testing import assert_allclose

from motion_rig import at, rig, twist
from ulna import geometry
from ulna_interfaces.action import MoveTo, SolveIK
from ulna_ros.conversions import pose_of, positions_of
from ulna_ros.fk_publisher import FkPublisher
from ulna_ros.ik_server import IkServer
from virtual_board import virtual_board


def line_and_twist(arm, metres):
    start, first = arm.arm.fk(arm.q()), len(arm.joints)
    target = geometry.pose((0.03, 0, 0)) @ start
    result = arm.client.solve(MoveTo.Goal(target=at(target), path="line", speed=0.05))
    assert result.success, result.message
    assert_allclose(arm.arm.fk(arm.watch(5)[-1]), target, atol=metres)
    arm.stream(twist(-0.02, 0, 0))
    arm.client.wait("the twist", lambda: arm.arm.fk(arm.q())[0, 3] < 0.02)
    arm.stream(None)
    arm.wait_for_rest()
    assert np.abs(arm.arm.fk(arm.q(first))[:, 1:3, 3] - start[1:3, 3]).max() < metres


@pytest.mark.parametrize("name", ["delta", "stewart"])
def test_a_line_a_twist_and_legs_that_meet(name):
    with rig(name, FkPublisher, IkServer) as arm:
        poses = arm.client.record(PoseStamped, "tool_pose")
        line_and_twist(arm, 1e-4)
        assert_allclose(pose_of(poses[-1].pose), arm.arm.fk(arm.q()), atol=1e-9)
        assert_allclose(
            arm.client.solve(SolveIK.Goal(target=poses[-1])).solution.position, arm.q(), atol=1e-6
        )
        joints = positions_of(arm.joints[-1])
    foot, corner = (arm.arm.model.link_pose(link, joints)[:3, 3] for link in ("foot2", "corner2"))
    assert_allclose(foot, corner, atol=1e-9)


def test_the_delta_on_the_firmware(tmp_path):
    with virtual_board(tmp_path) as board, rig("delta", backend="arduino", port=board.port) as arm:
        assert arm.trigger("enable").success
        line_and_twist(arm, 1e-3)
        assert [board.last(pin) for pin in (3, 5, 6)] == pytest.approx(
            1200 + 4000 * arm.q() / (2 * np.pi), abs=10
        )
