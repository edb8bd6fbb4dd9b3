"""Blends between steps, the corners of free moves, and how the arm is sent along them."""

import itertools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from collision_judge import planning_judge
from judges import real_file
from paths import figure_of_eight
from simulation import World
from smooth_judge import ARMS, SMOOTH, TICK, Rig, off_polyline, points_of, stops, within_limits
from test_free_path import either_side
from ulna import Arc, FreeMove, JointMove, JointSpline, Line, PoseMove, Spline, plan_motion
from ulna.trajectory.braking import brake
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.validation import flaw_of

PATH_TOLERANCE = 5e-5
KINDS = ("joint", "pose", "line", "arc", "spline", "joint spline", "free")


def step_of(kind, rig, via, end, **options):
    """A step of that kind to the offset `end`. Those that bend go by way of `via`."""
    targets = rig.targets([via, end])
    rows = [rig.arm.ik(target, rig.start).q for target in targets]
    return {
        "joint": partial(JointMove, rows[1]),
        "pose": partial(PoseMove, targets[1]),
        "line": partial(Line, targets[1]),
        "arc": partial(Arc, points_of(targets)[0], targets[1]),
        "spline": partial(Spline, targets),
        "joint spline": partial(JointSpline, rows),
        "free": partial(FreeMove, joints=rows[1]),
    }[kind](**options)


def assert_blended(rig, steps, blend, defaults=SMOOTH):
    """It never stops, and leaves the path that it takes with no blend only near the corners."""
    sharp, round_ = (
        plan_motion(rig.arm, steps, rig.start, blend=b, defaults=defaults) for b in (0, blend)
    )
    path, track = rig.track(sharp, defaults, every=4), rig.track(round_, defaults, every=4)
    assert stops(round_) == stops(sharp) - (len(steps) - 1)
    ends = np.array(
        [plan.trajectory.sample(np.array(plan.step_ends))[0] for plan in (sharp, round_)]
    )
    corners, passed = (rig.poses(q)[:, :3, 3] for q in ends)
    assert np.linalg.norm(passed - corners, axis=1).max() <= blend
    assert_allclose(*ends[:, -1], atol=1e-12)
    away = np.linalg.norm(track[:, None] - corners[:-1], axis=2).min(axis=1) > blend
    path = path[np.append(True, np.linalg.norm(np.diff(path, axis=0), axis=1) > 1e-6)]
    assert off_polyline(track[away], path).max() < PATH_TOLERANCE
    return sharp, round_


@pytest.mark.parametrize("defaults", [None, SMOOTH], ids=["as stated", "with jerk"])
@pytest.mark.parametrize("name", ARMS)
def test_seeded_lists_keep_every_limit_and_stay_within_their_blend(name, defaults):
    rig, rng = Rig(name), np.random.default_rng(0)
    for share in (0.03, 0.3):
        ends = rng.uniform(-1, 1, (5, 3))
        vias = (ends + np.vstack([np.zeros(3), ends[:-1]])) / 2 + rng.normal(0, 0.1, (5, 3))
        kinds, speeds = rng.permutation(KINDS[:6]), rng.choice([None, 4 * rig.span], 5)
        rows = zip(kinds, vias, ends, speeds, strict=False)
        steps = [step_of(kind, rig, via, end, speed=speed) for kind, via, end, speed in rows]
        assert_blended(rig, steps, share * rig.span, defaults)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(KINDS, KINDS)))
def test_any_two_kinds_of_step_blend(first, second):
    rig = Rig("scara")
    steps = [
        step_of(first, rig, (0.5, 0.2, 0), (1, 0, 0)),
        step_of(second, rig, (1.2, 0.5, 0), (1, 1, 0)),
    ]
    assert_blended(rig, steps, 0.003)


@pytest.mark.parametrize("name", ARMS)
def test_a_blend_cuts_the_corner_and_saves_time(name):
    rig = Rig(name)
    steps = [Line(target) for target in rig.targets([(1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)])]
    sharp, round_ = assert_blended(rig, steps, 0.4 * rig.span)
    assert round_.trajectory.duration < 0.95 * sharp.trajectory.duration
    corner = points_of(rig.targets([(1, 0, 0)]))
    assert off_polyline(corner, rig.track(round_))[0] > 0.04 * rig.span


