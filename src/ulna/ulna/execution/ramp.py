"""The quickest way for one joint to come to rest at a position: a trapezoid of velocity."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple


class Knot(NamedTuple):
    """One joint's state, `time` seconds from now."""

    time: float
    position: float
    velocity: float


def stopping_point(q: float, v: float, acceleration: float) -> float:
    """Where a joint comes to rest if it brakes now."""
    return q + v * abs(v) / (2 * acceleration)


def ramp(q: float, v: float, target: float, speed: float, acceleration: float) -> list[Knot]:
    """The knots from the state (q, v) to rest at `target`.

    The acceleration is constant between two of them.

    A joint that is faster than `speed` slows down to it, and one that cannot stop in time comes
    back. Some of the four knots may coincide.
    """
    beyond = target - stopping_point(q, v, acceleration)
    # On the braking curve itself, rounding must not turn it round.
    sign = math.copysign(1.0, beyond if abs(beyond) > 1e-12 else v)
    way, start = sign * (target - q), sign * v
    peak = min(speed, math.sqrt(max(acceleration * way + start**2 / 2, 0.0)))
    speeding_up, braking = abs(peak - start) / acceleration, peak / acceleration
    first, last = (start + peak) / 2 * speeding_up, peak / 2 * braking
    cruising = max(way - first - last, 0.0) / peak if peak else 0.0
    return [
        Knot(0.0, q, v),
        Knot(speeding_up, q + sign * first, sign * peak),
        Knot(speeding_up + cruising, target - sign * last, sign * peak),
        Knot(speeding_up + cruising + braking, target, 0.0),
    ]


def state_at(knots: list[Knot], time: float) -> tuple[float, float]:
    """The position and the velocity along a ramp. It stays at its end."""
    for before, after in pairwise(knots):
        if time < after.time:
            since = time - before.time
            gain = (after.velocity - before.velocity) * since / (after.time - before.time)
            return before.position + (before.velocity + gain / 2) * since, before.velocity + gain
    return knots[-1].position, 0.0
