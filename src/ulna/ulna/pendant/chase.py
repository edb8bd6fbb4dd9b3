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
        is_held: Short of the goal, the arm has lagged its commands since it last came nearer.
    """

    def __init__(self, goal: Array, limits: MotionLimits, clock: Clock) -> None:
        self.goal, self.over, self.is_held = goal, False, False
        self._limits, self._nearest, self._waited = limits, math.inf, Stopwatch(clock)
        self._first_gap: Array | None = None
        self._has_passed = False

    def velocities(self, q: Array, is_lagging: bool) -> Array:
        """The joint velocities that lead straight toward the goal.

        They are zero once it is over.
        """
        gap = self.goal - q
        if (size := float(np.abs(gap).max())) < self._nearest * 0.99:
            self._nearest, self.is_held = size, False
            self._waited.restart()
        # On a busy computer the arm may swing past the goal, and lag. Then nothing holds it back.
        self._first_gap = gap if self._first_gap is None else self._first_gap
        self._has_passed |= bool(gap @ self._first_gap < 0)
        self.is_held = (self.is_held or is_lagging) and not self._has_passed
        self.over = size < 1e-5 or self._waited.read() > PATIENCE
        return np.zeros_like(q) if self.over else velocities_toward(gap, self._limits)
