"""Timing a joint move and a circle, beside toppra and Ruckig."""

from functools import partial
from typing import Any

import numpy as np
import ruckig
import toppra

import ulna
from judges import real_arm
from method import Contender, race, report, report_ratio
from paths import circle
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import Array

START = np.array([0.2, -1.2, 1.5, -1.8, -1.4, 0.3])
MOVES = 20
SMOOTH = Defaults(jerk_time=0.1)
TICK = 1e-3  # seconds between the samples from which a peer's peaks are read


def main() -> None:
    arm = real_arm("UR5")
    joint_moves(arm)
    round_a_circle(arm)
    scaling(arm)


def joint_moves(arm: ulna.Arm) -> None:
    pairs = list(arm.random_q(0, 2 * MOVES).reshape(MOVES, 2, -1))
    limits = MotionLimits.of(arm.model, arm.joint_names)
    for label, defaults in (("jerk free", None), ("jerk limited", SMOOTH)):

        def ours(pair: Array, defaults: Defaults | None = defaults) -> ulna.Plan:
            return ulna.plan_motion(arm, ulna.JointMove(pair[1]), pair[0], defaults=defaults)

        theirs = partial(by_ruckig, MotionLimits.of(arm.model, arm.joint_names, defaults))
        calls: dict[str, Any] = {
            "ours": ours,
            "toppra": partial(by_toppra, limits),
            "Ruckig": theirs,
        }
        times = race({name: Contender(call, 5 * pairs) for name, call in calls.items()}, rounds=9)
        lead = f"Ruckig {times['Ruckig']:.0f} µs, toppra {times['toppra']:.0f} µs, "
        report_ratio(f"joint move, {label}: plan", times["ours"], times["toppra"], 20, lead)
        own, least = np.array([(seconds(ours(pair)), theirs(pair)) for pair in pairs]).T
        worst = (own / least).max() - 1
        note = f"Ruckig {least.mean():.3f} s; at worst {worst:+.1%}, target 2%"
        report(f"joint move, {label}: lasts", f"{own.mean():.3f} s", note, worst <= 0.02)


def round_a_circle(arm: ulna.Arm) -> None:
    """toppra is given the joint rows, so its time holds no IK."""
    poses, limits = circle(arm.fk(START), 200, 0.1), MotionLimits.of(arm.model, arm.joint_names)
    rows = arm.ik_path(poses, START).q
    ours = Contender(lambda given: ulna.plan_motion(arm, ulna.Spline(given), START), [poses] * 5)
    times = race({"ours": ours, "toppra": Contender(partial(by_toppra, limits), [rows] * 5)}, 9)
    ratio = times["ours"] / times["toppra"]
    note = f"toppra {times['toppra'] / 1e3:.1f} ms; {ratio:.2f} times its time, target 2"
    report("circle: plan, with IK", f"{times['ours'] / 1e3:.1f} ms", note, ratio <= 2)

    own, peer = seconds(ours.call(poses)), by_toppra(limits, rows).duration
    note = f"toppra {peer:.3f} s; {own / peer - 1:+.1%}, target 5%"
    report("circle, jerk free: lasts", f"{own:.3f} s", note, own <= 1.05 * peer)
    smooth = ulna.plan_motion(arm, ulna.Spline(poses), START, defaults=SMOOTH)
    report("circle, jerk limited: lasts", f"{seconds(smooth):.3f} s", "no peer")
    for parametrizer in ("ParametrizeSpline", "ParametrizeConstAccel"):
        timed = by_toppra(limits, rows, parametrizer)
        peak = np.abs(timed(np.arange(0, timed.duration, TICK), 2) / limits.acceleration).max()
        report(f"toppra's {parametrizer}", f"{peak:.1%}", "of the acceleration limit, at its peak")


def scaling(arm: ulna.Arm) -> None:
    """The same circle with ten times the points: as a spline, and as blended lines."""

    def spline(poses: Array) -> None:
        seconds(ulna.plan_motion(arm, ulna.Spline(poses), START))

    def lines(poses: Array) -> None:
        seconds(ulna.plan_motion(arm, map(ulna.Line, poses), START, blend=0.002))

    for plan, few in ((spline, 200), (spline, 2000), (lines, 200)):
        inputs = {str(n): [circle(arm.fk(START), n, 0.1)] for n in (few, 10 * few)}
        short, long = race({n: Contender(plan, each) for n, each in inputs.items()}, 3).values()
        note = f"{long / short:.1f} times the cost of {few:,}, target 12"
        work = f"{plan.__name__} of {10 * few:,} points"
        report(work, f"{long / 1e3:.0f} ms", note, long <= 12 * short)


def seconds(plan: ulna.Plan) -> float:
    assert plan.trajectory, plan.message
    return plan.trajectory.duration


def by_toppra(
    limits: MotionLimits, rows: Array, parametrizer: str = "ParametrizeConstAccel"
) -> Any:
    path = toppra.SplineInterpolator(np.linspace(0, 1, len(rows)), rows)
    bounds = [
        toppra.constraint.JointVelocityConstraint(limits.velocity),
        toppra.constraint.JointAccelerationConstraint(limits.acceleration),
    ]
    return toppra.algorithm.TOPPRA(bounds, path, parametrizer=parametrizer).compute_trajectory()


def by_ruckig(limits: MotionLimits, pair: Array) -> float:
    """The duration. It is given no waypoints, with which it would call a remote service."""
    count = len(limits.joint_names)
    given, found = ruckig.InputParameter(count), ruckig.Trajectory(count)
    given.current_position, given.target_position = pair.tolist()
    given.max_velocity = limits.velocity.tolist()
    given.max_acceleration = limits.acceleration.tolist()
    given.max_jerk = limits.jerk.tolist()
    assert ruckig.Ruckig(count).calculate(given, found) == ruckig.Result.Working
    return float(found.duration)
