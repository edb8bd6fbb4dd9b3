"""Fits a curve to a series of points: finds their sharp corners, and smooths out their noise.

The points are rows of any numbers that are all in one unit, such as a tool's x, y and z.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ulna.motion.denoising import denoised
from ulna.motion.joint_path import CORNER
from ulna.motion.overshoot import calm_spline, taut_spline
from ulna.trajectory.trajectory import Trajectory, concatenated
from ulna.values import Array

_STANDS_OUT = 4  # times as much as its neighbours that the path turns at a sharp corner
_REVERSAL = 2.7  # radians of turn that make a sharp corner, whatever the neighbours do
_CANDIDATES = 4  # points that are tried as the corner
_NOISE_SPAN = 8  # tolerances. Over a chord this long, noise turns the heading by little


class Fit(NamedTuple):
    """A curve through or near some points.

    Attributes:
        parts: A cubic spline from each corner to the next. Their "times" are the share s of the
            whole, and their knots include the points, as smoothed.
    """

    parts: list[Trajectory]

    @property
    def corners(self) -> list[float]:
        """The s at which one part ends and the next begins."""
        return [part.duration for part in self.parts[:-1]]

    def whole(self) -> Trajectory:
        """One curve, in which each corner is two knots with different slopes."""
        return concatenated(self.parts)


def fit_by_length(points: Array, tolerance: float, resolution: float) -> Fit:
    """Fits a curve to points (k, n) with no times. s is the share of their chords' length.

    Args:
        tolerance: How far the curve may pass from each point. It meets the first, the last and the
            corners exactly.
        resolution: A point that is this near to the one before only repeats it.
    """
    points = points[_spaced(points, resolution)]
    gone = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    shares = gone / gone[-1] if gone[-1] else np.array([0.0, 1.0])
    parts = []
    for first, last in pairwise([0, *sharp_corners(points, tolerance), len(points) - 1]):
        marks, own = shares[first : last + 1], points[first : last + 1]
        parts.append(taut_spline(marks, denoised(marks, own, tolerance)))
    return Fit(parts)


def fit_in_time(points: Array, times: Array, tolerance: float) -> Fit:
    """Fits a curve from rest to rest, with s as the share of the time.

    The times decide how sharp a turn is.
    """
    shares = times / times[-1]
    smooth = denoised(shares, points, tolerance, at_rest=True)
    return Fit([calm_spline(shares, smooth, float(times[-1]))])


def sharp_corners(points: Array, tolerance: float) -> list[int]:
    """The indices of the points at which the path turns a lot, and far more than beside them.

    A few points far apart all turn a lot, and so have no corners but where they double back.
    Noise of up to `tolerance` is seen through, by judging only points that are well apart.
    """
    coarse = _spaced(points, _NOISE_SPAN * tolerance)
    if len(coarse) < 3:
        return []
    chords = np.diff(points[coarse], axis=0)
    headings = chords / np.maximum(np.linalg.norm(chords, axis=1), 1e-300)[:, None]
    turns = np.arccos((headings[:-1] * headings[1:]).sum(axis=1).clip(-1, 1))
    # The turn at coarse[k] is padded[k + 1]. The ends have none to compare with.
    padded = np.pad(turns, 2, constant_values=np.nan)
    before, after, next_but_one = padded[1:-3], padded[3:-1], padded[4:]
    alone = (turns > CORNER) & (_STANDS_OUT * np.fmax(before, after) < turns)
    # A corner that falls between two points shares its turn out between them.
    both = turns + after
    paired = (both > 2 * CORNER) & (_STANDS_OUT * np.fmax(before, next_but_one) < both / 1.5)
    alone |= turns > _REVERSAL
    paired &= ~(alone | np.append(alone[1:], False))

    corners = set()
    for k in np.flatnonzero(alone | paired).tolist():
        first, last = coarse[k], coarse[k + 2 + int(paired[k])]
        if paired[k] and last - first == 3:  # no point lies on the corner itself
            corners |= {first + 1, first + 2}
        else:
            corners.add(first + _apex(points[first : last + 1]))
    return sorted(corners)


def _apex(points: Array) -> int:
    """The inner point from which straight lines to the first and the last fit the others best."""

    def misfit(k: int) -> float:
        total = 0.0
        for side in (points[k:] - points[k], points[k::-1] - points[k]):
            along = side @ side[-1] / max(float(side[-1] @ side[-1]), 1e-300)
            total += float(((side - along[:, None] * side[-1]) ** 2).sum())
        return total

    ways = sum(np.linalg.norm(points[1:-1] - end, axis=1) for end in (points[0], points[-1]))
    furthest_round: list[int] = (1 + np.argsort(-ways)[:_CANDIDATES]).tolist()
    # Where the path doubles back, every point fits as well, and the furthest is the corner.
    is_reversal = np.linalg.norm(points[-1] - points[0]) < np.max(ways) / 2
    return furthest_round[0] if is_reversal else min(furthest_round, key=misfit)


def _spaced(points: Array, least: float) -> list[int]:
    """The indices of points that are each over `least` from the last one kept, and of both ends."""
    if (np.linalg.norm(np.diff(points, axis=0), axis=1) > least).all():
        return list(range(len(points)))
    rows, kept = points.tolist(), [0]
    for k, row in enumerate(rows):
        if math.dist(row, rows[kept[-1]]) > least:
            kept.append(k)
    return [*(kept[:-1] or kept), len(rows) - 1]
