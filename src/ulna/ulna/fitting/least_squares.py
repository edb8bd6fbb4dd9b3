"""Gauss–Newton on an `ErrorModel`, made to resist bad rows and to invent no errors.

Three things are estimated along with the parameters, in turn, until all agree:

- The noise, from the median miss, so that metres and radians can be weighed against each other.
- Each row's weight, which falls steeply once it misses by several times the noise.
- The usual size of each kind of error. A parameter is drawn toward zero by that much, which is
  ridge regression with MacKay's choice of its strength ("Bayesian interpolation", 1992).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.fitting.error_model import FRAMES, PARTS, ErrorModel
from ulna.values import Array, Flags

_MEDIAN_LENGTH = 1.538  # of a vector of three, each with a standard deviation of one
_DOUBTED, _REJECTED = 4.0, 6.0  # standard deviations of a row's miss
_LEAST_NOISE = 1e-8  # metres or radians
_LONGEST_STEP = 0.2  # arm sizes
_FRAME_SIZE = 10.0  # arm sizes: the base and the tool may be anywhere
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Solution:
    """The errors that explain some rows best.

    Attributes:
        errors, deviations: (p,). Each parameter, and its standard deviation.
        usual: (p,). How large an error of each one's kind seems to be.
        noise: (1,) or (2,). Of one coordinate of a position, and of an orientation.
        weights: (N,), from 0 to 1.
        outliers: (N,). The rows that miss by far more than the noise.
    """

    errors: Array
    deviations: Array
    usual: Array
    noise: Array
    weights: Array
    outliers: Flags


def solve(
    model: ErrorModel, q: Array, measured: Array, free: Flags, start: Solution | None = None
) -> Solution:
    """Fits the `free` parameters, from those of an earlier solution. The others are zero."""
    size, levers, kinds = model.arm.size, model.levers[free], _kinds(model)
    errors = np.where(free, start.errors, 0.0) if start else np.zeros(len(free))
    if start:
        noise, weights, usual = start.noise, start.weights, start.usual.copy()
    else:
        noise, weights = _noise(model.misses(errors, q, measured), 1.0), np.ones(len(q))
        usual = _FRAME_SIZE * size / model.levers
    # Until they are fitted, errors of the geometry may be all that passes for noise.
    unfitted = free & (kinds >= 0) & (errors == 0)
    at_the_marker = float((noise * (1, size / 2)[: len(noise)]).max())
    usual[unfitted] = 2 * at_the_marker / model.levers[unfitted]

    for _ in range(_ROUNDS):
        misses, slopes = model.linearised(errors, q, measured)
        scale = np.repeat(1 / noise, 3)
        A, b = slopes[..., free] * scale[:, None] * usual[free], misses * scale
        # By the singular values, since with exact data the normal equations would lose them all.
        root = np.sqrt(weights)[:, None]
        rows = np.vstack([(A * root[..., None]).reshape(b.size, len(levers)), np.eye(len(levers))])
        U, values, Vt = np.linalg.svd(rows, full_matrices=False)
        spread = Vt.T / values  # the covariance is this times its transpose
        relative = spread @ (U.T @ np.append(b * root, -errors[free] / usual[free]))
        step = relative * usual[free]
        longest = float(np.abs(step * levers).max(initial=0))
        errors[free] += step * min(1.0, _LONGEST_STEP * size / max(longest, 1e-300))

        # A row that is fitted draws the fit toward itself, and one that is not is only predicted.
        leverage = ((A @ spread) ** 2).sum(axis=2)
        expected = np.sqrt(np.maximum(1 + leverage * (1 - 2 * weights[:, None]), 0.01))
        misses, last_noise = model.misses(errors, q, measured), noise
        noise = _noise(misses, expected)
        surprise = (lengths(misses / expected) / noise).max(axis=1)
        weights = np.minimum(_DOUBTED / np.maximum(surprise, 1e-9), 1.0) ** 6

        deviations = np.zeros(len(free))
        deviations[free] = np.linalg.norm(spread, axis=1) * usual[free]
        for kind in set(kinds[free].tolist()) - {-1}:
            own = free & (kinds == kind)
            told = (1 - (deviations[own] / usual[own]) ** 2).sum()  # how many the data decide
            squares = ((errors[own] * model.levers[own]) ** 2).sum()
            usual[own] = np.sqrt((squares + noise[0] ** 2) / (told + 1)) / model.levers[own]
        if longest < 0.01 * noise[0] and np.abs(noise / last_noise - 1).max() < 0.02:
            break
    return Solution(errors, deviations, usual, noise, weights, surprise > _REJECTED)


def _kinds(model: ErrorModel) -> Array:
    """Zeros, lengths and tilts each have their own usual size. The base and the tool get −1."""
    return np.array([-1 if p.part in FRAMES else PARTS.index(p.part) for p in model.parameters])


def lengths(misses: Array) -> Array:
    """The size of each residual in position, and for poses in orientation: (N, 1) or (N, 2)."""
    return np.asarray(np.linalg.norm(misses.reshape(len(misses), -1, 3), axis=2))


def _noise(misses: Array, expected: Array | float) -> Array:
    medians = np.median(lengths(misses / expected), axis=0)
    return np.asarray(np.maximum(medians / _MEDIAN_LENGTH, _LEAST_NOISE))
