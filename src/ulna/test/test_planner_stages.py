"""The three stages on their own, and paths that no step produced."""

import math
from functools import partial

import numpy as np
import pytest

import ulna
from test_parallel import short_five_bar
from test_planner import STARTS, load
from ulna.motion.checking import check_path
from ulna.motion.refusals import Refusal
from ulna.motion.route import path_of_steps
from ulna.motion.rows import path_of_rows
from ulna.motion.timing import time_path
from ulna.trajectory.limits import MotionLimits

TICK = 2e-4


def differenced(arm, plan, share=1.0):
    """Dense positions, whose finite differences are seen to keep every limit."""
    assert plan, plan.message
    trajectory = plan.trajectory
    limits, gaps = MotionLimits.of(arm.model, trajectory.joint_names), np.diff(trajectory.times)
    assert gaps.min() >= 1e-3 and gaps.max() <= 0.025
    q = trajectory.sample(np.arange(-2 * TICK, trajectory.duration + 3 * TICK, TICK))[0]
    assert (limits.lower <= q).all() and (q <= limits.upper).all()
    assert (np.abs(np.diff(q, axis=0)) / TICK <= share * limits.velocity * (1 + 1e-6)).all()
    assert (np.abs(np.diff(q, 2, axis=0)) / TICK**2 <= share * limits.acceleration * 1.0001).all()
    return q


def off_chords(q, rows):
    """The furthest that any of `q` is from the straight lines between `rows`."""
    nearest = np.full(len(q), np.inf)
    for first, way in zip(rows, np.diff(rows, axis=0), strict=False):
        along = np.clip((q - first) @ way / (way @ way or 1), 0, 1)
        nearest = np.minimum(nearest, np.linalg.norm(q - first - along[:, None] * way, axis=1))
    return nearest.max()


def stops(plan):
    return int((~plan.trajectory.velocities[1:-1].any(axis=1)).sum())


def circle(start, count, radius=0.3):
    rows, angles = np.tile(np.array(start, float), (count, 1)), np.linspace(0, math.tau, count)
    rows[:, :2] += radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    return rows


def test_the_stages_in_turn_give_what_plan_motion_does():
    arm, start = load("scara"), STARTS["scara"]
    steps = [ulna.JointMove([1, 1.5]), ulna.Line((0, 0.1, 0.101), speed=0.05)]
    path = path_of_steps(arm, steps, start)
    check_path(path)
    timed, plan = time_path(path), ulna.plan_motion(arm, steps, start)
    assert [segment.label for segment in path.segments] == ["step 1 (joint move)", "step 2 (line)"]
    assert timed.step_ends == plan.step_ends
    assert np.array_equal(timed.trajectory.positions, plan.trajectory.positions)
    assert time_path(path, speed_scale=0.25).step_ends[0] > 1.9 * timed.step_ends[0]


def test_the_check_alone_names_the_step_that_it_refuses():
    def wall(names, rows):
        beyond = rows[:, 0] > 1.5
        return (int(beyond.argmax()), "the wall") if beyond.any() else None

    path = path_of_steps(load("scara"), [ulna.JointMove([1, 1]), ulna.JointMove([2, 1])])
    with pytest.raises(Refusal, match="the wall") as refused:
        check_path(path, check=wall)
    assert refused.value.where.startswith("step 2 (joint move), 51% along")


@pytest.mark.parametrize("name", [*STARTS, "gantry_wrist"])
@pytest.mark.parametrize("share", [1.0, 0.4])
def test_a_searched_path_is_followed_along_its_edges(name, share):
    arm = load(name)
    rows = arm.random_q(3, 5)
    plan = ulna.plan_joint_path(arm, rows, speed_scale=share)
    q = differenced(arm, plan, share)
    assert q[[0, -1]] == pytest.approx(rows[[0, -1]], abs=1e-12)
    assert off_chords(q, rows) < 1e-9
    assert plan.step_ends == (plan.trajectory.duration,)


@pytest.mark.parametrize("name", STARTS)
def test_a_smooth_recording_is_followed_without_a_stop(name):
    arm, rows = load(name), circle(STARTS[name], 200)
    plan = ulna.plan_joint_path(arm, np.repeat(rows, 2, axis=0))
    assert off_chords(differenced(arm, plan), rows) < 1e-3
    assert stops(plan) == 0


@pytest.mark.parametrize("noise", [1e-5, 3e-4, 3e-3])
def test_a_noisy_recording_keeps_the_limits(noise):
    arm, rows = load("scara"), circle(STARTS["scara"], 200)
    rows += np.random.default_rng(0).normal(0, noise, rows.shape)
    assert off_chords(differenced(arm, ulna.plan_joint_path(arm, rows)), rows) < 1.5e-3


