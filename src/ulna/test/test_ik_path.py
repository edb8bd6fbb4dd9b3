"""Continuous IK along a path, and the look-ahead that lines and splines share with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ulna
from judges import real_arm, real_judge
from paths import circle, partly_out_of_reach, wandering
from smooth_judge import SMOOTH, Rig, off_polyline, stops, within_limits
from ulna import geometry
from ulna.motion.route import Router


def assert_continuous(arm, along):
    assert np.abs(np.diff(along.q, axis=0) / arm.joint_scale).max() <= along.max_step
    assert ((arm.lower <= along.q) & (along.q <= arm.upper)).all()
    assert not arm.linkage.binds(along.q).any()


@pytest.mark.parametrize("seed", [0, 3, 4])
@pytest.mark.parametrize("name", ["Panda", "SO-101"])
def test_five_thousand_poses_with_some_out_of_reach(name, seed, instruction_set):
    arm, judge = real_arm(name), real_judge(name)
    poses, known = partly_out_of_reach(arm, seed, 5000)
    along = arm.ik_path(poses)
    assert_continuous(arm, along)
    errors = np.array(
        [geometry.pose_error(judge.fk(q), T) for q, T in zip(along.q, poses, strict=True)]
    )
    assert_allclose(errors.T, [along.position_error, along.orientation_error], atol=1e-7)
    assert (along.success == (errors <= 1e-6).all(axis=1)).all()

    # A few rows may be given up, to change branch or to pass a singular point within the cap.
    alone = arm.ik_batch(poses[:, :3, 3])
    assert (~alone.success).sum() > 200 and (errors[known, 0] <= 1e-6).all()
    assert (errors[alone.success, 0] > 1e-6).sum() < 25 and along.success[known].mean() > 0.995
    assert np.median(errors[~alone.success, 0] - alone.position_error[~alone.success]) < 1e-4


@pytest.mark.parametrize("name", ["Panda", "UR5", "SO-101", "xArm7"])
def test_a_path_that_some_branch_can_follow_is_met_in_every_row(name):
    arm = real_arm(name)
    for seed in range(4):
        along = arm.ik_path(arm.fk(wandering(arm, seed, 2000, waves=1)))
        assert_continuous(arm, along)
        assert along.success.all()


@pytest.mark.parametrize(
    ("seed", "count", "whole"),
    [(13, 1000, False), (16, 300, True), (0, 300, True)],
)
def test_a_path_that_sweeps_close_to_the_limits_is_met_in_every_row(seed, count, whole):
    arm, rng = real_arm("Panda"), np.random.default_rng(seed)
    lower, upper = arm.lower.clip(-3), arm.upper.clip(None, 3)
    phases = rng.uniform(1, 5, 7) * np.linspace(0, 1, count)[:, None] + rng.uniform(0, 6, 7)
    poses = arm.fk((lower + upper) / 2 + 0.48 * (upper - lower) * np.sin(phases))
    along = arm.ik_path(poses if whole else poses[:, :3, 3])
    assert_continuous(arm, along)
    assert along.success.all()


def test_it_keeps_to_the_branch_of_the_seed_where_that_serves():
    rig = Rig("UR5")
    poses = circle(rig.pose, 100, 0.05)
    for branch in rig.arm.ik_all(rig.pose).q:
        along = rig.arm.ik_path(poses, seed=branch + 0.05)
        assert along.success.all()
        assert_allclose(along.q[[0, -1]], [branch, branch], atol=1e-4)


def test_it_begins_on_another_branch_if_the_seeds_would_meet_a_limit():
    rows = [ulna.DHRow(1, 0, 0, 0, lower=-1, upper=1.3), ulna.DHRow(1, 0, 0, 0)]
    arm, angles = ulna.Arm.from_dh(rows, "standard"), np.linspace(0, 1.6, 200)
    points = 1.7 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    assert (arm.ik_path(points[:50], seed=[0.5, -1]).q[:, 1] < 0).all()
    along = arm.ik_path(points, seed=[0.5, -1])
    assert along.success.all() and (along.q[:, 1] > 0).all()


def test_a_wrist_that_must_unwind_keeps_the_position_and_comes_back():
    rig = Rig("Panda")
    poses = [rig.pose @ geometry.pose(rpy=(0, 0, turn)) for turn in np.linspace(0, 20, 2000)]
    along = rig.arm.ik_path(poses, rig.start)
    assert_continuous(rig.arm, along)
    assert along.position_error.max() <= 1e-6 and 0.85 < along.success.mean() < 1


def test_an_arm_with_too_few_joints_has_the_position_first():
    arm = real_arm("SO-101")
    poses = circle(geometry.pose((0.3, 0, 0.1), (0.3, 1.2, 0.9)), 300, 0.04)
    along = arm.ik_path(poses)
    assert_continuous(arm, along)
    assert along.position_error.max() <= 1e-6 and not along.success.any()
    for q, pose, error in zip(
        along.q[::60], poses[::60], along.orientation_error[::60], strict=True
    ):
        on_position = {"type": "eq", "fun": lambda x, pose=pose: (arm.fk(x) - pose)[:3, 3]}
        least = minimize(
            lambda x, pose=pose: geometry.pose_error(arm.fk(x), pose)[1],
            q,
            bounds=list(zip(arm.lower, arm.upper, strict=True)),
            constraints=on_position,
        )
        assert least.success and error < least.fun + 1e-3


@pytest.mark.parametrize("name", ["scara", "mearm", "delta", "gantry_wrist"])
def test_other_mechanisms_go_out_of_reach_and_come_back(name):
    arm = ulna.load(name)
    start = arm.fk(arm.home)[:3, 3]
    points = start + np.sin(np.linspace(0, np.pi, 120))[:, None] * (arm.size, 0.3 * arm.size, 0)
    along = arm.ik_path(points, max_step=0.3)
    assert_continuous(arm, along)
    assert along.success[[0, 1, -2, -1]].all() and not along.success[60]


def test_a_cap_that_is_too_tight_is_kept_and_the_rows_are_marked():
    rig = Rig("UR5")
    along = rig.arm.ik_path(circle(rig.pose, 20, 0.1), rig.start, max_step=0.01)
    assert_continuous(rig.arm, along)
    assert along.max_step == 0.01 and along.success.sum() < 5


def test_goals_may_differ_in_kind_and_one_target_is_a_path():
    rig = Rig("Panda")
    poses = circle(rig.pose, 60, 0.05)
    goals = [ulna.Axis(T[:3, 2], T[:3, 3]) if k % 2 else T for k, T in enumerate(poses)]
    assert rig.arm.ik_path(goals, rig.start).success.all()
    assert rig.arm.ik_path(poses[:1]).success.tolist() == [True]
    assert rig.arm.ik_path([(9, 9, 9)]).success.tolist() == [False]


@pytest.mark.parametrize(
    ("targets", "options", "cause"),
    [
        ([], {}, "1 to 1,000,000 targets"),
        (np.eye(4), {}, r"shape \(4, 4\)"),
        ([(0, np.inf, 0)], {}, "the targets"),
        ([(0, 0, 0)], {"max_step": 0}, "max_step"),
        ([(0, 0, 0)], {"seed": [1]}, "the seed"),
        ([ulna.Position((0, 0, 0), "nose")], {}, "nose"),
    ],
)
def test_bad_input_is_named(targets, options, cause):
    with pytest.raises(ulna.InputError, match=cause):
        ulna.load("scara").ik_path(targets, **options)


def test_a_seven_joint_arm_follows_lines_on_which_the_least_motion_meets_a_limit(monkeypatch):
    rig, rng, saved, smoothed = Rig("Panda"), np.random.default_rng(0), 0, 0
    for _ in range(80):
        start = rig.arm.random_q(rng)
        end = rig.arm.fk((start + rng.normal(0, 0.7, 7)).clip(rig.arm.lower, rig.arm.upper))
        with monkeypatch.context() as patch:
            patch.setattr(Router, "_guides", lambda *_: None)
            blind = ulna.plan_motion(rig.arm, ulna.Line(end), start, defaults=SMOOTH)
        if blind and not stops(blind):
            continue
        plan = ulna.plan_motion(rig.arm, ulna.Line(end), start, defaults=SMOOTH)
        assert plan or not blind
        if plan and not blind:
            track = rig.track(plan, every=20)
            assert off_polyline(track, np.array([track[0], end[:3, 3]])).max() < 5e-5
            poses = rig.arm.fk(plan.trajectory.positions)
            within_limits(rig.arm, ulna.plan_motion(rig.arm, ulna.Spline(poses), start), None)
            saved += 1
        smoothed += bool(blind) and not stops(plan)
    assert saved >= 4 and smoothed >= 5
