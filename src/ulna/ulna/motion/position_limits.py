"""Keeps a planned motion within the position limits.

A cubic of width h lies between its four Bézier points: its two ends, and the points a third of h
inward along its end slopes. If those are within the limits, so is all of it.
"""

from __future__ import annotations

import numpy as np

from ulna.model.tree import Model
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

TYPING_ERROR = 1e-5  # radians or metres past a limit that mean the limit, typed to five decimals
_ROUNDING = 1e-14  # of a position: more than rounding adds to the value of a cubic


def outside_text(model: Model, limits: MotionLimits, j: int, position: float) -> str:
    """For a message: a position of joint number `j`, and the limits that it is outside."""
    text = model.joints[limits.joint_names[j]].position_text
    allowed = f"{text(limits.lower[j])} to {text(limits.upper[j])}"
    side = "lower" if position < limits.lower[j] else "upper"
    cause = model.limit_cause(limits.joint_names[j], side)
    return f"{text(position)}, outside its limits of {allowed}{cause}"


def bounded_slopes(
    widths: Array, points: Array, slopes: Array, lower: Array, upper: Array
) -> Array:
    """`slopes` (k, n), flattened where a cubic through `points` (k, n) could pass a limit.

    `widths` (k − 1,) are those of the cubics, in the unit that the slopes are by.
    """
    below, above = np.maximum(points - lower, 0), np.maximum(upper - points, 0)
    thirds, slopes = widths[:, None] / 3, slopes.copy()
    slopes[:-1] = np.clip(slopes[:-1], -below[:-1] / thirds, above[:-1] / thirds)
    slopes[1:] = np.clip(slopes[1:], -above[1:] / thirds, below[1:] / thirds)
    return slopes


def clear_of_limits(
    times: Array, positions: Array, velocities: Array, limits: MotionLimits
) -> tuple[Array, Array]:
    """The positions and velocities of knots, moved a hair inward where they touch a limit.

    A cubic that ends exactly on a limit can be evaluated to a value just past it. A joint that
    has not moved yet keeps its position, which evaluates exactly.
    """
    hair = _ROUNDING * np.maximum(np.abs(positions).max(axis=0), 1.0)
    hair = np.minimum(hair, (limits.upper - limits.lower) / 2)
    lower, upper = limits.lower + hair, limits.upper - hair
    has_moved = np.logical_or.accumulate(positions != positions[0])
    positions = np.where(has_moved, np.clip(positions, lower, upper), positions)
    return positions, bounded_slopes(np.diff(times), positions, velocities, lower, upper)
