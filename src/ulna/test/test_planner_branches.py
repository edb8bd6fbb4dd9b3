"""Paths that meet the edge of reach, a joint limit or a singular point."""

import math

import numpy as np
import pytest

import ulna
from test_planner import assert_straight, followed, load, off_line, shifted
from ulna.motion.planner import plan_motion
from ulna.motion.steps import Line, PoseMove


def ring(second=(-math.inf, math.inf)):
    """Reaches from 0.1 m to 0.5 m."""
    rows = [ulna.DHRow(0.3, 0, 0, 0), ulna.DHRow(0.2, 0, 0, 0, lower=second[0], upper=second[1])]
    return ulna.Arm.from_dh(rows, "standard")


def test_a_line_through_the_hole_of_a_ring_is_refused():
    arm = ring()
    plan = plan_motion(arm, [Line((-0.3, 0.02, 0))], arm.ik((0.3, 0.02, 0)).q, approach=True)
    assert (plan.status, plan.trajectory) == ("out_of_reach", None)
    assert "step 1 (line), 34% along, at (0.09" in plan.message


def test_a_joint_limit_is_named_and_an_approach_avoids_it():
    arm = ring(second=(-2.6, 1.5))
    start, end = [0, 1.0], np.array([0.2, 0.1, 0])
    refused = plan_motion(arm, [Line(end)], start)
    assert refused.status == "joint_limits"
    assert "joint2 reaches its upper limit" in refused.message

    plan = plan_motion(arm, [Line(end)], start, approach=True)
    q, _ = followed(arm, plan)
    assert len(plan.step_ends) == 1 and q[-1, 1] < 0
    line = arm.fk(q[q[:, 1] < -1.0 - 1e-9])[:, :3, 3]
    assert off_line(line, arm.fk(start)[:3, 3], end) < 5e-5


def test_a_pose_move_goes_straight_to_the_branch_that_works():
    arm = ring(second=(-2.6, 1.5))
    steps = [PoseMove(arm.fk([0, 1.0])[:3, 3]), Line((0.2, 0.1, 0))]
    plan = plan_motion(arm, steps, [0, 0.5], approach=True)
    assert followed(arm, plan)[0][:, 1].max() == pytest.approx(0.5)


def test_a_branch_that_ends_where_another_goes_on_is_a_singularity():
    arm = load("UR5")
    # With the wrist flipped the other way, the elbow need not stretch as far.
    start = [0, -0.6, 0.9, 1.27, 1.0, 0]
    target = shifted(arm.fk(start), (0.12, 0, 0))
    start = min(arm.ik_all(arm.fk(start)).q, key=lambda q: abs(math.remainder(q[2], math.tau)))
    assert arm.ik(target)
    assert plan_motion(arm, [Line(target)], start).status == "singularity"
    followed(arm, plan_motion(arm, [Line(target)], start, approach=True))


def test_a_line_passes_through_an_aligned_wrist():
    arm = ulna.load("puma560", tool=(0, 0, 0.1))
    before, after = (np.array([0, -0.8, 0.3, 0, pitch, 0]) for pitch in (0.3, -0.3))
    q, _ = assert_straight(arm, before, arm.fk(after))
    assert np.abs(q[:, [3, 5]]).max() < 1e-2


def test_an_aligned_wrist_swivels_before_it_bends_sideways():
    arm, start = ulna.load("puma560"), [0, -0.8, 0.3, 0, 0, 0]
    q, _ = assert_straight(arm, start, shifted(arm.fk(start), (0, 0.1, 0)))
    assert np.abs(q[:, 3]).max() > 1


def test_a_spare_joint_rides_its_limit():
    arm, rng, rides = load("Panda"), np.random.default_rng(0), 0
    for _ in range(20):
        start = arm.random_q(rng)
        target = arm.fk(np.clip(start + rng.normal(0, 0.5, 7), arm.lower, arm.upper))
        if plan_motion(arm, [Line(target)], start).status != "joint_limits":
            q, _ = assert_straight(arm, start, target)
            rides += np.minimum(q - arm.lower, arm.upper - q).min() < 1e-9
    assert rides


@pytest.mark.parametrize("by", [(-0.1, 0, 0), (-0.1, 0.05, 0.1), (-0.2, -0.1, -0.05)])
def test_the_ur5_leaves_its_all_zero_pose(by):
    arm = load("UR5")
    assert_straight(arm, np.zeros(6), shifted(arm.fk(np.zeros(6)), by))


def test_the_scara_leaves_and_reaches_full_stretch():
    arm = load("scara")
    stretched = arm.fk([1, 0])[:3, 3]
    q, _ = assert_straight(arm, [1, 0], stretched * (0.7, 0.7, 1))
    assert_straight(arm, q[-1], stretched)
