"""The extremes of a trajectory between its knots, found exactly and not by sampling."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_BISECTIONS = 30


class Peaks(NamedTuple):
    """For each segment and joint: its range of position, and its greatest |v| and |a|."""

    lowest: Array
    highest: Array
    speed: Array
    acceleration: Array


def peaks(trajectory: Trajectory) -> Peaks:
    """The extremes of each segment of a trajectory: arrays (k − 1, n), or (1, n) for one knot."""
    return peaks_of_polynomials(trajectory.polynomials, trajectory.spans)


def peak_jerks(trajectory: Trajectory) -> Array:
    """The greatest |jerk| within each segment, (k − 1, n). It does not see a jump at a knot."""
    a, b, c = (*_derivative(_derivative(_derivative(trajectory.polynomials))), 0.0, 0.0)[:3]
    with np.errstate(all="ignore"):
        vertex = np.fmin(np.fmax(np.divide(-b, 2 * c), 0), 1)
    values = np.abs([a, a + b + c, a + vertex * (b + vertex * c)])
    return np.asarray(values.max(axis=0) / trajectory.spans**3)


def bounds_of_polynomials(position: Array, spans: Array) -> Peaks:
    """Like `peaks_of_polynomials`, but a quintic's position and speed may come out a little wide.

    It takes them from the Bézier points, which is ten times quicker than a search.
    """
    if len(position) == 4:
        return _peaks_of_cubics(position, spans)
    velocity = _derivative(position)
    q, v = _bezier_points(position), _bezier_points(velocity)
    a = _peaks_of_cubics(_derivative(velocity), spans)
    bend = np.maximum(-a.lowest, a.highest)
    return Peaks(q.min(0), q.max(0), np.abs(v).max(0) / spans, bend / spans**2)


def peaks_of_polynomials(position: Array, spans: Array) -> Peaks:
    """The extremes of polynomial segments, found exactly.

    For coefficients (degree + 1, m, n) in a phase from 0 to 1, which lasts `spans` (m, 1).
    """
    if len(position) == 4:
        return _peaks_of_cubics(position, spans)
    derivatives = [position]
    while len(last := derivatives[-1]) > 2:
        derivatives.append(_derivative(last))
    # A polynomial turns only where its derivative is zero, and that is monotonic between its own
    # turns. So each one's turns bracket those of the next, starting from the straight line.
    turns = np.array([0 * position[0], 0 * position[0] + 1])
    values = [_evaluate(derivatives[-1], turns)]
    for polynomial, derivative in zip(derivatives[-2::-1], derivatives[::-1], strict=False):
        turns = np.concatenate([turns[:1], _zeros(derivative, turns[:-1], turns[1:]), turns[-1:]])
        values.insert(0, _evaluate(polynomial, turns))
    q, v, a = values[:3]
    return Peaks(q.min(0), q.max(0), np.abs(v).max(0) / spans, np.abs(a).max(0) / spans**2)


def _peaks_of_cubics(cubics: Array, spans: Array) -> Peaks:
    """The velocity is the parabola a + 2bs + 3cs², so its vertex and its zeros have formulas."""
    p, a, b, c = cubics
    root = -(b + np.copysign(np.sqrt(np.maximum(b * b - 3 * a * c, 0)), b))
    with np.errstate(all="ignore"):
        s = np.array([0 * a, 0 * a + 1, -b / (3 * c), root / (3 * c), a / root])
    s = np.fmin(np.fmax(s, 0), 1)  # these also drop the NaN of a cubic that is a line
    q, v = p + s * (a + s * (b + s * c)), a + s * (2 * b + s * (3 * c))
    bend = 2 * np.maximum(np.abs(b), np.abs(b + 3 * c))
    return Peaks(q.min(0), q.max(0), np.abs(v).max(0) / spans, bend / spans**2)


def _derivative(polynomial: Array) -> Array:
    return np.asarray(polynomial[1:] * np.arange(1, len(polynomial))[:, None, None])


def _bezier_points(polynomial: Array) -> Array:
    """Their range holds the polynomial's, over its phase."""
    terms = range(len(polynomial))
    weights = [[math.comb(i, p) / math.comb(terms[-1], p) for p in terms] for i in terms]
    return np.tensordot(weights, polynomial, axes=1)


def _evaluate(polynomial: Array, s: Array) -> Array:
    return np.asarray(np.polynomial.polynomial.polyval(s, polynomial, tensor=False))


def _zeros(polynomial: Array, low: Array, high: Array) -> Array:
    """Its zero within each bracket in which it is monotonic, or an end of that if there is none."""
    sign = np.sign(_evaluate(polynomial, high) - _evaluate(polynomial, low))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        beyond = sign * _evaluate(polynomial, middle) > 0
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return low
