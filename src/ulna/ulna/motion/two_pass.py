"""Times any joint path from rest to rest, by a backward and a forward pass.

With x = u̇², a joint has the speed q′√x and the acceleration q′ü + q″x. The speed limits cap x. A
pass backward lowers x to what can still be braked, and a pass forward to what can be reached,
keeping |q′||ü| + |q″|x within the acceleration limit.

A controller follows cubics through knots, not the path itself, so those cubics are then measured.
Where they break a limit or deviate, the path is timed again, slower there or with closer knots.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.motion.cancelling import Cancelled, poll, polled
from ulna.motion.joint_path import Deviation, JointPath
from ulna.motion.knots import (
    ACCELERATION_MARGIN,
    KNOT_SPACING,
    LEAST_SPACING,
    LONGEST_SPACING,
    SPEED_MARGIN,
    check_duration,
    stays_on_path,
)
from ulna.motion.position_limits import bounded_slopes
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.peaks import peaks
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_LOCAL_ROUNDS, _ROUNDS = 8, 14


def two_pass_knots(
    path: JointPath,
    limits: MotionLimits,
    fastest: Array,
    deviation: Deviation | None,
    elapsed: float,
    cancelled: Cancelled,
) -> Trajectory | None:
    """The quickest knots that keep the limits and the path tolerance, or None if it finds none.

    Args:
        fastest: Caps u̇ in each interval of `path.grid()`, in radians or arm sizes a second.
        elapsed: Seconds of motion before this path, which count toward the longest allowed.
    """
    grid = path.grid()
    widths = np.diff(grid)
    # Just inside each interval, since q″ jumps at the nodes.
    _, *derivatives = path.at(grid[:-1] + np.array([[1e-6], [0.5], [1 - 1e-6]]) * widths)
    slope, bend = (np.abs(derivative[..., :-1]).max(axis=0) for derivative in derivatives)
    ease, stretch, spacing = np.ones((len(widths), 1)), 1.0, KNOT_SPACING
    for attempt in range(_ROUNDS):
        poll(cancelled)
        speed = SPEED_MARGIN * ease * limits.velocity
        acceleration = ACCELERATION_MARGIN * ease**2 * limits.acceleration
        rates = _rates(widths, slope, bend, speed, acceleration, fastest, cancelled) / stretch
        u, knots = _knots(path, grid, rates, spacing, elapsed)
        # For each cubic, how many times slower it must run to keep the limits.
        excess = peaks(knots.of_joints(limits.joint_names)).slowing(limits).max(axis=1)
        if excess.max() <= 1:
            if stays_on_path(knots, deviation, cancelled):
                return knots
            stretch *= 1.0 if spacing > LEAST_SPACING else 1.5
            spacing = max(spacing / 2, LEAST_SPACING)
        elif attempt < _LOCAL_ROUNDS:
            lowered = np.ones_like(ease)
            for k in polled(np.flatnonzero(excess > 1).tolist(), cancelled, 1000):
                first, last = np.searchsorted(grid, (u[max(k - 1, 0)], u[min(k + 2, len(u) - 1)]))
                near = lowered[max(first - 1, 0) : last + 1]
                near[:] = np.minimum(near, max(0.99 / excess[k], 0.7))
            ease *= lowered
            spacing = max(spacing / 2, LEAST_SPACING) if attempt % 2 else spacing
        else:
            stretch *= 1.02 * min(float(excess.max()), 2.0)
    return None


def _rates(
    widths: Array,
    slope: Array,
    bend: Array,
    speed: Array,
    acceleration: Array,
    fastest: Array,
    cancelled: Cancelled,
) -> Array:
    """u̇ at each point of the grid. The arguments have a row for each interval."""
    slope, bend = np.maximum(slope, 1e-12), np.maximum(bend, 1e-12)
    cap = np.minimum((speed / slope) ** 2, 0.9 * acceleration / bend).min(axis=1)
    # The tool's cap is a mean over each interval, so between two it is their mean.
    before, after = fastest[:-1], fastest[1:]
    between = np.minimum(before * after, (1.1 * np.minimum(before, after)) ** 2)
    x = [0.0, *np.minimum(np.minimum(cap[:-1], cap[1:]), between).tolist(), 0.0]
    # Across an interval, the larger x is at most keep × the smaller + gain, for every joint.
    reach = 2 * widths[:, None]
    keep = slope / (slope + reach * bend)
    gain = reach * acceleration / (slope + reach * bend)
    bounds = list(zip(keep.tolist(), gain.tolist(), strict=True))
    backward = _sweep(x[::-1], bounds[::-1], cancelled)
    return np.asarray(np.sqrt(_sweep(backward[::-1], bounds, cancelled)))


def _sweep(
    caps: list[float], bounds: list[tuple[list[float], list[float]]], cancelled: Cancelled
) -> list[float]:
    """One pass: each x is as high as its cap, and every joint's keep and gain, allow."""
    x = [caps[0]]
    for most, (keeps, gains) in polled(zip(caps[1:], bounds, strict=True), cancelled, 2000):
        before = x[-1]
        for keep, gain in zip(keeps, gains, strict=True):
            if (reached := keep * before + gain) < most:
                most = reached
        x.append(most)
    return x


def _knots(
    path: JointPath, grid: Array, rates: Array, spacing: float, elapsed: float
) -> tuple[Array, Trajectory]:
    """The u of knots that are about `spacing` seconds apart, and those knots.

    ü is made constant between knots: a cubic across a switch in it would overshoot by a third.
    """
    spans = 2 * np.diff(grid) / np.maximum(rates[:-1] + rates[1:], 1e-100)
    passing = np.concatenate([[0.0], np.cumsum(spans)])
    check_duration(elapsed + passing[-1])
    count = max(4, math.ceil(passing[-1] / spacing))
    while True:
        rate = np.interp(np.linspace(0, passing[-1], count + 1), passing, rates)
        gone = np.concatenate([[0.0], np.cumsum(rate[:-1] + rate[1:]) / 2])
        interval = path.length / gone[-1]
        if interval <= LONGEST_SPACING:
            break
        count *= 2
    u = gone * interval
    if interval < LEAST_SPACING:
        rate, interval = rate * (interval / LEAST_SPACING), LEAST_SPACING
    positions, slopes, _ = path.at(u)
    positions[0], positions[-1] = path.nodes[0], path.nodes[-1]
    lower, upper = np.append(path.limits.lower, -np.inf), np.append(path.limits.upper, np.inf)
    positions = np.clip(positions, lower, upper)
    widths = np.full(count, interval)
    velocities = bounded_slopes(widths, positions, slopes * rate[:, None], lower, upper)
    return u, Trajectory(path.columns, interval * np.arange(count + 1.0), positions, velocities)
