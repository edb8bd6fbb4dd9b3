"""Keeps a spline near its points where they are unevenly spread, in space or in time.

A cubic spline carries the heading and the pace of a short stretch on into a long one beside it.
Left alone, a tenth of a millimetre's step would swing the next ten centimetres far out to the side,
and a pause would overshoot by more than the move before it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ulna.trajectory.interpolation import spline_through
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_UNEVEN = 4  # times as long as its neighbour that a chord may be, and still bulge freely
_SLIGHT_BULGE = 0.015  # of a chord's length, which it may always bulge by
_WIDE_BULGE, _OVERSHOOT = 0.3, 0.02  # likewise, in time: to the side, and past an end
_SAMPLE_TIME = 0.15  # seconds. Points that are closer are samples of a motion, not places to be
_MOST_HALVINGS, _MOST_CALMINGS = 30, 4
_PHASES = np.array([0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97])  # at which a polynomial is looked at


def taut_spline(marks: Array, points: Array) -> Trajectory:
    """A spline in which a long chord bulges by no more than a short one beside it is long.

    Where one would, the spline is made to pass through that chord's middle too.
    """
    for _ in range(_MOST_HALVINGS):
        spline, lengths = spline_through(marks, points), _lengths(points)
        shortest = np.fmin(*_beside(lengths))
        if not (is_long := lengths > _UNEVEN * shortest).any():
            break
        allowed = np.maximum(shortest / 2, _SLIGHT_BULGE * lengths)
        if not len(k := np.flatnonzero(is_long & (np.hypot(*_departures(spline)) > allowed))):
            break
        marks, points = (
            np.insert(x, k + 1, (x[k] + x[k + 1]) / 2, axis=0) for x in (marks, points)
        )
    return spline


def calm_spline(marks: Array, points: Array, seconds: float) -> Trajectory:
    """A spline in time from rest to rest, which pauses between equal points and turns back at one.

    Where it would overshoot a point or swing wide, it passes the points there more slowly.

    Args:
        marks: The times, as shares of `seconds`.
    """
    spline, lengths = spline_through(marks, points, at_rest=True), _lengths(points)
    widths, chords = np.diff(marks), np.diff(points, axis=0)
    # Samples may straddle a turning point, and then the curve between them must overshoot.
    spare = np.where(
        widths * seconds < _SAMPLE_TIME, np.fmax(lengths, np.fmax(*_beside(lengths))), 0
    )
    cosines = (chords[:-1] * chords[1:]).sum(axis=1) / (lengths[:-1] * lengths[1:] + 1e-300)
    onward = np.pad((1 + cosines) / 2, 1)  # from 1 where it goes straight on, to 0 at a reversal
    for _ in range(_MOST_CALMINGS):
        aside, past = _departures(spline)
        is_wild = (aside > _WIDE_BULGE * lengths + spare) | (past > _OVERSHOOT * lengths + spare)
        if not is_wild.any():
            break
        # With no more than these, a quintic's Bézier points are within a chord's length of its end.
        pace = np.where(is_wild, lengths / widths, np.inf)
        speed, bend = (
            np.fmin(np.append(x, 0), np.append(0, x)) for x in (2 * pace, 4 * pace / widths)
        )
        speed[np.isfinite(speed)] *= onward[np.isfinite(speed)]
        slopes, bends = spline.velocities, np.asarray(spline.accelerations)
        spline = replace(
            spline, velocities=_capped(slopes, speed), accelerations=_capped(bends, bend)
        )
    return spline


def _departures(spline: Trajectory) -> tuple[Array, Array]:
    """How far each polynomial goes to the side of its chord, and past its ends."""
    points, lengths = spline.positions, _lengths(spline.positions)
    headings = np.diff(points, axis=0) / (lengths[:, None] + 1e-300)
    powers = _PHASES[:, None] ** np.arange(len(spline.polynomials))
    moves = np.tensordot(powers, spline.polynomials, axes=1) - points[:-1]
    along = (moves * headings).sum(axis=2)
    aside = np.linalg.norm(moves - along[..., None] * headings, axis=2)
    return aside.max(axis=0), np.abs(along - along.clip(0, lengths)).max(axis=0)


def _lengths(points: Array) -> Array:
    return np.asarray(np.linalg.norm(np.diff(points, axis=0), axis=1))


def _beside(values: Array) -> tuple[Array, Array]:
    """The one before each, and the one after. NaN where there is none."""
    return np.append(np.nan, values[:-1]), np.append(values[1:], np.nan)


def _capped(vectors: Array, most: Array) -> Array:
    """Each row, shortened to at most that length."""
    lengths = np.linalg.norm(vectors, axis=1)
    return np.asarray(vectors * (np.minimum(lengths, most) / (lengths + 1e-300))[:, None])
