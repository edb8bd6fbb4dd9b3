"""A tool's point and a work frame, from touches."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from true_arms import nominal, table
from ulna import fitting, geometry
from ulna.geometry import pose


def touches(arm, offset, spot, tilts):
    aims = [(math.sin(x), math.sin(y), -1) for x, y in tilts]
    found = [arm.ik(ulna.Axis(aim, spot, offset=offset)) for aim in aims]
    assert all(found)
    return np.array([each.q for each in found])


def test_four_touches_give_the_tools_point(command, write):
    arm, offset, spot = nominal("UR5"), (0.02, -0.01, 0.12), (0.45, 0.1, 0.1)
    q = touches(arm, offset, spot, [(0, 0), (0.6, 0), (-0.3, 0.5), (-0.3, -0.5)])
    found = fitting.fit_tool_point(arm, q)
    assert_allclose([found.offset, found.spot], [offset, spot], atol=1e-5)
    rough = fitting.fit_tool_point(arm, q + np.random.default_rng(0).normal(0, 5e-4, q.shape))
    assert np.linalg.norm(rough.offset - offset) < 4 * rough.deviation < 0.004

    write("ur5.urdf", arm.model.to_urdf(absolute_meshes=True))
    write("touches.csv", table("q1,q2,q3,q4,q5,q6", q))
    assert "--tool 0.02000 -0.01000 0.12000" in command(
        "fit ur5.urdf touches.csv --tool-point --out pen.yaml"
    )
    assert_allclose(ulna.load("pen.yaml").fk(q)[:, :3, 3], [spot] * 4, atol=1e-5)
    pen = ulna.load("pen.yaml")
    pen.collider.add("pea", ulna.Obstacle("sphere", 0.003, pose=spot))
    assert not pen.is_clear(q[0])  # it collides as a rod
    with pytest.raises(ulna.InputError, match="not of one spot"):
        fitting.fit_tool_point(arm, arm.random_q(0, 4))
    with pytest.raises(ulna.InputError, match="too much alike"):
        fitting.fit_tool_point(arm, q[0] + np.outer([0, 0.5, 1, 1.5], np.eye(6)[5]))


def test_a_flat_arm_tells_its_tools_point_but_for_the_height():
    arm, offset = nominal("planar_3r"), (0.1, 0.05, 0)
    spot = arm.fk([0.5, 1.5, 0])[:3, 3]
    q = [arm.ik(ulna.Pose(pose(spot, (0, 0, yaw)), offset=offset)).q for yaw in (1.2, 1.7, 2.2)]
    found = fitting.fit_tool_point(arm, q)
    assert_allclose([found.offset, np.abs(found.free_axis)], [offset, (0, 0, 1)], atol=1e-5)
    with pytest.raises(ulna.InputError, match="cannot turn its tool"):
        fitting.fit_tool_point(nominal("cartesian"), np.zeros((4, 3)))


def test_three_saved_poses_give_a_work_frame(command):
    arm, sheet = ulna.load("so101"), pose((0.18, -0.05, 0.02), (0.05, -0.1, 0.4))
    for name, point in (("corner", (0, 0, 0)), ("edge", (0.08, 0, 0)), ("side", (0.03, 0.06, 0))):
        q = arm.ik(geometry.place(sheet, point)).q
        arm.poses.save(name, dict(zip(arm.joint_names, q, strict=True)))
    found = json.loads(command("fit so101 corner edge side --work-frame --json"))
    assert_allclose(found["matrix"], sheet, atol=2e-4)
    assert "three touches" in command("fit so101 corner edge --work-frame", status=2)
    with pytest.raises(ulna.InputError, match="nearly in a line"):
        fitting.work_frame((0, 0, 0), (0.1, 0, 0), (0.2, 0.001, 0))
