"""The extremes of a trajectory between its knots, found exactly and not by sampling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_BISECTIONS = 30


class Peaks(NamedTuple):
    """For each segment and joint: its range of position, and its greatest |v| and |a|."""

    lowest: Array
    highest: Array
    speed: Array
    acceleration: Array

    def slowing(self, limits: MotionLimits) -> Array:
        """How many times slower each must run to keep its limits. Up to 1, it keeps them."""
        speeds, accelerations = (
            self.speed / limits.velocity,
            self.acceleration / limits.acceleration,
        )
        return np.asarray(np.maximum(speeds, np.sqrt(accelerations)))


def peaks(trajectory: Trajectory) -> Peaks:
    """Each array is (k − 1, n), or (1, n) for a single knot."""
    times = trajectory.times
    spans = (times[1:] - times[:-1])[:, None] if len(times) > 1 else np.ones((1, 1))
    return peaks_of_polynomials(trajectory.polynomials, spans)


def peaks_of_polynomials(position: Array, spans: Array) -> Peaks:
    """For coefficients (degree + 1, m, n) in a phase from 0 to 1, which lasts `spans` (m, 1)."""
    if len(position) == 4:
        return _peaks_of_cubics(position, spans)
    derivatives = [position]
    while len(last := derivatives[-1]) > 2:
        derivatives.append(last[1:] * np.arange(1, len(last))[:, None, None])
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
