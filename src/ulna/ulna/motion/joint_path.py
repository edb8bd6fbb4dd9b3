"""A smooth path through configurations, not yet timed."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ulna.motion.tracing import Tracer
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_CORNER = 0.4  # radians between one stretch and the next, above which the arm stops there
_MAX_STRAYING = 0.7  # of the path tolerance; the rest is left for the cubics in time
_LEAST_INTERVALS = 160
_LONGEST_INTERVAL = 0.01  # radians, or arm sizes
_MAX_INTERVALS = 20_000


class JointPath:
    """Cubics through `nodes` (k, n + 1), whose last column is the share s of the step.

    The parameter u is the distance that the joints have gone. Unlike s, it leaves the path
    smooth where the arm is stretched and the tool barely moves.

    Attributes:
        marks: The u of each node.
        grid: Close values of u that include the marks.
    """

    def __init__(self, nodes: Array, scale: Array, limits: MotionLimits) -> None:
        self.nodes = nodes
        lengths = np.linalg.norm(np.diff(nodes, axis=0) / scale, axis=1)
        u = np.concatenate([[0.0], np.cumsum(lengths)])
        slopes = np.gradient(nodes, u, axis=0, edge_order=2 if len(u) > 2 else 1)
        # A cubic lies between its Bézier points, a third of a step along the end slopes.
        below, above = nodes[:, :-1] - limits.lower, limits.upper - nodes[:, :-1]
        thirds = lengths[:, None] / 3
        slopes[:-1, :-1] = np.clip(slopes[:-1, :-1], -below[:-1] / thirds, above[:-1] / thirds)
        slopes[1:, :-1] = np.clip(slopes[1:, :-1], -above[1:] / thirds, below[1:] / thirds)
        self._cubics = Trajectory((), u, nodes, slopes)
        self.marks, self.length = u, float(u[-1])
        count = min(max(_LEAST_INTERVALS, self.length / _LONGEST_INTERVAL), _MAX_INTERVALS)
        cuts = np.maximum(2, np.ceil(lengths * (count / self.length)))
        places = np.concatenate([[0.0], np.cumsum(cuts)])
        self.grid: Array = np.interp(np.arange(places[-1] + 1), places, u)

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """The columns, and their first and second derivatives by u."""
        return self._cubics.sample(np.clip(u, 0, self.length))


def smooth_paths(
    rows: Array, shares: Array, scale: Array, limits: MotionLimits, tracer: Tracer | None = None
) -> list[JointPath]:
    """Splits configurations at their corners. A move that goes nowhere gives no path.

    A kink, as where a spare joint meets its limit, is a corner if rounding it would leave the
    tracer's curve. That ends, at worst, with the chords that the tracer has checked.
    """
    extent = tracer.curve.extent if tracer else 0.0
    scale = np.append(scale, 1 / extent if extent else np.inf)
    nodes = np.column_stack([rows, shares])
    moves = np.diff(nodes, axis=0) / scale
    lengths = np.linalg.norm(moves, axis=1)
    moving = lengths > 1e-12
    if not moving.any():
        return []
    nodes, headings = nodes[np.append(True, moving)], moves[moving] / lengths[moving, None]
    cosines = np.concatenate([[1.0], (headings[1:] * headings[:-1]).sum(axis=1), [1.0]])
    ends = [0, *np.flatnonzero(cosines < math.cos(_CORNER)).tolist(), len(nodes) - 1]
    paths, waiting = [], list(pairwise(ends))[::-1]
    while waiting:
        first, last = waiting.pop()
        path = JointPath(nodes[first : last + 1], scale, limits)
        if tracer and last - first > 1:
            u = path.marks[:-1, None] + np.diff(path.marks)[:, None] * (0.25, 0.5, 0.75)
            straying = tracer.straying_of(path.at(u.ravel())[0])
            if straying.max() > _MAX_STRAYING:
                worst = first + int(straying.argmax()) // 3
                inner = [k for k in (worst, worst + 1) if first < k < last]
                corner = min(inner, key=lambda k: cosines[k])
                waiting += [(corner, last), (first, corner)]
                continue
        paths.append(path)
    return paths