def test_a_step_has_its_own_blend_and_its_own_speed():
    rig = Rig("UR5")
    a, b, c = rig.targets([(2, 0, 0), (2, 2, 0), (0, 2, 0)])
    steps = [Line(a, speed=0.3), Line(b, speed=0.03, blend=0), Line(c)]
    plan = plan_motion(rig.arm, steps, rig.start, blend=0.02, defaults=SMOOTH)
    speeds = np.linalg.norm(np.diff(rig.track(plan), axis=0), axis=1) / TICK
    first, second = (np.array(plan.step_ends[:2]) / TICK).astype(int) + 3
    assert stops(plan) == 1 and not plan.trajectory.sample(plan.step_ends[1])[1].any()
    assert speeds[:first].max() == pytest.approx(0.3, rel=0.03)
    assert speeds[first:second].max() == pytest.approx(0.03, rel=0.03)


@pytest.mark.parametrize("defaults", [None, SMOOTH])
@pytest.mark.parametrize("blend", [0.01, 0.05])
def test_a_slow_line_keeps_its_speed_right_up_to_the_fast_steps_beside_it(blend, defaults):
    rig = Rig("UR5")
    a, b, c = rig.targets([(2, 0, 0), (2, 0.1, 0), (0, 2, 0)])
    steps = [PoseMove(a), Line(b, speed=0.003), PoseMove(c)]
    plan = plan_motion(rig.arm, steps, rig.start, blend=blend, defaults=defaults)
    times = np.linspace(*plan.step_ends[:2], 3000)
    track = rig.poses(plan.trajectory.sample(times)[0])[:, :3, 3]
    assert (np.linalg.norm(np.diff(track, axis=0), axis=1) / np.diff(times)).max() < 1.05 * 0.003
    assert (
        plan.trajectory.duration
        < plan_motion(rig.arm, steps, rig.start, defaults=defaults).trajectory.duration + 0.1
    )


def test_a_blend_holds_every_tip_near_its_corner():
    arm = ulna.load(real_file("baxter.urdf"), tip=["left_gripper", "right_gripper"])
    start = np.tile([0, -0.5, 0, 1.2, 0, 0.8, 0], 2)
    left, right = (arm.fk(start, tip)[:3, 3] for tip in arm.tips)
    corners = right + np.array([(0, 0, 0), (0, 0, 0.15), (0, 0.15, 0.15)])
    plan = plan_motion(arm, [Line([left, point]) for point in corners[1:]], start, blend=0.02)
    track = arm.fk(within_limits(arm, plan, None), arm.tips[1])[:, :3, 3]
    away = np.linalg.norm(track - corners[1], axis=1) > 0.02
    assert stops(plan) == 0 and off_polyline(track[away], corners).max() < PATH_TOLERANCE


def test_a_repeated_point_a_reversal_and_a_straight_join_are_passed():
    rig = Rig("scara")
    offsets = [(0, 0, 0), (0.5, 0, 0), (0.5, 0, 0), (1, 0, 0), (-1, 0, 0), (-1, 0, 0)]
    plan = plan_motion(rig.arm, map(Line, rig.targets(offsets)), rig.start, blend=0.002)
    track = rig.track(plan)
    assert off_polyline(track, rig.targets([(1, 0, 0), (-1, 0, 0)])).max() < 0.002
    assert len(plan.step_ends) == 6 and plan.step_ends[1] == plan.step_ends[2]
    assert np.linalg.norm(plan.trajectory.sample(plan.step_ends[1])[1]) > 0.1


def test_a_blend_does_not_cut_a_turn_of_the_wrist_without_end():
    rig = Rig("UR5")
    turned = rig.start + np.eye(6)[5]
    steps = [JointMove(turned), JointMove(rig.start)]
    q = within_limits(rig.arm, plan_motion(rig.arm, steps, rig.start, blend=0.001), None)
    assert q[:, 5].max() > turned[5] - 0.01


