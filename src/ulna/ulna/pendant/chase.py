"""Joint velocities that bring the arm to the ghost."""

from __future__ import annotations

import math

import numpy as np

from ulna.control.pursuit import velocities_toward
from ulna.execution.clock import Clock, Stopwatch
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

PATIENCE = 0.6  # seconds without coming nearer, after which it is as near as it gets


class Chase:
    """The pursuit of one goal. A newer goal has a new one, so that none can queue up.

    Attributes:
        over: The arm has arrived, or comes no nearer.
        is_held: Since it last came nearer, the arm has lagged behind its commands.
    """

    def __init__(self, goal: Array, limits: MotionLimits, clock: Clock) -> None:
        self.goal, self.over, self.is_held = goal, False, False
        self._limits, self._nearest, self._waited = limits, math.inf, Stopwatch(clock)

    def velocities(self, q: Array, is_lagging: bool) -> Array:
        """The joint velocities that lead straight toward the goal.

        They are zero once it is over.
        """
        gap = self.goal - q
        if (size := float(np.abs(gap).max())) < self._nearest * 0.99:
            self._nearest, self.is_held = size, False
            self._waited.restart()
        self.is_held |= is_lagging
        self.over = size < 1e-5 or self._waited.read() > PATIENCE
        return np.zeros_like(q) if self.over else velocities_toward(gap, self._limits)
