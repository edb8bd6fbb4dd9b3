"""Joint velocities that bring the arm to the ghost. No ROS."""

import math

import numpy as np

from ulna.geometry import Array
from ulna.motion.limits import MotionLimits

APPROACH_TIME = 0.17  # seconds; any quicker and the delay of the messages would make it overshoot
PATIENCE = 0.6  # seconds without coming nearer, after which it is as near as it gets


class Chase:
    """It has one goal, the newest, so none can queue up."""

    def __init__(self, limits: MotionLimits) -> None:
        self.goal: Array | None = None
        self._limits, self._nearest, self._deadline = limits, math.inf, math.inf

    def begin(self, goal: Array, now: float) -> None:
        self.goal, self._nearest, self._deadline = goal, math.inf, now + PATIENCE

    def velocities(self, q: Array, now: float) -> Array:
        """Straight toward the goal in joint space. Zero once the chase is over."""
        assert self.goal is not None
        gap = self.goal - q
        if (size := float(np.abs(gap).max())) < self._nearest * 0.99:
            self._nearest, self._deadline = size, now + PATIENCE
        if size < 1e-5 or now > self._deadline:
            self.goal = None
            return np.zeros_like(q)
        braking = math.sqrt(0.7 * (self._limits.acceleration / (np.abs(gap) + 1e-12)).min())
        return np.asarray(gap * min(1 / APPROACH_TIME, braking))