def test_the_arm_rests_for_a_gripper_whatever_the_blend():
    arm = ulna.load("so101")
    above, part = (ulna.Axis("-z", (0.2, 0, z)) for z in (0.06, 0.02))
    steps = [PoseMove(above), Line(part), JointMove({"gripper": 0.5}), Line(above)]
    plan = plan_motion(arm, steps, blend=0.01)
    within_limits(arm, plan)
    q, v, _ = plan.trajectory.sample(np.array(plan.step_ends))
    assert v[0].any() and not v[1:].any()
    assert_allclose(arm.fk(q[1:3, :5])[:, :3, 3], [part.position] * 2, atol=2e-6)


@pytest.mark.parametrize(("offset", "clear_if"), [(-0.047, 0), (0.0, 0.2)])
def test_it_is_the_rounded_path_that_is_checked(offset, clear_if):
    """A ball at the tool passes a pin that is inside the corner, or on it."""
    tip = '<collision><geometry><sphere radius="0.002"/></geometry></collision>'
    slide = '<joint name="{0}" type="prismatic"><parent link="{1}"/><child link="{2}"/>'
    slide += '<axis xyz="{3}"/><limit lower="-1" upper="1" velocity="1" effort="1"/></joint>'
    arm = ulna.load(
        f'<robot name="r"><link name="a"/><link name="b"/><link name="c">{tip}</link>'
        f"{slide.format('x', 'a', 'b', '1 0 0')}{slide.format('y', 'b', 'c', '0 1 0')}</robot>"
    )
    pin = (0.5 + offset * 0.7, -offset * 0.7, 0)
    arm.collider.add("pin", ulna.Obstacle("sphere", (0.01,), pin))
    for blend in (0, 0.2):
        steps = [Line((0.5, 0, 0)), Line((0.5, 0.5, 0))]
        plan = plan_motion(arm, steps, blend=blend, avoid_collisions=True)
        assert plan.status == ("solved" if blend == clear_if else "collision")


def test_a_blend_keeps_the_limits_of_a_linkage():
    arm, rng = ulna.load("mearm"), np.random.default_rng(0)
    rows = [
        arm.linkage.unbound(q, arm.lower, arm.upper)
        for q in rng.uniform(-3, 3, (12, 3)).clip(arm.lower, arm.upper)
    ]
    plan = plan_motion(arm, map(JointMove, rows), blend=0.03)
    assert np.abs(arm.linkage.excess(within_limits(arm, plan))).max() < 1e-6


@pytest.mark.parametrize("margin", [None, 0.0, 0.03])
@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_a_free_move_rounds_its_corners_and_keeps_its_margin(name, margin):
    arm, start, goal = either_side(name)
    judge, checker = planning_judge(name, arm), arm.collider.checker()
    for shift in np.random.default_rng(0).normal(0, 0.03, (3, arm.dof)):
        step = FreeMove(joints=goal + shift, margin=margin, timeout=60)
        plan = plan_motion(arm, step, start, defaults=SMOOTH)
        q = within_limits(arm, plan)[::8]
        assert stops(plan) == 0 and not judge.touches_along(q)
        near = checker.near(checker.whole(q), spare=0.1)
        gaps = [d for pair, d in near.items() if checker.layout.names_of(pair)[1] == "wall"]
        assert min(gaps) >= (0.002 * arm.size if margin is None else margin) - 1e-4 * arm.size


def test_planning_blends_and_splines_ends_at_whichever_poll_is_answered():
    rig = Rig("scara")
    steps = [step_of(kind, rig, (0.5, 0.2 + k, 0), (1, k, 0)) for k, kind in enumerate(KINDS[4:6])]
    plan, polls = partial(plan_motion, rig.arm, steps, rig.start, blend=0.002), []
    assert plan(cancelled=lambda: polls.append(False))
    for count in range(len(polls)):
        assert plan(cancelled=partial(next, iter([*polls[:count], True]))).status == "cancelled"


