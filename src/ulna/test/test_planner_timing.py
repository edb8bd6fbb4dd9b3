"""Joint moves timed in closed form, and moves that end on a position limit."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq

import ulna
from test_planner import STARTS, followed, load
from ulna.motion import timing
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.peaks import peaks

ARMS = [*STARTS, "so101", "gantry_wrist"]


def least_time(distances, limits, share):
    """Of a straight move at the whole of the limits, by bisection on its greatest speed."""
    rates = limits.velocity, limits.acceleration, limits.jerk
    speed, acceleration, jerk = (
        share * (rate / np.maximum(distances, 1e-300)).min() for rate in rates
    )

    def ramp(peak):
        gain = min(acceleration, np.sqrt(peak * jerk))
        return peak / gain + gain / jerk

    if speed * ramp(speed) > 1:  # the two ramps alone would overshoot
        speed = np.exp(brentq(lambda x: np.exp(x) * ramp(np.exp(x)) - 1, -30, np.log(speed)))
    return 1 / speed + ramp(speed)


@pytest.mark.parametrize("name", ARMS)
def test_a_joint_move_of_any_length_is_the_quickest_that_keeps_the_reserve(name):
    arm, rng = load(name), np.random.default_rng(0)
    limits = MotionLimits.of(arm.model, arm.joint_names)
    for part in np.geomspace(1e-9, 1, 150):
        (start, far), share = arm.random_q(rng, 2), rng.choice([1.0, 0.3, 0.01])
        end = start + part * (far - start)
        plan = ulna.plan_motion(arm, ulna.JointMove(end), start, speed_scale=share)
        followed(arm, plan, share)
        knots = plan.trajectory
        rates = np.diff(knots.velocities, axis=0) / np.diff(knots.times)[:, None]
        assert (np.abs(rates) <= 0.97 * share * limits.acceleration * (1 + 1e-6)).all()
        assert np.array_equal(knots.positions[[0, -1]], [start, end])
        least = least_time(np.abs(end - start), limits, share)
        assert least <= knots.duration <= 1.016 * least + (0.005 if limits.bounds_jerk else 0.0025)


@pytest.mark.parametrize("ramp_time", [1e-5, 2e-3, 0.25])
def test_a_brief_ramp_or_cruise_does_not_crowd_the_knots(ramp_time):
    arm = ulna.Arm.from_dh([ulna.DHRow(0.3, 0, 0, 0)], "standard")
    for cruise in np.linspace(-0.004, 0.004, 81):
        step = ulna.JointMove([ramp_time / 0.97 + cruise])
        plan = ulna.plan_motion(arm, step, defaults=Defaults(ramp_time=ramp_time))
        knots = plan.trajectory
        _, v, a = knots.sample(np.linspace(0, knots.duration, 2000))
        assert np.diff(knots.times).min() >= 1e-3
        assert np.abs(v).max() <= 1 and np.abs(a).max() <= 1 / ramp_time


def test_the_most_steps_allowed_are_timed_in_closed_form(monkeypatch):
    monkeypatch.delattr(timing, "curve_knots")
    arm, start = load("scara"), STARTS["scara"]
    rows = start + np.random.default_rng(0).uniform(-0.01, 0.01, (10_000, 2))
    plan = ulna.plan_motion(arm, map(ulna.JointMove, rows), start)
    followed(arm, plan)
    assert plan.trajectory.sample(np.array(plan.step_ends))[0] == pytest.approx(rows, abs=1e-12)


def assert_inside(arm, trajectory):
    """By its peaks, by samples close to every knot, and by Bézier points in exact arithmetic."""
    extremes = peaks(trajectory)
    assert (arm.lower <= extremes.lowest).all() and (extremes.highest <= arm.upper).all()

    times, gaps = trajectory.times, np.diff(trajectory.times)
    edge = np.geomspace(1e-12, 0.5, 14)
    q = trajectory.sample((times[:-1, None] + gaps[:, None] * [0, *edge, *1 - edge, 1]).ravel())[0]
    assert (arm.lower <= q).all() and (q <= arm.upper).all()

    room = np.minimum(trajectory.positions - arm.lower, arm.upper - trajectory.positions)
    for k, j in np.argwhere(room <= 0.01 * np.abs(trajectory.velocities)).tolist():
        position, velocity = (
            Fraction(a[k, j]) for a in (trajectory.positions, trajectory.velocities)
        )
        for neighbour in (max(k - 1, 0), min(k + 1, len(gaps))):
            h = Fraction(times[neighbour]) - Fraction(times[k])
            points = [position + velocity * h / 3]
            if trajectory.accelerations is not None:
                lead, bend = velocity * h / 5, Fraction(trajectory.accelerations[k, j]) * h * h / 20
                points = [position + lead, position + 2 * lead + bend]
            assert all(float(arm.lower[j]) <= point <= float(arm.upper[j]) for point in points)


@pytest.mark.parametrize("name", ARMS)
def test_moves_that_end_on_limits_never_pass_them(name):
    arm, rng, lines = load(name), np.random.default_rng(2), 0

    def on_limits(q):
        limit = np.where(rng.random(arm.dof) < 0.5, arm.lower, arm.upper)
        return np.where((rng.random(arm.dof) < 0.6) & np.isfinite(limit), limit, q)

    for _ in range(12):
        inside, other = arm.random_q(rng, 2)
        end, share = on_limits(inside), rng.choice([1.0, 0.5])
        near, nearer = (end + part * (inside - end) for part in (0.05, 10 ** rng.uniform(-14, -3)))
        rows = [on_limits(other), end, end, nearer, end, near, end]
        moves = [ulna.JointMove(row) for row in rows[1:]]
        target = arm.fk(end) if arm.dof >= 6 else arm.fk(end)[:3, 3]
        grazing = end + np.linspace(-1, 1, 41)[:, None] ** 2 * (near - end)
        grazing[:, -1] = np.linspace(inside[-1], other[-1], 41)
        plans = [
            ulna.plan_motion(arm, moves, rows[0], speed_scale=share),
            ulna.plan_motion(arm, moves[2:], end, speed=0.5),
            ulna.plan_motion(arm, ulna.PoseMove(target), near),
            ulna.plan_joint_path(arm, rows),
            ulna.plan_joint_path(arm, grazing),
        ]
        if line := ulna.plan_motion(arm, ulna.Line(target), near):
            plans.append(line)
            lines += 1
        for plan in plans:
            followed(arm, plan)
            assert_inside(arm, plan.trajectory)
        assert plans[0].trajectory.positions[-1] == pytest.approx(end, abs=1e-12)
    assert lines
