"""A smooth path through configurations, not yet timed."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ulna.motion.trajectory import Trajectory
from ulna.values import Array

_CORNER = 0.4  # radians between one stretch and the next, above which the arm stops there
_LEAST_INTERVALS = 160
_LONGEST_INTERVAL = 0.01  # radians, or arm sizes
_MOST_INTERVALS = 20_000


class JointPath:
    """Cubics through `nodes` (k, n + 1), whose last column is the share s of the step.

    The parameter u is the distance that the joints have gone. Unlike s, it leaves the path
    smooth where the arm is stretched and the tool barely moves.

    Attributes:
        grid: Close values of u that include every node's.
    """

    def __init__(self, nodes: Array, scale: Array) -> None:
        self.nodes = nodes
        lengths = np.linalg.norm(np.diff(nodes, axis=0) / scale, axis=1)
        u = np.concatenate([[0.0], np.cumsum(lengths)])
        slopes = np.gradient(nodes, u, axis=0, edge_order=2 if len(u) > 2 else 1)
        self._cubics = Trajectory((), u, nodes, slopes)
        self.length = float(u[-1])
        count = min(max(_LEAST_INTERVALS, self.length / _LONGEST_INTERVAL), _MOST_INTERVALS)
        cuts = np.maximum(2, np.ceil(lengths * (count / self.length)))
        marks = np.concatenate([[0.0], np.cumsum(cuts)])
        self.grid: Array = np.interp(np.arange(marks[-1] + 1), marks, u)

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """The columns, and their first and second derivatives by u."""
        return self._cubics.sample(np.clip(u, 0, self.length))


def smooth_paths(rows: Array, shares: Array, scale: Array, extent: float) -> list[JointPath]:
    """Splits configurations at their corners. A move that goes nowhere gives no path."""
    nodes, scale = (
        np.column_stack([rows, shares]),
        np.append(scale, 1 / extent if extent else np.inf),
    )
    moves = np.diff(nodes, axis=0) / scale
    lengths = np.linalg.norm(moves, axis=1)
    moving = lengths > 1e-12
    if not moving.any():
        return []
    nodes, headings = nodes[np.append(True, moving)], moves[moving] / lengths[moving, None]
    corners = np.flatnonzero((headings[1:] * headings[:-1]).sum(axis=1) < math.cos(_CORNER)) + 1
    ends = [0, *corners.tolist(), len(nodes) - 1]
    return [JointPath(nodes[first : last + 1], scale) for first, last in pairwise(ends)]
