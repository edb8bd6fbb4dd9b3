"""Times a straight path in joint space, in closed form.

All the joints keep in proportion, so the share s of the path that is done has one limit each of
speed, acceleration and jerk: those of the joints that bind first. The quickest motion speeds up,
cruises and brakes, and its speed draws a trapezoid. A jerk limit rounds that shape's corners, as
the acceleration must then rise and fall gradually. The result is known as an S-curve.

There is a knot wherever one phase gives way to the next. Between two knots s is therefore a
parabola or a cubic, which the polynomial through them follows exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ulna.motion.joint_path import JointPath
from ulna.motion.knots import KNOT_SPACING, LEAST_SPACING, RESERVE, SPEED_MARGIN, check_duration
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


class _Phases(NamedTuple):
    """Seconds. The acceleration rises, holds, and falls in as long as it rose. Then s cruises."""

    rise: float
    hold: float
    cruise: float


def trapezoid_knots(path: JointPath, limits: MotionLimits, elapsed: float) -> Trajectory:
    """The quickest knots along a straight `path` that keep the limits.

    `elapsed` is the seconds of motion before this path, which count toward the longest allowed.
    """
    first, last = path.nodes[:, :-1]
    change, is_smooth = last - first, limits.bounds_jerk
    rates = np.array([limits.velocity, limits.acceleration, limits.jerk])
    per_speed, per_acceleration, per_jerk = (np.abs(change) / rates).max(axis=1).tolist()
    quickest = _quickest(per_speed / SPEED_MARGIN, per_acceleration / RESERVE, per_jerk / RESERVE)
    rise, hold, cruise = _uncrowded(quickest, is_smooth)
    ramp = 2 * rise + hold
    duration = 2 * ramp + cruise
    check_duration(elapsed + duration)

    peak = 1 / ((ramp + cruise) * (rise + hold))  # of s̈
    speeding = [(rise, 0.0, peak), (hold, peak, peak), (rise, peak, 0.0)]
    braking = [(seconds, -start, -end) for seconds, start, end in speeding]
    times, shares = _knots([*speeding, (cruise, 0.0, 0.0), *braking])
    q, v, a = shares.reshape(-1, 1).dot(change[None]).reshape(3, len(times), -1)
    q += first
    q[-1], v[-1], a[-1] = last, 0, 0
    return Trajectory(limits.joint_names, times, q, v, a if is_smooth else None)


def _quickest(per_speed: float, per_acceleration: float, per_jerk: float) -> _Phases:
    """The arguments are the distance over each limit: in s, s² and s³."""
    full_rise = per_jerk / per_acceleration
    # If it reaches the speed limit. A ramp that is too short for a full rise has no hold.
    push = per_acceleration / per_speed  # the rise and the hold together
    rise = min(full_rise, math.sqrt(per_jerk / per_speed))
    hold = max(push - full_rise, 0.0)
    if 2 * rise + hold <= per_speed:
        return _Phases(rise, hold, per_speed - 2 * rise - hold)
    push = (math.sqrt(full_rise**2 + 4 * per_acceleration) - full_rise) / 2
    if push >= full_rise:
        return _Phases(full_rise, push - full_rise, 0.0)
    return _Phases((per_jerk / 2) ** (1 / 3), 0.0, 0.0)


def _uncrowded(phases: _Phases, is_smooth: bool) -> _Phases:
    """No quicker, and with no phase so brief that it would crowd its knots."""
    rise, hold, cruise = phases
    if is_smooth:
        rise = max(rise, LEAST_SPACING)
    if hold < LEAST_SPACING:
        rise, hold = (rise + hold, 0.0) if is_smooth else (0.0, LEAST_SPACING)
    cruise -= 2 * (rise - phases.rise) + hold - phases.hold  # what the ramp has gained
    if cruise >= LEAST_SPACING:
        return _Phases(rise, hold, cruise)
    spare = max(cruise, 0.0)
    return _Phases(rise, hold + spare, 0.0) if hold else _Phases(rise + spare / 2, 0.0, 0.0)


def _knots(phases: list[tuple[float, float, float]]) -> tuple[Array, Array]:
    """The times (k,), and s, ṡ and s̈ at each (3, k), from rest.

    Each phase gives its seconds, and the two values between which s̈ goes evenly in it.
    """
    # For each phase: the index of its first knot, its knots' spacing, and its state there.
    starts, counts = [], list[int]()
    time = s = rate = 0.0
    for seconds, first, last in phases:
        if count := math.ceil(seconds / KNOT_SPACING):
            jerk = (last - first) / seconds
            starts.append((sum(counts), seconds / count, time, s, rate, first / 2, jerk / 6))
            counts.append(count)
            s += seconds * (rate + seconds * (2 * first + last) / 6)
            time, rate = time + seconds, rate + seconds * (first + last) / 2
    counts[-1] += 1
    index, spacing, began, gone, speed, square, cube = np.array(starts).T.repeat(counts, axis=1)
    t = (np.arange(float(len(index))) - index) * spacing
    # Horner's rule, for the cubic and its derivatives together.
    inner = square + (cube := cube * t)
    middle, half_gain = speed + t * inner, inner + cube
    shares = gone + t * middle, middle + t * half_gain, 2 * (half_gain + cube)
    return began + t, np.array(shares)
