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

    # Each knot is (time, s, ṡ, s̈). Braking mirrors speeding up.
    peak = 1 / ((ramp + cruise) * (rise + hold))  # of s̈
    knots = [(0.0, 0.0, 0.0, 0.0)]
    for phase in ((rise, 0.0, peak), (hold, peak, peak), (rise, peak, 0.0)):
        knots += _phase_knots(knots[-1], *phase)
    braking = [(duration - t, 1 - s, rate, -gain) for t, s, rate, gain in knots[-2::-1]]
    knots += _phase_knots(knots[-1], cruise, 0.0, 0.0) + braking
    table = np.array(knots)
    q, v, a = table.T[1:, :, None] * change
    q += first
    q[-1] = last
    return Trajectory(limits.joint_names, table[:, 0], q, v, a if is_smooth else None)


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


def _phase_knots(
    start: tuple[float, float, float, float], seconds: float, first: float, last: float
) -> list[tuple[float, float, float, float]]:
    """The knots after `start` of a phase in which s̈ goes evenly from `first` to `last`."""
    (time, s, rate, _), count = start, math.ceil(seconds / KNOT_SPACING)
    knots = []
    for k in range(1, count + 1):
        t, gain = seconds * k / count, first + (last - first) * (k / count)
        gone = t * (rate + t * (2 * first + gain) / 6)
        knots.append((time + t, s + gone, rate + t * (first + gain) / 2, gain))
    return knots
