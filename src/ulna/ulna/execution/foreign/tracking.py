"""Finds where along a trajectory an arm is, from its measured joints alone."""

from __future__ import annotations

import math

import numpy as np

from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_SPACING = 0.01  # seconds between the places that are compared with the arm
_BAND = 400  # places on each side of the best one that stay in the running


class PathTracker:
    """Finds where along a trajectory an arm is, by dynamic time warping of each measurement.

    The nearest point of a path is not always the right one, since a path may pass a place twice.
    So each place has a cost: how badly the best way of getting there fits all measurements so far.

    Attributes:
        time: Where the arm is, in the trajectory's seconds.
    """

    def __init__(self, trajectory: Trajectory, scale: Array) -> None:
        self._trajectory, self._scale = trajectory, scale
        self.time = float(trajectory.times[0])
        self._first, self._costs = 0, np.zeros(1)  # those of the places from `_first` on

    def update(self, measured: Array, seconds: float) -> None:
        """Takes in a measurement that was made that long after the last."""
        trajectory, start = self._trajectory, float(self._trajectory.times[0])
        # A controller's clock may run fast, as a simulator's does.
        reach = math.ceil(min(2 * seconds / _SPACING, 10 * _BAND))
        count = math.ceil((trajectory.duration - start) / _SPACING) + 1 - self._first
        costs = np.append(self._costs, np.full(reach, np.inf))[:count]
        covered = 0
        while covered < reach:  # each place takes the least cost among those that lead to it
            shift = min(covered + 1, reach - covered)
            costs[shift:], covered = np.minimum(costs[shift:], costs[:-shift]), covered + shift

        times = start + _SPACING * (self._first + np.arange(len(costs)))
        q, v, _ = trajectory.sample(times)
        gaps, v = (measured - q) / self._scale, v / self._scale
        ahead = (gaps * v).sum(axis=1) / ((v * v).sum(axis=1) + 1e-12)
        ahead = np.clip(ahead, -_SPACING / 2, _SPACING / 2)
        misfit = np.linalg.norm(gaps - ahead[:, None] * v, axis=1)
        costs = costs - costs.min() + misfit

        best = int(costs.argmin())
        self.time = min(max(float(times[best] + ahead[best]), start), trajectory.duration)
        dropped = max(best - _BAND, 0)
        self._first, self._costs = self._first + dropped, costs[dropped : best + _BAND]
