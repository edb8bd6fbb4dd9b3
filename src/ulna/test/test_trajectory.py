"""Sampling, peaks, validation, braking, splicing and smoothing, judged by SciPy and by differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly

import ulna
from ulna import Trajectory, geometry
from ulna.trajectory.braking import brake, change_rate
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.peaks import bounds_of_polynomials, peak_jerks, peaks
from ulna.trajectory.smoothing import smooth
from ulna.trajectory.splicing import splice
from ulna.trajectory.validation import flaw_of, read_points, write_points

SCARA = ulna.load("scara")
LIMITS = MotionLimits.of(SCARA.model, SCARA.joint_names)


def random_trajectory(seed, accelerations):
    rng = np.random.default_rng(seed)
    q, v, a = rng.normal(size=(3, 6, 2))
    return Trajectory(
        ("a", "b"), rng.uniform(0.1, 1, 6).cumsum(), q, v, a if accelerations else None
    )


def strain(trajectory, limits, step=2e-4):
    """The greatest shares of the speed and acceleration limits, from positions alone."""
    q = trajectory.sample(np.arange(trajectory.times[0], trajectory.duration + 0.01, step))[0]
    v, a = np.diff(q, axis=0) / step, np.diff(q, 2, axis=0) / step**2
    return max((np.abs(v) / limits.velocity).max(), (np.abs(a) / limits.acceleration).max())


@pytest.mark.parametrize("accelerations", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_samples_and_peaks_are_those_of_scipys_polynomials(seed, accelerations):
    ours = random_trajectory(seed, accelerations)
    stated = [ours.positions, ours.velocities, ours.accelerations][: 2 + accelerations]
    theirs = BPoly.from_derivatives(ours.times, np.stack(stated, axis=1))
    times = np.linspace(ours.times[:-1] + 1e-9, ours.times[1:] - 1e-9, 2000)
    q, v, a = (theirs(times, order) for order in range(3))
    assert_allclose(ours.sample(times), (q, v, a), atol=1e-8)
    assert_allclose(ours.sample(float(times[7, 2])), (q[7, 2], v[7, 2], a[7, 2]), atol=1e-8)
    expected = q.min(0), q.max(0), np.abs(v).max(0), np.abs(a).max(0)
    assert_allclose(peaks(ours), expected, rtol=1e-4, atol=1e-5)


def test_it_holds_still_at_its_ends():
    trajectory = random_trajectory(0, False)
    for time, knot in ((-1.0, 0), (99.0, -1)):
        q, v, a = trajectory.sample(time)
        assert (q == trajectory.positions[knot]).all() and not v.any() and not a.any()


def test_cutting_and_joining_change_no_cubic_and_no_quintic():
    cubic, quintic = random_trajectory(0, False), random_trajectory(1, True)
    whole = cubic.then(quintic.shifted(cubic.duration))
    for part, shift in ((cubic, 0), (quintic, cubic.duration)):
        times = np.linspace(part.times[0] + 1e-6, part.duration - 1e-6, 50)
        assert_allclose(whole.sample(times + shift), part.sample(times), atol=1e-7)
    start, end = cubic.times[1] + 0.05, whole.duration - 0.05
    times = np.linspace(start, end, 200)
    assert_allclose(whole.between(start, end).sample(times), whole.sample(times), atol=1e-7)


def test_a_trajectory_that_was_pickled_by_its_released_path_opens():
    data = pickle.dumps(random_trajectory(0, False), 0)
    old = data.replace(b"ulna.trajectory.trajectory", b"ulna.motion.trajectory")
    assert old != data and pickle.loads(old).duration == pickle.loads(data).duration


@pytest.mark.parametrize(
    ("seconds", "end", "velocities", "flaw"),
    [
        (1.0, 2.0, (0, 0), ""),
        (0.7, 2.0, (0, 0), "acceleration limit of joint1"),
        (1.045, 3.1, (0, 0), "speed limit of joint1"),
        (4.0, 1.0, (-2, 0), "position limit of joint1"),
        (1.0, 2.0, (0, 0.1), "does not end at rest"),
    ],
)
def test_a_limit_that_is_broken_between_the_knots_is_found(seconds, end, velocities, flaw):
    q, v = np.array([[1, 1], [end, 1]]), np.c_[velocities, (0, 0)]
    found = flaw_of(Trajectory(SCARA.joint_names, np.array([0, seconds]), q, v), LIMITS)
    assert flaw in found and bool(found) == bool(flaw)


def test_braking_along_a_path_stays_on_it():
    t = np.linspace(0, 3, 151)
    circle = Trajectory(("a", "b"), t, np.c_[np.cos(t), np.sin(t)], np.c_[-np.sin(t), np.cos(t)])
    stop = brake(circle, 0.51, np.array([2.0, 2.0]))
    q, _, a = stop.sample(np.linspace(0.51, stop.duration, 500))
    assert_allclose(np.linalg.norm(q, axis=1), 1, atol=1e-5)
    assert np.abs(a).max() <= 2 and not stop.velocities[-1].any() and stop.duration < 1.3


def test_braking_anywhere_on_a_plan_at_full_speed_keeps_the_limits():
    arm, rng = ulna.load("puma560"), np.random.default_rng(0)
    steps = [
        ulna.Line(geometry.pose((-0.2, 0.3, 0.1)) @ arm.fk(arm.home)),
        ulna.JointMove(arm.random_q(rng)),
    ]
    plan, limits = (
        ulna.plan_motion(arm, steps).trajectory,
        MotionLimits.of(arm.model, arm.joint_names),
    )
    for start in plan.times[1:-1:3]:
        stop = brake(plan, start, limits.acceleration)
        _, _, a = stop.sample(np.linspace(start, stop.duration, 400))
        assert (np.abs(a) <= 1.002 * limits.acceleration).all() and not stop.velocities[-1].any()


def test_a_brake_is_nearly_as_short_as_the_limits_allow_even_while_speeding_up():
    plan = ulna.plan_motion(SCARA, ulna.JointMove([3, 1]), [0, 1]).trajectory
    for time in (0.125, 0.225, 0.5):
        stop, speed = brake(plan, time, LIMITS.acceleration), plan.sample(time)[1][0]
        assert 1 <= np.ptp(stop.positions[:, 0]) / (speed**2 / 24) < 1.35


@pytest.mark.parametrize("seed", range(5))
def test_no_change_of_rate_breaks_a_limit(seed):
    rng, steps = (
        np.random.default_rng(seed),
        [ulna.Line((0.02, 0.1, 0.101)), ulna.JointMove([2, 0.5])],
    )
    plan = ulna.plan_motion(SCARA, steps, [0.2, 1.5]).trajectory
    time, rate, velocity = 0.0, 0.0, np.zeros(2)
    for _ in range(2000):
        seconds = rng.choice([0.002, 0.01, 0.02, 0.1])
        wanted = rng.choice([0, 1, 1, rng.uniform()])
        time, rate = change_rate(plan, time, rate, wanted, seconds, LIMITS.acceleration)
        before, velocity = velocity, rate * plan.sample(time)[1]
        assert (np.abs(velocity - before) <= LIMITS.acceleration * seconds).all()
        if time >= plan.duration:
            return
    pytest.fail("it never reached the end")


def test_a_splice_is_exact_if_it_is_in_time_and_is_refused_if_it_is_far_too_late():
    running = ulna.plan_motion(SCARA, ulna.JointMove([3, 1]), [0, 1], speed_scale=0.5).trajectory
    new = brake(running, 1.0, LIMITS.acceleration / 4)
    for time in (0.0, 0.5, 0.99, 1.0):
        spliced = splice(running, time, new, LIMITS)
        for part, times in ((running, np.linspace(time, 1, 9)), (new, np.linspace(1, 2, 9))):
            assert_allclose(spliced.sample(times)[:2], part.sample(times)[:2], atol=1e-9)
    late = splice(running, 1.02, new, LIMITS)
    assert_allclose(late.sample(1.02)[:2], running.sample(1.02)[:2], atol=1e-9)
    assert strain(late, LIMITS) <= 1.0001 and (late.positions[-1] == new.positions[-1]).all()
    assert splice(running, 1.4, new, LIMITS) is None


def distance_to_lines(rows, points):
    start, along = points[:-1], np.diff(points, axis=0)
    share = ((rows[:, None] - start) * along).sum(-1) / ((along**2).sum(-1) + 1e-300)
    gaps = rows[:, None] - start - np.clip(share, 0, 1)[..., None] * along
    return np.abs(gaps).max(-1).min(-1).max()


@pytest.mark.parametrize("seed", range(30))
def test_smoothed_lines_keep_the_limits_and_stay_on_the_lines(seed):
    rng = np.random.default_rng(seed)
    count, stride = rng.choice([1, 3, 40]), rng.choice([0.003, 0.05, 1])
    steps = stride * (rng.normal(size=2) + rng.choice([0.1, 3]) * rng.normal(size=(count + 1, 2)))
    points = np.clip(1.5 + steps.cumsum(axis=0), 0, 3)
    spans = rng.choice([0, 0.01, 0.3]) * rng.uniform(size=count)
    trajectory = smooth(points, spans, LIMITS)
    assert not flaw_of(trajectory, LIMITS) and strain(trajectory, LIMITS) <= 1.0001
    assert (trajectory.positions[[0, -1]] == points[[0, -1]]).all()
    assert trajectory.duration >= spans.sum() - 1e-6
    rows = trajectory.sample(np.linspace(0, trajectory.duration, 2000))[0]
    assert distance_to_lines(rows, points) < 0.01 and distance_to_lines(points, rows) < 0.01


def test_a_recording_with_an_encoders_steps_keeps_its_pace():
    times = np.arange(0, 4.001, 0.02)
    points = (
        np.round((1.5 + 0.5 * np.c_[np.cos(1.5 * times), np.sin(1.5 * times)]) / 0.0015) * 0.0015
    )
    assert smooth(points, np.diff(times), LIMITS).duration < 4.15


def test_a_message_keeps_the_accelerations_of_the_points_that_state_them():
    plan = ulna.plan_motion(SCARA, ulna.JointMove([3, 1]), [0, 1]).trajectory
    window = plan.knots(slice(20)).then(brake(plan, plan.times[19], LIMITS.acceleration))
    points = write_points(window)
    assert [len(point.accelerations) for point in points[18:22]] == [2, 2, 0, 0]
    read = read_points(SCARA.joint_names, points, SCARA.joint_names)
    times = np.linspace(0, window.duration, 500)
    assert_allclose(read.sample(times), window.sample(times))


@pytest.mark.parametrize("accelerations", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_quick_bounds_hold_the_peaks_and_the_jerk_is_scipys(seed, accelerations):
    ours = random_trajectory(seed, accelerations)
    wide, exact = bounds_of_polynomials(ours.polynomials, ours.spans), peaks(ours)
    assert (wide.lowest <= exact.lowest + 1e-12).all()
    assert (np.array(wide[1:]) >= np.array(exact[1:]) - 1e-9).all()
    stated = [ours.positions, ours.velocities, ours.accelerations][: 2 + accelerations]
    times = ours.times[:-1, None] + ours.spans * np.linspace(1e-9, 1 - 1e-9, 2000)
    jerks = BPoly.from_derivatives(ours.times, np.stack(stated, axis=1))(times, 3)
    assert_allclose(peak_jerks(ours), np.abs(jerks).max(axis=1), rtol=1e-5)
