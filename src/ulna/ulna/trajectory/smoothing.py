"""Makes a motion along straight lines one that joints can follow.

The lines are first slowed to the speed limits. Their velocity w still jumps at each corner, so
the motion is replaced by its own mean over the last W seconds. That mean has the acceleration
(w(t) − w(t − W)) / W, is no faster than the lines, and stays within their limits of position.
It rounds the corners, so at a sharp one the joints stop instead. It also smooths out noise.

This is quick enough for a control loop. `ulna.motion` finds faster timings, and takes longer.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ulna.errors import InputError
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# So 5 mrad or 0.5 mm, and up to twice that where the points are close enough to count as noisy.
ROUNDING = 0.1  # of `MotionLimits.excess`: how far a corner may be cut
_TICK = 1e-4  # seconds. Times are whole ticks, so that no two knots all but coincide
_DETAIL = 300  # ticks. Points that are closer than this are judged together, as they may be noisy
_MARGIN = 0.99
_LONGEST = 1e6  # seconds


def smooth(points: Array, spans: Array, limits: MotionLimits) -> Trajectory:
    """The trajectory from rest at time 0, along the lines between `points` (k, n), to rest.

    `spans` (k − 1,) are the seconds that each line takes at least.
    """
    changes = points[1:] - points[:-1]
    needed = (np.abs(changes) / limits.velocity).max(axis=1)
    stated = np.diff(np.ceil(spans.cumsum() / _TICK - 1e-3), prepend=0)
    ticks = np.maximum(np.maximum(stated, np.ceil(needed / _TICK - 1e-7)), 1)
    if ticks.sum() * _TICK > _LONGEST:
        raise InputError("its positions or times are too large to follow")

    stops = [0, *_Lines(points, ticks).sharp_corners(limits), len(ticks)]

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
        self._dense = np.maximum(ticks[:-1], ticks[1:]) < _DETAIL  # for each corner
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

    def sharp_corners(self, limits: MotionLimits) -> list[int]:
        """The indices of the points that rounding would miss: it cuts a corner by Δw² / 8a."""
        corners, here = self.times[1:-1], self.points[1:-1]
        jumps = np.abs(self._slopes[2:-1] - self._slopes[1:-2])
        trend = self.at(corners + _DETAIL)[1] - 2 * here + self.at(corners - _DETAIL)[1]
        jumps = np.where(self._dense[:, None], np.minimum(jumps, np.abs(trend) / _DETAIL), jumps)
        cuts = (jumps / _TICK) ** 2 / (8 * limits.acceleration)
        return [int(k) + 1 for k in np.flatnonzero((cuts > ROUNDING * limits.excess).any(axis=1))]

    def corner_cuts(self, window: float) -> Array:
        """How far the mean over that window passes from each corner, less any noise in that."""
        corners = self.times[1:-1]

        def mean(half: float) -> Array:
            halves = np.minimum(np.minimum(corners, self.times[-1] - corners), half)
            area = self.at(corners + halves)[0] - self.at(corners - halves)[0]
            return np.asarray(area / (2 * halves[:, None]))

        meant = np.where(self._dense[:, None], mean(min(_DETAIL, window / 2)), self.points[1:-1])
        return np.asarray(np.abs(mean(window / 2) - meant))


def _trapezoid(ends: Array, ticks: float, most: Array) -> tuple[Array, Array, Array]:
    """The same as `_rest_to_rest`, in closed form, for a single line."""
    change = ends[1] - ends[0]
    needed = float((np.abs(change) / most).max())  # the window times the line's ticks
    ticks = max(ticks, math.ceil(math.sqrt(needed)))
    window = max(math.ceil(needed / ticks), 1)
    ramp, cruise = change * (window / ticks / 2), change / (ticks * _TICK)
    knots = [0, 1, 3] if window == ticks else [0, 1, 2, 3]
    return (
        np.array([0, window, ticks, ticks + window])[knots],
        np.array([ends[0], ends[0] + ramp, ends[1] - ramp, ends[1]])[knots],
        np.array([0 * cruise, cruise, cruise, 0 * cruise])[knots],
    )


def _rest_to_rest(points: Array, ticks: Array, limits: MotionLimits) -> tuple[Array, Array, Array]:
    """Times in ticks, positions and velocities: the shortest window that keeps the limits."""
    most = _MARGIN * limits.acceleration * _TICK**2
    if len(ticks) == 1:
        return _trapezoid(points, float(ticks[0]), most)
    lines, window = _Lines(points, ticks), 10.0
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
