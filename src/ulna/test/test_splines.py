"""Splines of the tool and of the joints."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded as scipy_banded

import ulna
from paths import circle, figure_of_eight
from smooth_judge import (
    ARMS,
    SMOOTH,
    TICK,
    Rig,
    off_polyline,
    points_of,
    stops,
    within_limits,
)
from ulna import JointSpline, Spline, geometry, plan_motion
from ulna.motion.speed_caps import held
from ulna.trajectory.banded import solve_banded
from ulna.trajectory.interpolation import spline_through

PATH_TOLERANCE = 5e-5


def loop(count):
    """Offsets round a tilted ring that begins at the start."""
    angles = np.linspace(0, 2 * np.pi, count)
    return np.column_stack([np.sin(angles), (1 - np.cos(angles)) / 2, np.sin(angles / 2) ** 2 / 3])


def square(per_side, shift=0.0):
    """Offsets round a square. With a `shift`, no point is on a corner."""
    along = np.append(0, np.arange(1, 4 * per_side) + shift) / per_side
    corners = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)], float)
    return np.column_stack([np.interp([*along, 4], range(5), axis) for axis in corners.T]), corners


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("count", [4, 32, 33, 35, 36, 200])
def test_the_banded_solver_agrees_with_scipys(count, width):
    rng = np.random.default_rng(count)
    bands, values = rng.uniform(-1, 1, (count, 2 * width + 1)), rng.normal(size=(count, 2))
    bands[:, width] += 8
    columns = np.arange(count)[:, None] + np.arange(-width, width + 1)
    bands[(columns < 0) | (columns >= count)] = 0
    theirs = [np.roll(bands[:, width + k], k) for k in range(width, -width - 1, -1)]
    assert_allclose(solve_banded(bands, values), scipy_banded((width, width), theirs, values))


def test_the_spline_is_scipys_with_the_same_ends():
    rng = np.random.default_rng(0)
    marks, points = rng.uniform(0.1, 1, 50).cumsum(), rng.normal(size=(50, 3))
    ours, u = spline_through(marks, points), np.linspace(marks[0], marks[-1], 999)
    first, last = ours.accelerations[[1, -2]]
    theirs = CubicSpline(marks, points, bc_type=((2, first), (2, last)))
    assert_allclose(ours.sample(u), [theirs(u, order) for order in range(3)], atol=1e-9)


def test_a_held_cap_is_the_least_of_those_that_reach_it():
    rng = np.random.default_rng(0)
    u, caps = rng.uniform(0, 0.1, 300).cumsum(), 10 ** rng.uniform(-2, 1, 300)
    reaches = np.abs(u[:, None] - u) <= 0.7 * caps
    assert_allclose(held(u, caps, 0.7), np.where(reaches, caps, np.inf).min(axis=1))


@pytest.mark.parametrize("defaults", [None, SMOOTH], ids=["as stated", "with jerk"])
@pytest.mark.parametrize("name", ARMS)
def test_seeded_splines_keep_every_limit_and_pass_through_their_points(name, defaults):
    rig, rng = Rig(name), np.random.default_rng(1)
    for count, speed in ((3, None), (7, 3 * rig.span), (5, None)):
        targets = rig.targets(rng.uniform(-1, 1, (count, 3)))
        if targets.ndim == 3:
            for pose in targets:
                pose[:3, :3] = geometry.rotation_from_rpy(rng.normal(0, 0.2, 3)) @ pose[:3, :3]
        plan = plan_motion(rig.arm, Spline(targets), rig.start, speed=speed, defaults=defaults)
        poses = rig.poses(within_limits(rig.arm, plan, defaults))
        track = poses[:, :3, 3]
        assert off_polyline(points_of(targets), track).max() < PATH_TOLERANCE
        if speed:
            assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() / TICK < 1.03 * speed
        for target in targets if targets.ndim == 3 else ():
            nearest = poses[np.linalg.norm(track - target[:3, 3], axis=1).argmin()]
            assert geometry.pose_error(nearest, target)[1] < 5e-3


@pytest.mark.parametrize("name", ARMS)
def test_a_dense_curve_is_followed_without_a_stop(name):
    rig = Rig(name)
    plan = plan_motion(rig.arm, Spline(rig.targets(loop(150))), rig.start, defaults=SMOOTH)
    true = points_of(rig.targets(loop(3000)))
    assert off_polyline(rig.track(plan), true).max() < PATH_TOLERANCE and stops(plan) == 0


@pytest.mark.parametrize("name", ARMS)
def test_a_tolerance_smooths_noise_and_stays_within_it_of_every_point(name):
    rig, rng = Rig(name), np.random.default_rng(2)
    offsets = loop(200)
    offsets[1:] += rng.normal(0, 0.004, (199, 3))
    noisy, tolerance = rig.targets(offsets), 0.02 * rig.span
    clean, smooth = (
        plan_motion(rig.arm, step, rig.start, defaults=SMOOTH)
        for step in (Spline(rig.targets(loop(200))), Spline(noisy, tolerance=tolerance))
    )
    track = rig.track(smooth)
    assert off_polyline(points_of(noisy), track).max() < tolerance
    assert off_polyline(track, points_of(noisy)).max() < tolerance
    assert track[-1] == pytest.approx(points_of(noisy)[-1], abs=2e-6)
    assert stops(smooth) == 0 and smooth.trajectory.duration < 1.2 * clean.trajectory.duration


@pytest.mark.parametrize("per_side", [2, 5, 40])
@pytest.mark.parametrize("name", ["UR5", "scara"])
def test_a_sharp_corner_stays_sharp(name, per_side):
    rig, (offsets, corners) = Rig(name), square(per_side)
    plan = plan_motion(rig.arm, Spline(rig.targets(offsets)), rig.start, defaults=SMOOTH)
    track, corners = rig.track(plan), points_of(rig.targets(corners))
    assert off_polyline(track, corners).max() < PATH_TOLERANCE
    assert off_polyline(corners, track).max() < 2e-6 and stops(plan) == 3


def test_a_corner_that_falls_between_two_points_is_not_overshot():
    rig, (offsets, _) = Rig("UR5"), square(20, shift=0.5)
    targets = rig.targets(offsets)
    track = rig.track(plan_motion(rig.arm, Spline(targets), rig.start, defaults=SMOOTH))
    assert off_polyline(track, points_of(targets)).max() < PATH_TOLERANCE


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 8])
def test_a_sharp_corner_stays_sharp_among_noise(seed):
    rig, (offsets, corners) = Rig("UR5"), square(80)
    offsets[1:] += np.random.default_rng(seed).normal(0, 0.002, (320, 3))
    step = Spline(rig.targets(offsets), tolerance=8e-4)
    plan = plan_motion(rig.arm, step, rig.start, defaults=SMOOTH)
    track, corners = rig.track(plan, every=4), points_of(rig.targets(corners))
    assert stops(plan) == 3
    assert off_polyline(corners, track).max() < 1e-3 and off_polyline(track, corners).max() < 8e-4


@pytest.mark.parametrize(
    ("millimetres", "most"),
    [
        ([(0, 0, 0.1), (100, 0, 0)], 0.1),
        ([(1, 0, 0), (1, 1, 0), (150, 1, 0)], 1),
        ([(50, 0, 0), (50, 0.02, 0), (100, 0, 0)], 0.05),
    ],
)
def test_a_short_step_does_not_swing_the_long_one_beside_it(millimetres, most):
    rig = Rig("UR5")
    targets = rig.targets(np.array([(0, 0, 0), *millimetres]) / 1000 / rig.span)
    track = rig.track(plan_motion(rig.arm, Spline(targets), rig.start, defaults=SMOOTH))
    assert off_polyline(track, points_of(targets)).max() < most / 1000
    rows = rig.start + np.pad(np.array([(0, 0, 0), *millimetres]) / 200, ((0, 0), (0, 3)))
    q = within_limits(rig.arm, plan_motion(rig.arm, JointSpline(rows), rig.start), None)
    assert off_polyline(q, rows).max() < most / 200


@pytest.mark.parametrize("name", ["UR5", "Panda"])
@pytest.mark.parametrize(
    ("depths", "times"),
    [
        ([1, 1, 0], [1, 6, 7]),
        ([1, 1, 0], [1, 2, 3]),
        ([0, 1], [5, 6]),
        ([1, 0], [1, 4]),
        ([0.3, 0.6, 1], [0.4, 0.8, 10]),
    ],
)
def test_a_spline_in_time_pauses_and_turns_back_without_overshooting(name, depths, times):
    rig = Rig(name)
    targets = rig.targets(np.outer(depths, (0, 0, -0.5)))
    plan = plan_motion(rig.arm, Spline(targets, times=times), rig.start, defaults=SMOOTH)
    reached = (rig.pose[2, 3] - rig.track(plan, every=10)[:, 2]) / (0.5 * rig.span)
    assert reached.min() > -0.02 and reached.max() < 1.02
    step = JointSpline(rig.start + 0.3 * np.array(depths)[:, None], times=times)
    q = within_limits(rig.arm, plan_motion(rig.arm, step, rig.start, defaults=SMOOTH)) - rig.start
    assert q.min() > -0.006 and q.max() < 0.306


@pytest.mark.parametrize("count", [8, 24])
@pytest.mark.parametrize("radius", [0.001, 0.01])
@pytest.mark.parametrize("name", ["UR5", "scara"])
def test_a_small_circle_has_no_stop(name, radius, count):
    rig = Rig(name)
    poses = circle(rig.pose, count, radius)
    step = Spline(poses if name == "UR5" else poses[:, :3, 3])
    plan = plan_motion(rig.arm, step, rig.start, speed=0.03, defaults=SMOOTH)
    within_limits(rig.arm, plan)
    assert stops(plan) == 0


@pytest.mark.parametrize("defaults", [None, SMOOTH])
@pytest.mark.parametrize("count", [700, 1000])
def test_coarsely_rounded_points_are_followed_however_slowly(count, defaults):
    rig = Rig("UR5")
    poses = circle(rig.pose, count, 0.03)
    poses[:, :3, 3] = rig.pose[:3, 3] + (poses[:, :3, 3] - rig.pose[:3, 3]).round(4)
    plan = plan_motion(rig.arm, Spline(poses), rig.start, speed=0.05, defaults=defaults)
    within_limits(rig.arm, plan, defaults)


def test_a_few_points_far_apart_have_no_corners_unless_they_double_back():
    rig = Rig("UR5")
    assert stops(plan_motion(rig.arm, Spline(rig.targets(square(1)[0])), rig.start)) == 0
    there_and_back = rig.targets([(1, 0, 0), (0, 0, 0)])
    assert stops(plan_motion(rig.arm, Spline(there_and_back), rig.start)) == 1


@pytest.mark.parametrize("decimals", [15, 5])
def test_a_figure_of_eight_is_drawn_at_a_steady_speed(decimals):
    rig = Rig("scara")
    points = figure_of_eight(rig.pose[:3, 3]).round(decimals)
    least = np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / 0.03
    for steps in (Spline(points), [ulna.Line(point, blend=2e-4) for point in points]):
        plan = plan_motion(rig.arm, steps, rig.start, speed=0.03)
        track = rig.track(plan, every=10)
        assert least < plan.trajectory.duration < 1.05 * least
        assert off_polyline(track, points).max() < PATH_TOLERANCE
        speeds = np.linalg.norm(np.diff(track, axis=0), axis=1) / (10 * TICK)
        assert speeds[40:-40] == pytest.approx(0.03, rel=0.04)


def test_the_circle_is_as_quick_as_toppra_makes_it():
    rig = Rig("UR5")
    plan = plan_motion(rig.arm, Spline(circle(rig.pose, 200, 0.1)), rig.start)
    within_limits(rig.arm, plan, None)
    assert 0.959 < plan.trajectory.duration < 1.05 * 0.959  # toppra 0.6.10 takes 0.959 s


@pytest.mark.parametrize("name", ARMS)
def test_given_times_are_kept(name):
    rig, times = Rig(name), np.array([0.7, 1.2, 2.33, 3.0])
    targets = rig.targets(np.random.default_rng(3).uniform(-0.5, 0.5, (4, 3)))
    steps = [ulna.JointMove(rig.start), Spline(targets, times=times)]
    plan = plan_motion(rig.arm, steps, rig.start, defaults=SMOOTH, speed=1e-3, blend=0.01)
    within_limits(rig.arm, plan)
    begins, ends = plan.step_ends
    assert ends - begins == pytest.approx(3.0)
    passed = rig.poses(plan.trajectory.sample(begins + times)[0])
    assert_allclose(passed[:, :3, 3], points_of(targets), atol=PATH_TOLERANCE)


def test_times_that_are_too_short_are_refused_with_a_factor_that_works():
    rig, times = Rig("scara"), np.array([0.05, 0.1, 0.2])
    targets = rig.targets([(1, 0, 0), (1, 1, 0), (0, 1, 0)])
    refused = plan_motion(rig.arm, Spline(targets, times=times), rig.start)
    assert refused.status == "too_fast" and "of its jerk limit" in refused.message
    factor = float(refused.message.split("make the times ")[1].split()[0])
    within_limits(rig.arm, plan_motion(rig.arm, Spline(targets, times=factor * times), rig.start))
    assert not plan_motion(rig.arm, Spline(targets, times=0.9 * factor * times), rig.start)
    away = plan_motion(rig.arm, Spline(targets, times=[0, 1, 2]), rig.start)
    assert away.status == "too_fast" and "12.0 mm from there" in away.message


@pytest.mark.parametrize("kind", [Spline, JointSpline])
def test_a_noisy_recording_with_a_pause_replays_at_its_times(kind):
    rig, times = Rig("UR5"), np.linspace(0, 6, 601)
    ramps = (np.clip(times / 2, 0, 1), np.clip(times / 2 - 2, 0, 1))
    gone = sum(x**3 * (10 - 15 * x + 6 * x * x) for x in ramps)
    rows = rig.start + gone[:, None] * (0.3, 0.1, -0.2, 0.1, 0.2, 0.4)
    rows[1:] += np.random.default_rng(0).normal(0, 2e-4, (600, 6))
    points = rows if kind is JointSpline else rig.arm.fk(rows)
    rough = plan_motion(rig.arm, kind(points, times=times), rig.start, defaults=SMOOTH)
    assert rough.status == "too_fast" and "tolerance" in rough.message
    step = kind(points, times=times, tolerance=2e-3)
    plan = plan_motion(rig.arm, step, rig.start, defaults=SMOOTH)
    within_limits(rig.arm, plan)
    replayed = plan.trajectory.sample(times)[0]
    if kind is Spline:
        replayed, rows = (rig.poses(q)[:, :3, 3] for q in (replayed, rows))
    assert np.linalg.norm(replayed - rows, axis=1).max() < 2e-3


@pytest.mark.parametrize("name", ARMS)
def test_a_joint_spline_passes_through_its_rows(name):
    rig = Rig(name)
    rows = rig.start + np.random.default_rng(4).uniform(-0.25, 0.25, (6, rig.arm.dof))
    plan = plan_motion(rig.arm, JointSpline(rows), rig.start, defaults=SMOOTH, speed_scale=0.5)
    q = within_limits(rig.arm, plan, share=0.5)
    assert off_polyline(rows, q).max() < 1e-5 and (q[-1] == rows[-1]).all()


def test_a_joint_spline_does_not_overshoot_a_limit_and_names_a_row_that_is_past_one():
    arm, rows = ulna.load("scara"), np.array([(0.4, 1), (0, 1.2), (0.01, 1.8), (0.6, 2)])
    q = within_limits(arm, plan_motion(arm, JointSpline(rows), [1, 1]))
    assert off_polyline(rows, q).max() < 1e-5
    rows[2, 0] = -0.01
    refused = plan_motion(arm, JointSpline(rows), [1, 1])
    assert refused.status == "joint_limits" and "row 2 sends joint1 to" in refused.message


@pytest.mark.parametrize(
    "kind",
    [
        lambda T: ulna.Position(T[:3, 3], offset=(0, 0, 0.05)),
        lambda T: ulna.Position(T[:3, 3], free="z"),
        lambda T: ulna.Orientation(T),
        lambda T: ulna.Axis(T[:3, 2], T[:3, 3]),
        lambda T: ulna.Axis(T[:3, 2], T[:3, 3], angle=0.2 + T[0, 3] / 4),
        lambda T: ulna.Pose(T, free="rx ry"),
        lambda T: ulna.Plane(T[:3, 3], (1, 1, 0)),
        lambda T: [ulna.Position(T[:3, 3]), ulna.Axis(T[:3, 2])],
    ],
)
def test_goals_of_any_kind_are_each_met_in_a_work_frame(kind):
    rig, work = Rig("Panda"), geometry.pose((0.01, 0.02, 0), (0, 0, 0.05))
    poses = rig.arm.fk(rig.start + np.random.default_rng(5).normal(0, 0.12, (3, 7)))
    step = Spline([kind(T) for T in poses], times=[1, 2, 3])
    plan = plan_motion(rig.arm, step, rig.start, work=work)
    assert plan, plan.message
    for T, q in zip(poses, plan.trajectory.sample(np.array([1.0, 2, 3]))[0], strict=True):
        goals = [goal.in_frame(work) for goal in np.ravel([kind(T)])]
        met = rig.arm.ik(goals, q, solver="lm", position_tolerance=5e-5, orientation_tolerance=5e-4)
        assert met and (met.q == q).all()


def test_a_spline_turns_the_short_way_through_more_than_a_whole_turn():
    rig, turns = Rig("UR5"), np.linspace(0, 6.5, 5)
    poses = [rig.pose @ geometry.pose(rpy=(0, 0, -turn)) for turn in turns]
    plan = plan_motion(rig.arm, Spline(poses), rig.start)
    assert within_limits(rig.arm, plan, None)[-1] == pytest.approx(rig.start - 6.5 * np.eye(6)[5])


@pytest.mark.parametrize("times", [None, [0.5, 1]])
def test_a_spline_may_go_nowhere(times):
    rig = Rig("scara")
    for step in (
        Spline([rig.pose[:3, 3]] * 2, times=times),
        JointSpline([rig.start] * 2, times=times),
    ):
        plan = plan_motion(rig.arm, step, rig.start)
        assert_allclose(within_limits(rig.arm, plan) - rig.start, 0, atol=1e-9)
        assert plan.trajectory.duration == pytest.approx(1 if times else 0.02)


def test_a_spline_out_of_reach_says_where():
    rig = Rig("scara")
    refused = plan_motion(rig.arm, Spline(rig.targets([(1, 0, 0), (0, 9, 0)])), rig.start)
    assert refused.status == "out_of_reach" and refused.message.startswith("step 1 (spline), ")


POINT = (0, 0.09, 0.101)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Spline([]), "1 to 100,000 targets"),
        (lambda: Spline(np.zeros((100_001, 3))), "not 100,001"),
        (lambda: Spline(POINT), r"have shape \(3,\)"),
        (lambda: Spline(ulna.Position(POINT)), "a list or an array"),
        (lambda: Spline([POINT, (0, np.nan, 0)]), "NaN"),
        (lambda: Spline([POINT, ulna.Axis("z", POINT)]), "target 1 is not of the same kind"),
        (lambda: Spline([ulna.Axis("z"), ulna.Axis("-z")]), "opposite way"),
        (lambda: Spline([POINT, ulna.Position(POINT, "link1")]), "other links"),
        (lambda: Spline([POINT], times=[1, 2]), "one value for each of 1 points"),
        (lambda: Spline([POINT] * 2, times=[1, 1]), "must rise"),
        (lambda: Spline([POINT], times=[1e9]), "over 3600 s"),
        (lambda: Spline([POINT], times=[1], speed=0.1), "not both"),
        (lambda: Spline([POINT], tolerance=-1), "tolerance"),
        (lambda: Spline([POINT], blend=np.inf), "blend"),
        (lambda: JointSpline([[1, 1, 1]]), "rows of 2 values"),
    ],
)
def test_bad_splines_are_named(make, cause):
    with pytest.raises(ulna.InputError, match=cause):
        plan_motion(ulna.load("scara"), make())
