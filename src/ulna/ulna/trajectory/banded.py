"""Solves linear equations that each tie an unknown to its few neighbours, as a spline's do.

SciPy has such a solver, but the nodes that plan cannot spare the memory to import it.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ulna.values import Array

_BLOCK = 32  # unknowns that are solved together, as one dense system


def solve_banded(bands: Array, values: Array) -> Array:
    """The x, (k, n), for which A x = `values`, in a time that grows only as k does.

    It is Gaussian elimination by blocks, so A should be positive definite or have a dominant
    diagonal, as it does not pivot between them.

    Args:
        bands: (k, 2w + 1). Row i holds A[i, i − w] to A[i, i + w], with zeros outside of A.
    """
    count, w = len(bands), bands.shape[1] // 2
    edges = [*range(0, max(count - w, 1), _BLOCK), count]
    # Each block's unknowns are `known − ahead @ (the first w unknowns of the next block)`.
    blocks = [(np.zeros((w, w)), np.zeros((w, values.shape[1])))]
    for first, last in pairwise(edges):
        size = last - first
        rows, matrix = np.arange(size)[:, None], np.zeros((size, size + 2 * w))
        matrix[rows, rows + np.arange(2 * w + 1)] = bands[first:last]
        square, right = matrix[:, w:-w], np.hstack([matrix[:, -w:], values[first:last]])
        if first:
            behind, (ahead, known) = matrix[:w, :w], blocks[-1]
            square[:w, :w] -= behind @ ahead[-w:]
            right[:w, w:] -= behind @ known[-w:]
        solved = np.linalg.solve(square, right)
        blocks.append((solved[:, :w], solved[:, w:]))
    parts = [blocks[-1][1]]
    for ahead, known in blocks[-2:0:-1]:
        parts.append(known - ahead @ parts[-1][:w])
    return np.concatenate(parts[::-1])