def test_every_bundled_arm_states_a_jerk_limit_and_defaults_may_give_one():
    assert all(np.isfinite(ulna.load(name).max_jerk).all() for name in ulna.bundled_arms())
    rig = Rig("UR5")
    names, move = rig.arm.joint_names, JointMove(rig.start + 0.5)
    limits = MotionLimits.of(rig.arm.model, names, Defaults(jerk_time=0.2))
    assert_allclose(limits.jerk, limits.acceleration / 0.2)
    assert plan_motion(rig.arm, move, rig.start).trajectory.accelerations is None
    with pytest.raises(ulna.InputError, match="jerk_time"):
        Defaults(jerk_time=-1)


@pytest.mark.parametrize("external", [False, True], ids=["servo_bridge", "ros2_control"])
def test_a_long_blended_list_is_sent_and_followed_with_no_stop_and_within_its_jerk(external):
    rig = Rig("scara")
    points = figure_of_eight(rig.pose[:3, 3], 40)[1:]
    world = World(rig.arm, rig.start, external=external)
    move = world.goal([Line(point) for point in (*points, *points)], speed=0.016, blend=0.002)
    assert world.finish(move) == "arrived" and len(move.plan.trajectory.times) > 1000
    times, q = world.commanded()
    q, period = q[np.argmax(times > 0.05) :], np.median(np.diff(times))
    moving = np.flatnonzero(np.abs(np.diff(q, axis=0)).max(axis=1) > 1e-9)
    assert (np.diff(moving) == 1).all()
    assert (np.abs(np.diff(q, 3, axis=0)) / period**3 <= world.limits.jerk).all()
    assert np.isfinite(world.sent[0][2].accelerations[5]).all()


@pytest.mark.parametrize("external", [False, True], ids=["servo_bridge", "ros2_control"])
@pytest.mark.parametrize("after", [0.3, 0.77, 1.5])
def test_a_cancelled_spline_brakes_on_its_path(after, external):
    rig = Rig("scara")
    points = figure_of_eight(rig.pose[:3, 3])
    world = World(rig.arm, rig.start, external=external)
    move = world.goal([Spline(points)])
    world.run(after)
    move.cancel()
    assert world.finish(move) == "cancelled"
    world.assert_within_limits()
    assert off_polyline(rig.poses(world.commanded()[1])[:, :3, 3], points).max() < 1e-4


def test_the_plot_shows_each_load_against_its_limit():
    pytest.importorskip("matplotlib")
    from ulna.plots.path import plot_path

    for name, peaks in (("scara", [99.8, 97, 97]), ("UR5", [99.8, 97, np.nan])):
        rig = Rig(name)
        plan = plan_motion(rig.arm, JointMove(rig.start + 1), rig.start)
        figure = plot_path(rig.arm, plan.trajectory, plan.trajectory.positions, plan.step_ends)
        loads = [axes for axes in figure.axes if "% of limit" in axes.get_ylabel()]
        drawn = [np.max(axes.lines[0].get_ydata()) for axes in loads]
        assert_allclose(drawn[:3], peaks, atol=0.1)  # the fourth is of the torques


@pytest.mark.parametrize("jerk_time", [0.0, 0.02, 0.1])
@pytest.mark.parametrize("name", ["UR5", "scara"])
def test_a_brake_from_any_knot_of_a_curve_is_one_that_the_bridge_takes(name, jerk_time):
    rig, defaults = Rig(name), Defaults(jerk_time=jerk_time)
    limits = MotionLimits.of(rig.arm.model, rig.arm.joint_names, defaults)
    targets = rig.targets(np.random.default_rng(1).uniform(-1, 1, (5, 3)))
    for steps, share in (
        (map(Line, targets), 0.02),
        (map(Line, targets), 0.3),
        (Spline(targets), 0),
    ):
        plan = plan_motion(rig.arm, steps, rig.start, blend=share * rig.span, defaults=defaults)
        for time in plan.trajectory.times[1:-1][:: 1 + len(plan.trajectory.times) // 150]:
            assert not flaw_of(brake(plan.trajectory, time, limits.acceleration), limits)