def test_the_tolerance_decides_whether_a_slight_corner_is_rounded():
    arm, rows = load("scara"), circle(STARTS["scara"], 25)
    tight, loose = (ulna.plan_joint_path(arm, rows, joint_tolerance=t) for t in (1e-4, 1e-2))
    assert stops(tight) > 10 and off_chords(differenced(arm, tight), rows) < 1.5e-4
    assert stops(loose) == 0 and off_chords(differenced(arm, loose), rows) < 1.5e-2


def test_the_tool_speed_is_capped_along_rows():
    arm = load("scara")
    q = differenced(arm, ulna.plan_joint_path(arm, circle(STARTS["scara"], 200), speed=0.03))
    speeds = np.linalg.norm(np.diff(arm.fk(q)[:, :3, 3], axis=0), axis=1) / TICK
    assert speeds.max() == pytest.approx(0.03, rel=0.03)


def test_rows_may_name_their_joints_and_may_go_nowhere():
    arm, seen = load("so101"), []
    plan = ulna.plan_joint_path(
        arm,
        [[0.1, 0], [0.8, 0.5]],
        ["gripper", "shoulder_pan"],
        others={"elbow_flex": 0.3},
        check=lambda names, rows: seen.append(dict(zip(names, rows[-1], strict=True))),
    )
    assert plan.trajectory.joint_names == ("gripper", "shoulder_pan")
    assert differenced(arm, plan)[-1] == pytest.approx([0.8, 0.5])
    assert seen[0]["elbow_flex"] == 0.3
    for count in (1, 3):
        assert (differenced(arm, ulna.plan_joint_path(arm, [arm.home] * count)) == arm.home).all()


def test_rows_outside_the_limits_are_refused_unless_by_a_typing_error():
    arm = load("scara")
    plan = ulna.plan_joint_path(arm, [[1, 1], [-0.2, 1], [1, 1]])
    assert plan.status == "joint_limits"
    assert plan.message.startswith("the path, 50% along") and "joint1 is sent to" in plan.message
    differenced(arm, ulna.plan_joint_path(arm, [[1, 1], [-4e-6, 1], [1, 1]]))
    assert ulna.plan_joint_path(arm, [[-0.3, 1], [1, 1]])
    assert ulna.plan_joint_path(arm, [[-0.3, 1], [-0.3, 2]]).status == "joint_limits"


def test_rows_are_checked_for_collisions_between_them():
    arm = ulna.load("planar_2r")
    arm.collider.add("plate", ulna.Obstacle("box", (0.2, 1e-5, 1), (1.9, 0, 0)))
    across = ulna.plan_joint_path(arm, [[-1, 0], [1, 0]], avoid_collisions=True)
    assert across.status == "collision" and across.message.endswith("link2 would hit plate")
    around = [[-1, 0], [-1, 1.5], [1, 1.5], [1, 0]]
    assert ulna.plan_joint_path(arm, around, avoid_collisions=True)


def test_rows_that_open_a_loop_are_refused():
    arm = short_five_bar()
    path = path_of_rows(arm, [arm.home, np.radians([160, 20])])
    with pytest.raises(Refusal, match="loops cannot be kept closed"):
        check_path(path)


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (np.empty((0, 2)), {}, "1 to 100,000 rows of 2 values"),
        ([1, 1], {}, r"has shape \(2,\)"),
        ([[1, 1], [1, math.nan]], {}, "NaN for joint2 at index 1"),
        ([[1, 1]], {"joint_names": ["joint1", "joint1"]}, "none twice"),
        ([[1]], {"joint_names": ["jiont1"]}, "Did you mean 'joint1'"),
        ([[1, 1]], {"joint_tolerance": 0}, "joint_tolerance"),
        ([[1, 1], [2, 1]], {"speed_scale": 1e-9}, "over 3600 s"),
    ],
)
def test_bad_rows_are_named(rows, options, cause):
    with pytest.raises(ulna.InputError, match=cause):
        ulna.plan_joint_path(load("scara"), rows, **options)


@pytest.mark.parametrize("kind", ["steps", "rows"])
def test_planning_ends_at_whichever_poll_is_answered(kind):
    arm, start = load("scara"), STARTS["scara"]
    if kind == "steps":
        steps = [ulna.JointMove([1, 1.5]), ulna.Line(arm.fk([1.02, 1.5])[:3, 3])]
        plan = partial(ulna.plan_motion, arm, steps, start, approach=True)
    else:
        plan = partial(ulna.plan_joint_path, arm, [*circle(start, 100), (2, 1)])
    polls = []
    assert plan(cancelled=lambda: polls.append(False))
    for count in range(len(polls)):
        answers = iter([*polls[:count], True])
        assert plan(cancelled=partial(next, answers)).status == "cancelled"


def test_a_long_list_of_steps_can_be_cancelled_before_it_is_all_read():
    steps = iter([ulna.JointMove([1, 1])] * 10_000)
    assert ulna.plan_motion(load("scara"), steps, cancelled=lambda: True).status == "cancelled"
    assert len(list(steps)) > 9_000
