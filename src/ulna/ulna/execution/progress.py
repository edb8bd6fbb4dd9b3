"""Whether an arm is getting on, and whether it has come to rest, from its measured joints.

Distances are the largest over the joints, in radians. A slide's metres are divided by its `scale`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ulna.arm import Arm
from ulna.execution.clock import Clock, Stopwatch
from ulna.motion.path import joint_scale
from ulna.values import Array

STALL_TIME = 2.0  # seconds without progress that are a stall, unless the owner says otherwise
MAX_LAG = 0.5  # seconds that an arm may take to answer a command at all
_PROGRESS = 0.01  # radians that count as progress, and not as noise
_SETTLING_TIME = 0.15  # seconds without coming nearer, after which it is as near as it gets
_NEARER, _ANSWERED = 1e-4, 3e-3  # radians


def tolerance_scale(arm: Arm, names: Sequence[str]) -> Array:
    """What counts as a radian in each joint: 1, or for a slide the arm's size.

    It is never more than the joint's whole travel, or a finger could arrive without stirring.
    """
    travels = np.array([limits.upper - limits.lower for limits in map(arm.model.limits, names)])
    return np.where(travels > 0, np.minimum(joint_scale(arm, names), travels), 1.0)


def distance(a: Array, b: Array, scale: Array) -> float:
    """The greatest difference in any joint between two configurations, in units of `scale`."""
    return float((np.abs(a - b) / scale).max())


class StallWatch:
    """Times how long an arm goes without progress.

    Its progress is the way that its place on the path has gone, less its gap to that place.
    Only a new best counts, so an arm that merely shakes makes no progress.
    """

    def __init__(self, scale: Array, tolerance: float, clock: Clock) -> None:
        self._scale, self._tolerance, self._since_best = scale, tolerance, Stopwatch(clock)
        self._last: Array | None = None
        self._travelled, self._best = 0.0, -math.inf

    def stalled_for(self, measured: Array, place: Array, due: Array) -> float:
        """The seconds for which it has made none. Within `tolerance` of `due`, it is keeping up."""
        if self._last is not None:
            self._travelled += distance(place, self._last, self._scale)
        self._last, reached = place, self._travelled - distance(place, measured, self._scale)
        keeps_up = distance(due, measured, self._scale) <= self._tolerance
        if keeps_up or reached > self._best + _PROGRESS:
            self._best = reached
            self._since_best.restart()
        return self._since_best.read()


class Settling:
    """Watches an arm close in on a command that no longer moves."""

    def __init__(self, clock: Clock) -> None:
        self._since_nearer = Stopwatch(clock)
        self._first, self._nearest = math.nan, math.inf

    def settled(self, gap: float) -> bool:
        """Whether it has stopped coming nearer. One that has yet to stir is given longer."""
        if math.isnan(self._first):
            self._first = gap
        if gap < self._nearest - _NEARER:
            self._nearest = gap
            self._since_nearer.restart()
        patience = _SETTLING_TIME if self._nearest < self._first - _ANSWERED else MAX_LAG
        return gap < 1e-9 or self._since_nearer.read() >= patience

    def given_up(self, gap: float) -> bool:
        """As `settled`, but never in less time than a lagging arm takes to answer."""
        return self.settled(gap) and self._since_nearer.read() >= MAX_LAG
