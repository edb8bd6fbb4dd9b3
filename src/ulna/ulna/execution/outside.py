"""Fits a trajectory from another program to the joints' limits, and to their present motion."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ulna.errors import InputError
from ulna.trajectory.interpolation import divided
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.peaks import peaks
from ulna.trajectory.smoothing import smooth
from ulna.trajectory.splicing import join
from ulna.trajectory.trajectory import SAME_TIME, Trajectory
from ulna.trajectory.validation import flaw_of
from ulna.values import Array

_CHORD = 0.02  # of `MotionLimits.excess`: how far a curve may be from the chords that replace it
_MOST_CHORDS = 200  # for one segment
_MOST_ADDED = 30_000  # chords beyond its own segments. The servos are told nothing meanwhile
# In ramp times: how much longer or shorter than stated the way onto a new trajectory may take.
_DELAYS = np.concatenate([[0], np.geomspace(0.03, 6, 14), -np.geomspace(0.03, 1, 10)])


@dataclass(frozen=True)
class OutsideTrajectory:
    """A trajectory from another program, before it is fitted to the arm.

    `stated` has its points. Unless it is `curved` they had no velocities, and mean lines.
    """

    stated: Trajectory
    curved: bool

    def fitted(self, q: Array, v: Array, limits: MotionLimits) -> Trajectory | None:
        """What to follow from the state (q, v): as stated if that keeps the limits, or slower.

        None if the joints must brake first, which is never so from rest.
        """
        limits, moving = limits.around(q), bool(v.any())
        if self.curved and (exact := self._as_stated(q, v, limits)):
            return exact
        points, spans = self._lines_from(q, limits, moving)
        if not moving:
            return smooth(points, spans, limits)
        return self._joined(q, v, _with_a_run_up(points, spans, v, limits), limits)

    def _as_stated(self, q: Array, v: Array, limits: MotionLimits) -> Trajectory | None:
        stated = self.stated
        here = first = Trajectory(stated.joint_names, np.zeros(1), q[None], v[None])
        if (at_start := stated.times < SAME_TIME).any():  # `then` leaves these out
            if np.abs(stated.positions[at_start] - q).max() > 1e-9:
                return None
            first = replace(here, accelerations=stated.knots(slice(1)).accelerations)
        whole = [first.then(stated)]
        if stated.accelerations is not None:
            whole.append(here.then(self._cubics))
        return next((version for version in whole if not flaw_of(version, limits)), None)

    @property
    def _cubics(self) -> Trajectory:
        return replace(self.stated, accelerations=None)

    def _lines_from(self, q: Array, limits: MotionLimits, moving: bool) -> tuple[Array, Array]:
        """Points along its path, and the seconds between them."""
        times, points = self.stated.times, self.stated.positions
        if self.curved:
            # The way to the first point is curved only if it was meant to begin at rest.
            start = Trajectory.at_rest(limits.joint_names, q)
            curve = self._cubics if moving or times[0] < SAME_TIME else start.then(self._cubics)
            times = _chord_times(curve, limits)
            points = curve.sample(times)[0]
        points = np.clip(np.vstack([q, points]), limits.lower, limits.upper)
        return points, np.diff(times, prepend=0.0)

    def _joined(
        self, q: Array, v: Array, new: Trajectory, limits: MotionLimits
    ) -> Trajectory | None:
        """Meets `new` early on, and ends as near to the stated time as it can."""
        # The way across may skip the stops that are too near to brake for, and no others.
        beyond = (np.abs(new.positions - q) > v * v / limits.acceleration + 1e-9).any(axis=1)
        stops = new.times[beyond & ~new.velocities.any(axis=1)]
        latest = min(*stops[:1], new.duration, 2 * limits.ramp_time)
        arrivals, delays = np.meshgrid(latest * np.arange(1, 9) / 8, limits.ramp_time * _DELAYS)
        spans = arrivals + delays
        cost = np.abs(new.duration + delays - self.stated.duration) + 0.2 * spans
        order = np.argsort(cost, axis=None, kind="stable")
        order = order[spans.flat[order] >= 1e-3]
        return join(q, v, new, arrivals.flat[order], spans.flat[order], limits)


def _with_a_run_up(points: Array, spans: Array, v: Array, limits: MotionLimits) -> Trajectory:
    """The smoothed lines, passing their first point with as much of `v` as is along them.

    From rest they would lose the joints' speed, and a stream of them would never gather any.
    """
    length = float(np.linalg.norm(points[1] - points[0]))
    heading = (points[1] - points[0]) / max(length, 1e-9)
    if (speed := min(v @ heading, length / max(spans[0], 1e-9))) <= 1e-6:
        return smooth(points, spans, limits)
    run_up = speed**2 / 2 * (np.abs(heading) / limits.acceleration).max()
    start, first_span = points[0] - run_up * heading, spans[0] * (1 + run_up / length)
    whole = smooth(np.vstack([start, points[1:]]), np.append(first_span, spans[1:]), limits)
    times = np.linspace(0, min(whole.duration, 2 * limits.ramp_time), 200)
    gone = np.maximum.accumulate((whole.sample(times)[0] - start) @ heading)
    passing = float(np.interp(run_up, gone, times))
    return whole.between(passing, whole.duration).shifted(-passing)


def _chord_times(curve: Trajectory, limits: MotionLimits) -> Array:
    """A chord that lasts h is at most a·h²/8 from its curve."""
    if len(curve.times) == 1:
        return curve.times
    bend = (peaks(curve).acceleration / (8 * _CHORD * limits.excess)).max(axis=1)
    chords = np.clip(np.ceil(np.diff(curve.times) * np.sqrt(bend)), 1, _MOST_CHORDS)
    if chords.sum() - len(chords) > _MOST_ADDED:
        raise InputError("it breaks the joints' limits, and has too many bends to be slowed")
    return divided(curve.times, chords)
