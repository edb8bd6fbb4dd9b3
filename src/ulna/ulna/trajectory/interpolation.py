"""The cubic spline: the curve through some points whose first two derivatives never jump."""

from __future__ import annotations

import numpy as np

from ulna.trajectory.banded import solve_banded
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


def spline_through(marks: Array, points: Array, *, at_rest: bool = False) -> Trajectory:
    """The spline that is at `points` (k, n) when its parameter is at `marks` (k,), which rise.

    Its first and last cubics are parabolas, which keeps the bend that the points have there. The
    result's columns have no names, and its "times" are the marks.

    Args:
        at_rest: It begins and ends with no slope and no bend instead, as a motion in time must.
    """
    widths = np.diff(marks)[:, None]
    chords = np.diff(points, axis=0) / widths
    if len(marks) == 2:
        slopes = np.repeat(0 * chords if at_rest else chords, 2, axis=0)
        return Trajectory((), marks, points, slopes, 0 * slopes)

    # Each inner point has the same slope on both sides. The unknowns are the bends.
    before, after = np.append(0.0, widths), np.append(widths, 0.0)
    bands = np.column_stack([before, 2 * (before + after), after])
    kinks = 6 * np.diff(chords, axis=0, prepend=0.0, append=0.0)
    if not at_rest:
        bands[0], bands[-1] = (0, after[0], -after[0]), (-before[-1], before[-1], 0)
        kinks[[0, -1]] = 0
    bends = solve_banded(bands, kinks)

    last = chords[-1] + widths[-1] * (bends[-2] + 2 * bends[-1]) / 6
    slopes = np.vstack([chords - widths * (2 * bends[:-1] + bends[1:]) / 6, last])
    if at_rest:  # which makes quintics of the two ends
        slopes[[0, -1]] = bends[[0, -1]] = 0
    return Trajectory((), marks, points, slopes, bends)


def divided(marks: Array, parts: Array) -> Array:
    """The marks, with each interval between them cut evenly into that many parts."""
    places = np.append(0.0, np.cumsum(parts))
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, marks))
