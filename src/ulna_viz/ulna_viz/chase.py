"""Joint velocities that bring the arm to the ghost. No ROS."""

import math

import numpy as np

from ulna.control.pursuit import APPROACH_TIME, velocities_toward
from ulna.geometry import Array
from ulna.trajectory.limits import MotionLimits

PATIENCE = 0.6  # seconds without coming nearer, after which it is as near as it gets
SLOWEST = 8 * APPROACH_TIME


class Chase:
    """It has one goal, the newest, so none can queue up.

    On a slow machine it overshoots all the same, and then approaches again at half the pace.
    """

    def __init__(self, limits: MotionLimits) -> None:
        self.goal: Array | None = None
        self._limits, self._nearest, self._deadline = limits, math.inf, math.inf
        self._approach_time, self._overshot = APPROACH_TIME, False
        self._first_gap: Array | None = None

    def begin(self, goal: Array, now: float, approach_time: float = APPROACH_TIME) -> None:
        self.goal, self._nearest, self._deadline = goal, math.inf, now + PATIENCE
        self._approach_time, self._overshot, self._first_gap = approach_time, False, None

    def velocities(self, q: Array, now: float) -> Array:
        """Straight toward the goal in joint space. Zero once the chase is over."""
        assert self.goal is not None
        if now > self._deadline and self._overshot and self._approach_time < SLOWEST:
            self.begin(self.goal, now, 2 * self._approach_time)
        gap = self.goal - q
        if self._first_gap is None:
            self._first_gap = gap
        self._overshot |= bool(gap @ self._first_gap < 0)
        if (size := float(np.abs(gap).max())) < self._nearest * 0.99:
            self._nearest, self._deadline = size, now + PATIENCE
        if size < 1e-5 or now > self._deadline:
            self.goal = None
            return np.zeros_like(q)
        return velocities_toward(gap, self._limits, self._approach_time)
