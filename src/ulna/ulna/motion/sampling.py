"""Turns a path, and the progress along it, into knots whose polynomials follow it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import JointPath
from ulna.motion.knots import RESERVE
from ulna.motion.position_limits import within
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_CLOSEST = 0.00101  # seconds between knots
_BATCH = 1000  # polynomials, few enough to keep a long motion's memory small
_PHASES = np.array([0.25, 0.5, 0.75])  # at which each is compared with the path


class TimeScaling(NamedTuple):
    """How a path is run: at each knot, the time in seconds, then u, u̇ and ü."""

    times: Array
    u: Array
    rates: Array
    gains: Array

    @property
    def curve(self) -> Trajectory:
        """The path's parameter u as cubics in time."""
        return Trajectory(("u",), self.times, self.u[:, None], self.rates[:, None])

    def with_knots_at(self, times: Array) -> TimeScaling:
        """The same time scaling, with more knots between those that it has."""
        places = self.times.searchsorted(times)
        more = times, *(column[:, 0] for column in self.curve.sample(times))
        return TimeScaling(
            *(np.insert(old, places, new) for old, new in zip(self, more, strict=True))
        )


class Sampler(NamedTuple):
    """Turns one path and a time scaling into the knots of a trajectory.

    Attributes:
        leeways: For each joint, the error that would use up all that the path allows.
    """

    path: JointPath
    limits: MotionLimits
    leeways: Array
    cancelled: Cancelled

    def knots(self, progress: TimeScaling) -> tuple[TimeScaling, Trajectory] | None:
        """The time scaling and its trajectory, with more knots wherever the path needs them.

        None if they would have to crowd.
        """
        while True:
            knots = self.at_knots(progress)
            errors, spans = self._errors(progress, knots), knots.spans[:, 0]
            is_off = ~((errors / self.leeways).sum(axis=1) <= 1)
            divide = is_off.copy()
            if not self.limits.bounds_jerk:
                # A cubic that is off by e has an acceleration that is off by about 32e / h².
                shares = 32 * (errors / self.limits.acceleration).max(axis=1) / spans**2
                divide |= shares > (1 - RESERVE) / 2
            divide &= spans > 2 * _CLOSEST
            if not divide.any():
                return None if is_off.any() else (progress, knots)
            progress = progress.with_knots_at(progress.times[:-1][divide] + spans[divide] / 2)

    def at_knots(self, progress: TimeScaling) -> Trajectory:
        """The trajectory with just these knots. They state accelerations if jerk is limited."""
        path = self.path
        q, slopes, bends = (columns[:, :-1] for columns in path.at(progress.u))
        rates, gains = progress.rates[:, None], progress.gains[:, None]
        v, a = slopes * rates, slopes * gains + bends * rates**2
        q[[0, -1]], v[[0, -1]], a[[0, -1]] = path.nodes[[0, -1], :-1], 0, 0
        lower, upper = path.limits.lower, path.limits.upper
        stated = a if self.limits.bounds_jerk else None
        knots = Trajectory(self.limits.joint_names, progress.times, q.clip(lower, upper), v, stated)
        return within(knots, lower, upper)

    def _errors(self, progress: TimeScaling, knots: Trajectory) -> Array:
        """(k − 1, n): how far each polynomial is from the path."""
        u, errors = _at_phases(progress.curve.polynomials)[..., 0], []
        for first in range(0, u.shape[1], _BATCH):
            poll(self.cancelled)
            part = slice(first, first + _BATCH)
            on_path = self.path.rows_at(u[:, part])[..., :-1]
            errors.append(np.abs(_at_phases(knots.polynomials[:, part]) - on_path).max(axis=0))
        return np.concatenate(errors)


def _at_phases(polynomials: Array) -> Array:
    return np.tensordot(_PHASES[:, None] ** np.arange(len(polynomials)), polynomials, axes=1)
