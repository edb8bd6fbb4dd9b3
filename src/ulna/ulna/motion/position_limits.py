"""Keeps a planned motion within the position limits.

A cubic of width h lies between its four Bézier points: its two ends, and the points a third of h
inward along its end slopes. If those are within the limits, so is all of it. A quintic has six:
from each end q, also q + h·q′/5 and q + 2h·q′/5 + h²·q″/20, with h negative at the far end.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ulna.model.tree import Model
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

TYPING_ERROR = 1e-5  # radians or metres past a limit that mean the limit, typed to five decimals
_ROUNDING = 1e-14  # of a position: more than rounding adds to the value of a polynomial


def outside_text(model: Model, limits: MotionLimits, j: int, position: float) -> str:
    """Words for a position of joint number `j`, and the limits that it is outside."""
    text = model.joints[limits.joint_names[j]].position_text
    allowed = f"{text(limits.lower[j])} to {text(limits.upper[j])}"
    side = "lower" if position < limits.lower[j] else "upper"
    cause = model.limit_cause(limits.joint_names[j], side)
    return f"{text(position)}, outside its limits of {allowed}{cause}"


def within(curve: Trajectory, lower: Array, upper: Array) -> Trajectory:
    """The curve, flattened at its knots wherever it could pass a limit between them."""
    if _is_far_within(curve, lower, upper):
        return curve
    q, v, a, h = curve.positions, curve.velocities, curve.accelerations, curve.spans
    below, above = np.maximum(q - lower, 0), np.maximum(upper - q, 0)
    # At each knot, the width of the segment after it, and then less that of the one before.
    sides = (slice(None, -1), h), (slice(1, None), -h)
    degree, v = 3 if a is None else 5, v.copy()
    for knots, width in sides:
        ends = -below[knots] * (degree / width), above[knots] * (degree / width)
        v[knots] = np.clip(v[knots], np.minimum(*ends), np.maximum(*ends))
    if a is None:
        return replace(curve, velocities=v)
    least, most = np.full(q.shape, -np.inf), np.full(q.shape, np.inf)
    for knots, width in sides:
        lead, scale = 2 * width * v[knots] / 5, 20 / width**2
        least[knots] = np.maximum(least[knots], (-below[knots] - lead) * scale)
        most[knots] = np.minimum(most[knots], (above[knots] - lead) * scale)
    has_room = least <= most
    return replace(curve, velocities=v * has_room, accelerations=a.clip(least, most) * has_room)


def clear_of_limits(knots: Trajectory, limits: MotionLimits) -> Trajectory:
    """The knots, moved a hair inward where they touch a limit.

    A polynomial that ends exactly on a limit can be evaluated to a value just past it. A joint
    that has not moved yet keeps its position, which evaluates exactly.
    """
    if _is_far_within(knots, limits.lower, limits.upper):
        return knots
    positions = knots.positions
    hair = _ROUNDING * np.maximum(np.abs(positions).max(axis=0), 1.0)
    hair = np.minimum(hair, (limits.upper - limits.lower) / 2)
    lower, upper = limits.lower + hair, limits.upper - hair
    has_moved = np.logical_or.accumulate(positions != positions[0])
    positions = np.where(has_moved, np.clip(positions, lower, upper), positions)
    return within(replace(knots, positions=positions), lower, upper)


def _is_far_within(curve: Trajectory, lower: Array, upper: Array) -> bool:
    """A quick test that no Bézier point is anywhere near a limit."""
    q, a, h = curve.positions, curve.accelerations, float(curve.spans.max())
    reach = np.abs(curve.velocities) * (0.4 * h) + TYPING_ERROR
    if a is not None:
        reach += np.abs(a) * (h * h / 20)
    return bool((np.minimum(q - lower, upper - q) > reach).all())
