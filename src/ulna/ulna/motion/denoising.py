"""Smooths noisy points, moving none by more than a tolerance.

This is Whittaker's smoother, as in Eilers, "A perfect smoother" (2003). The smooth points z
minimise Σ w·|z − y|² + λ Σ |z‴|², where y are the given points and z‴ is a third difference. That
penalty is the path's jerk, and it costs nothing to follow a parabola, so curves keep their bend.
"""

from __future__ import annotations

import numpy as np

from ulna.trajectory.banded import solve_banded
from ulna.values import Array

_WIDTHS = (32.0, 16.0, 8.0, 4.0, 2.0, 1.0, 0.5)  # in points: how far it averages. λ is width⁶
_USUAL_MOVE = 0.6  # of the tolerance: the most that the points may move, as a root mean square
_STIFFEST, _PINNED = 1e10, 1e14  # weights: greater ones would leave the solution to rounding
_FEWEST = 6  # points among which noise can be told from shape
_EXACT = 1e-8  # metres or radians: points that are no rougher have no noise
_NARROWINGS, _REWEIGHINGS = 3, 20  # tries of each kind, to bring every point within the tolerance


def denoised(marks: Array, points: Array, tolerance: float, at_rest: bool = False) -> Array:
    """Points (k, n) at `marks` (k,), smoothed. The first and the last stay where they are.

    Args:
        at_rest: The marks are times, and the points stand still before and after them.
    """
    if len(points) < _FEWEST or tolerance <= 0:
        return points
    extra = 2 if at_rest else 0
    marks = np.pad(marks, extra, "reflect", reflect_type="odd")
    given = np.pad(points, ((extra, extra), (0, 0)), "edge")
    weights = np.ones(len(given))
    weights[: extra + 1] = weights[-extra - 1 :] = _PINNED
    differences = _third_differences(marks / np.median(np.diff(marks)))

    if len(given) > 6 and np.abs(_pull(differences, given, 1.0)[3:-3]).max() < _EXACT:
        return points

    moves = _smoothest(differences, given, weights, tolerance)
    moves = moves[extra : len(moves) - extra]
    moves[[0, -1]] = 0
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    return np.asarray(points + moves * (tolerance / np.maximum(lengths, tolerance)))


def _smoothest(differences: Array, points: Array, weights: Array, tolerance: float) -> Array:
    """The moves of the widest smoothing that suits the tolerance. A few may still be too long."""
    suitable = 0
    for width in _WIDTHS:
        moves = _moves(differences, points, weights, width)
        lengths = np.linalg.norm(moves, axis=1)
        if np.sqrt((lengths * lengths).mean()) <= _USUAL_MOVE * tolerance:
            suitable += 1
            if lengths.max() <= tolerance or suitable == _NARROWINGS:
                break
    if not suitable:
        return 0 * moves
    for _ in range(_REWEIGHINGS):  # the points that have moved too far pull harder
        if not (too_far := np.linalg.norm(moves, axis=1) > tolerance).any():
            break
        weights = np.where(too_far, 2.5 * weights, weights)
        moves = _moves(differences, points, weights, width)
    return moves


def _third_differences(marks: Array) -> Array:
    """(k − 3, 4): the factors that give the third derivative from each four points in a row."""
    fours = np.lib.stride_tricks.sliding_window_view(marks, 4)
    gaps = fours[:, :, None] - fours[:, None, :] + np.eye(4)
    return np.asarray(6 / gaps.prod(axis=2))


def _moves(differences: Array, points: Array, weights: Array, width: float) -> Array:
    """z − y, which solves (W + λDᵀD)(z − y) = −λDᵀDy, where D takes the differences."""
    stiffness = np.minimum(width**6, _STIFFEST / (differences**2).sum(axis=1))
    bands = np.zeros((len(points), 7))
    bands[:, 3] = weights
    for i in range(4):
        weighted = (stiffness * differences[:, i])[:, None]
        bands[i : i + len(differences), 3 - i : 7 - i] += weighted * differences
    return solve_banded(bands, _pull(differences, points, stiffness))


def _pull(differences: Array, points: Array, stiffness: float | Array) -> Array:
    """−λDᵀDy: how hard the penalty pulls on each point."""
    rows = [slice(i, i + len(differences)) for i in range(4)]
    jerks = sum(differences[:, i, None] * points[rows[i]] for i in range(4))
    pull = np.zeros(points.shape)
    for i in range(4):
        pull[rows[i]] -= (stiffness * differences[:, i])[:, None] * jerks
    return pull
