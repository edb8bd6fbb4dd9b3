"""Makes a motion along straight lines one that joints can follow.

The lines are first slowed to the speed limits. Their velocity w still jumps at each corner, so
the motion is replaced by its own mean over the last W seconds. That mean has the acceleration
(w(t) − w(t − W)) / W, is no faster than the lines, and stays within their limits of position.
It rounds the corners, so at a sharp one the joints stop instead.

This is quick enough for a control loop. `ulna.motion` finds faster timings, and takes longer.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ulna.errors import InputError
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

ROUNDING = 0.1  # of `MotionLimits.excess`: how far a corner may be cut. So 5 mrad, or 0.5 mm
_TICK = 1e-4  # seconds. Times are whole ticks, so that no two knots all but coincide
_MARGIN = 0.99
_LONGEST = 1e6  # seconds


def smooth(points: Array, spans: Array, limits: MotionLimits) -> Trajectory:
    """From rest at time 0, along the lines between `points` (k, n), to rest.

    `spans` (k − 1,) are the seconds that each line takes at least.
    """
    changes = points[1:] - points[:-1]
    needed = (np.abs(changes) / limits.velocity).max(axis=1)
    stated = np.diff(np.ceil(spans.cumsum() / _TICK - 1e-3), prepend=0)
    ticks = np.maximum(np.maximum(stated, np.ceil(needed / _TICK - 1e-7)), 1)
    if ticks.sum() * _TICK > _LONGEST:
        raise InputError("its positions or times are too large to follow")

    velocities = changes / (_TICK * ticks[:, None])
    jumps = np.abs(velocities[1:] - velocities[:-1])
    # Rounded on its own, a corner is cut by Δw² / 8a.
    sharp = (jumps**2 / (8 * limits.acceleration) > ROUNDING * limits.excess).any(axis=1)
    stops = [0, *(np.flatnonzero(sharp) + 1).tolist(), len(ticks)]

    parts, elapsed = [(np.zeros(1), points[:1], 0 * points[:1])], 0.0
    for first, last in pairwise(stops):
        times, q, v = _rest_to_rest(points[first : last + 1], ticks[first:last], limits)
        parts.append((elapsed + _TICK * times[1:], q[1:], v[1:]))
        elapsed += _TICK * times[-1]
    return Trajectory(limits.joint_names, *map(np.concatenate, zip(*parts, strict=True)))


class _Lines:
    """Straight lines between points, and at rest before and after them. Times are in ticks."""

    def __init__(self, points: Array, ticks: Array) -> None:
        self.times, self.points = np.append(0, ticks.cumsum()), points - points[0]
        still = 0 * points[:1]
        self._slopes = np.vstack([still, (points[1:] - points[:-1]) / ticks[:, None], still])
        areas = (self.points[:-1] + self.points[1:]) / 2 * ticks[:, None]
        self._areas = np.vstack([still, areas.cumsum(axis=0)])

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        """The integral of the position, the position, and the slope just after each time."""
        line = self.times.searchsorted(times, side="right")
        i, slope = np.maximum(line - 1, 0), self._slopes[line]
        since = (times - self.times[i])[:, None]
        area = self._areas[i] + since * (self.points[i] + slope * since / 2)
        return area, self.points[i] + slope * since, slope

    def corner_cuts(self, window: float) -> Array:
        """How far from each corner the mean over that window passes."""
        corners = self.times[1:-1]
        half = np.minimum(np.minimum(corners, self.times[-1] - corners), window / 2)
        mean = (self.at(corners + half)[0] - self.at(corners - half)[0]) / (2 * half[:, None])
        return np.asarray(np.abs(mean - self.points[1:-1]))


def _rest_to_rest(points: Array, ticks: Array, limits: MotionLimits) -> tuple[Array, Array, Array]:
    """Times in ticks, positions and velocities: the shortest window that keeps the limits."""
    lines, window = _Lines(points, ticks), 10.0
    most = _MARGIN * limits.acceleration * _TICK**2
    while True:
        times = np.union1d(lines.times, lines.times + window)
        (area, q, slope), (area_before, q_before, slope_before) = map(
            lines.at, (times, times - window)
        )
        excess = float((np.abs(slope - slope_before) / (window * most)).max())
        if excess > 1:
            # Over a window longer than the lines, slowing them is the quicker remedy.
            window = np.ceil(min(window * max(excess, 1.05), max(lines.times[-1], 1.2 * window)))
            too_fast = window > lines.times[-1]
        elif (lines.corner_cuts(window) > ROUNDING * limits.excess).any():
            too_fast, window = True, 10.0
        else:
            break
        if too_fast:
            ticks = np.ceil(1.2 * ticks)
            lines = _Lines(points, ticks)
    positions = np.clip(points[0] + (area - area_before) / window, points.min(0), points.max(0))
    velocities = (q - q_before) / (window * _TICK)
    positions[-1], velocities[-1] = points[-1], 0
    return times, positions, velocities
