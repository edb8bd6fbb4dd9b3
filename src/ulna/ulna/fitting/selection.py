"""Which parameters the data can tell.

One can be told if its column of the Jacobian has a part that no other fitted column makes up. They
are taken one at a time, by Gram–Schmidt with pivoting: the base and the tool first, then the
zeros, then the links, and among each the one with the longest such part.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ulna.fitting.error_model import FRAMES, LINKS, ErrorModel
from ulna.fitting.least_squares import Solution
from ulna.values import Array, Flags

_ALL_OVER = 60  # configurations that stand for any data at all
_ROUNDING = 1e-6  # of a column's length
_FRAME_DOUBT = 0.02  # arm sizes, to within which the base and the tool must be told


def of_parts(model: ErrorModel, parts: Collection[str]) -> Flags:
    """Flags the parameters that belong to these of `PARTS`."""
    return np.array([parameter.part in parts for parameter in model.parameters])


def distinct(model: ErrorModel, allowed: Flags, poses: bool) -> Flags:
    """Flags the parameters that this kind of measurement could tell apart, from all over."""
    columns = unit_slopes(model, model.arm.random_q(0, _ALL_OVER), poses)
    return _chosen(model, columns.reshape(-1, len(allowed)) / _ROUNDING, allowed)


def determined(
    model: ErrorModel, allowed: Flags, q: Array, measured: Array, solution: Solution
) -> Flags:
    """Flags the parameters that these rows tell more closely than such an error's usual size."""
    slopes = model.linearised(solution.errors, q, measured)[1]
    slopes *= np.sqrt(solution.weights)[:, None, None] / np.repeat(solution.noise, 3)[:, None]
    usual = np.minimum(solution.usual, _FRAME_DOUBT * model.arm.size / model.levers)
    usual = np.where(of_parts(model, FRAMES), usual, solution.usual)
    return _chosen(model, slopes.reshape(-1, len(allowed)) * usual, allowed)


def unit_slopes(model: ErrorModel, q: Array, poses: bool) -> Array:
    """The Jacobian (N, 3 or 6, p) with no errors, in metres at the marker for each such metre."""
    measured = np.tile(np.eye(4), (len(q), 1, 1)) if poses else np.zeros((len(q), 3))
    slopes = model.linearised(np.zeros(len(model.levers)), q, measured)[1] / model.levers
    slopes[:, 3:] *= model.arm.size / 2
    return slopes


def _chosen(model: ErrorModel, columns: Array, allowed: Flags) -> Flags:
    """Those that keep a length of at least one."""
    left, chosen = np.asarray(np.linalg.qr(columns, mode="r")), np.zeros(len(allowed), bool)
    for parts in (["base"], ["tool"], ["zeros"], LINKS):
        while True:
            lengths = np.linalg.norm(left, axis=0) * (allowed & ~chosen & of_parts(model, parts))
            if lengths.max() < 1:
                break
            # Of several that do equally well, the first is taken, whatever the rounding.
            best = int((lengths > (1 - 1e-6) * lengths.max()).argmax())
            direction, chosen[best] = left[:, best] / lengths[best], True
            left = left - np.outer(direction, direction @ left)
    return chosen
