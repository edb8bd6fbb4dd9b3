"""Goals that are changed or read in their packed form agree with the goals themselves."""

import numpy as np
import pytest

import ulna
from ulna import geometry
from ulna.kinematics import native
from ulna.motion.curves import LineOrArc

POSE = geometry.pose((0.4, 0.1, 0.2), (0.3, -0.2, 0.5))
POINT, OFFSET = POSE[:3, 3], (0.01, 0.02, 0.03)
FIXED = [
    ulna.Pose(POSE, offset=OFFSET),
    ulna.Pose(POSE, free="rx ry"),
    ulna.Position(POINT),
    ulna.Axis("z", POINT),
    ulna.Axis("z", POINT, angle=0.4),
]
LOOSE = [ulna.Position(POINT, free="z"), ulna.Orientation(POSE), ulna.Plane(POINT, (1, 2, 3))]


@pytest.mark.parametrize("goal", FIXED)
def test_a_fixed_target_is_read_back(goal):
    target = native.fixed_target(goal.packed)
    np.testing.assert_equal((target.position, target.offset), (goal.position, goal.offset))
    np.testing.assert_equal(target.rotation, goal.rotation if goal.constraints == 6 else None)
    assert native.fixed_target(goal.packed * 2) is None


@pytest.mark.parametrize("goal", LOOSE)
def test_a_goal_that_leaves_a_direction_free_has_no_fixed_target(goal):
    assert native.fixed_target(goal.packed) is None


@pytest.mark.parametrize("goal", FIXED + LOOSE)
def test_goals_along_a_curve_ask_the_same_packed_at_once_as_one_by_one(goal):
    arm, shares = ulna.load("puma560"), [0.0, 0.3, 1.0]
    curve = LineOrArc(arm, arm.home + 0.2, [goal, FIXED[0]])
    for share, packed in zip(shares, curve.packed(shares), strict=True):
        problem = arm.problem(curve.goals_at(share))
        residual = problem.native.linearise(packed, arm.home, *problem.tolerances)
        np.testing.assert_allclose(residual.e, problem.at(arm.home).e, atol=1e-12)
