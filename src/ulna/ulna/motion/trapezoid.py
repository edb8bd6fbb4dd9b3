"""Times a straight path in joint space, in closed form.

All the joints keep in proportion, so the share s of the path that is done has one speed limit and
one acceleration limit: those of the joints that bind first. The quickest motion speeds up at the
one, cruises at the other and brakes, and its speed draws a trapezoid.

There is a knot wherever the acceleration switches. Between two knots s is therefore a parabola,
which the cubic through them follows exactly.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.motion.joint_path import JointPath
from ulna.motion.knots import (
    ACCELERATION_MARGIN,
    KNOT_SPACING,
    LEAST_SPACING,
    SPEED_MARGIN,
    check_duration,
)
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory


def trapezoid_knots(path: JointPath, limits: MotionLimits, elapsed: float) -> Trajectory:
    """The quickest knots along a straight `path` that keep the speed and acceleration limits.

    `elapsed` is the seconds of motion before this path, which count toward the longest allowed.
    """
    first, last = path.nodes
    change = last - first
    distances = np.abs(change[:-1])
    ramp, cruise = _phases(
        float((distances / limits.velocity).max()) / SPEED_MARGIN,
        float((distances / limits.acceleration).max()) / ACCELERATION_MARGIN,
    )
    duration, peak = 2 * ramp + cruise, 1 / (ramp + cruise)
    check_duration(elapsed + duration)

    # Each knot is (time, s, ṡ). Braking mirrors speeding up.
    speeding = [(t, peak * t * t / (2 * ramp), peak * t / ramp) for t in _knot_times(ramp)]
    cruising = [(ramp + t, peak * (ramp / 2 + t), peak) for t in _knot_times(cruise)[1:]]
    braking = [(duration - t, 1 - s, rate) for t, s, rate in speeding[-2::-1]]
    times, shares, rates = np.array(speeding + cruising + braking).T
    positions = first + shares[:, None] * change
    positions[-1] = last
    return Trajectory(path.columns, times, positions, rates[:, None] * change)


def _phases(per_speed: float, per_acceleration: float) -> tuple[float, float]:
    """The seconds that each ramp lasts, and that the cruise does. Neither crowds its knots.

    Args:
        per_speed: The distance over the speed limit, in s.
        per_acceleration: The distance over the acceleration limit, in s².
    """
    ramp = math.sqrt(per_acceleration)  # if it never reaches the speed limit
    if ramp < per_speed:
        ramp = per_acceleration / per_speed
    ramp = max(ramp, LEAST_SPACING)
    cruise = max(per_speed - ramp, 0.0)
    return (ramp, cruise) if cruise >= LEAST_SPACING else (ramp + cruise, 0.0)


def _knot_times(seconds: float) -> list[float]:
    """Even times from 0 to `seconds`, at most KNOT_SPACING apart."""
    count = math.ceil(seconds / KNOT_SPACING)
    return [0.0, *(seconds * k / count for k in range(1, count + 1))]
