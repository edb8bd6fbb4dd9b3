"""A smooth curve through configurations, not yet timed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.position_limits import bounded_slopes
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# Given rows of a JointPath's columns, the path deviation of each: how far it is from the path
# that was asked for, as a share of the tolerance.
Deviation: TypeAlias = Callable[[Array], Array]

FINE_INTERVALS = 160  # in the grid that a path is timed on, however short it is
_LONGEST_INTERVAL = 0.01  # radians, or arm sizes
MAX_INTERVALS = 20_000
_LEAST_LENGTH = 1e-12  # a move that is shorter goes nowhere
_CORNER = 0.4  # radians between one chord and the next, above which the arm stops there
_MAX_DEVIATION = 0.7  # of the tolerance; the rest is left for the cubics in time


class JointPath:
    """Cubics through configurations, which the arm follows without a stop.

    The parameter u is the distance that the joints have gone, in radians and arm sizes. Unlike
    the tool's progress, it leaves the path smooth where the arm is stretched and the tool barely
    moves.

    Attributes:
        nodes: (k, n + 1). The positions of n joints, then the share s of the step that is done.
        marks: (k,). The u of each node, rising from 0.
        length: The u of the last node.
        limits: The cubics stay within these position limits, if the nodes do.
    """

    def __init__(self, nodes: Array, marks: Array, limits: MotionLimits) -> None:
        self.nodes, self.marks, self.limits = nodes, marks, limits
        self.length = float(marks[-1])

    @property
    def columns(self) -> tuple[str, ...]:
        """A name for each column of `nodes`."""
        return (*self.limits.joint_names, "share of the step")

    @property
    def is_straight(self) -> bool:
        """Whether it is one straight line in joint space."""
        return len(self.nodes) == 2

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """The columns of `nodes` at each u, and their first and second derivatives by u."""
        return self._cubics.sample(np.clip(u, 0, self.length))

    def grid(self, least: int = FINE_INTERVALS) -> Array:
        """Values of u that include the marks, at most 0.01 apart, in `least` intervals or more."""
        count = min(max(least, self.length / _LONGEST_INTERVAL), MAX_INTERVALS)
        if self.is_straight:
            count = max(2, math.ceil(count))
            return np.arange(count + 1.0) / count * self.length
        cuts = np.maximum(2, np.ceil(np.diff(self.marks) * (count / self.length)))
        places = np.concatenate([[0.0], np.cumsum(cuts)])
        return np.asarray(np.interp(np.arange(places[-1] + 1), places, self.marks))

    def samples(self, least: int = FINE_INTERVALS) -> Array:
        """The columns of `nodes` at each point of `grid(least)`."""
        u = self.grid(least)
        if self.is_straight:
            first, last = self.nodes
            return np.asarray(first + (u / self.length)[:, None] * (last - first))
        return self.at(u)[0]

    @cached_property
    def _cubics(self) -> Trajectory:
        u, nodes, limits = self.marks, self.nodes, self.limits
        slopes = np.gradient(nodes, u, axis=0, edge_order=1 if self.is_straight else 2)
        slopes[:, :-1] = bounded_slopes(
            np.diff(u), nodes[:, :-1], slopes[:, :-1], limits.lower, limits.upper
        )
        return Trajectory(self.columns, u, nodes, slopes)


def straight_paths(start: Array, end: Array, scale: Array, limits: MotionLimits) -> list[JointPath]:
    """The straight path between two configurations, or no path if they are the same.

    `scale` is the move of each joint that counts as one radian.
    """
    length = math.hypot(*((end - start) / scale).tolist())
    if length <= _LEAST_LENGTH:
        return []
    nodes = np.array([[*start.tolist(), 0.0], [*end.tolist(), 1.0]])
    return [JointPath(nodes, np.array([0.0, length]), limits)]


def smooth_paths(
    nodes: Array, scale: Array, limits: MotionLimits, deviation: Deviation, cancelled: Cancelled
) -> list[JointPath]:
    """Smooth paths through `nodes`, split at the corners. A move that goes nowhere gives none.

    A slight kink, as where a spare joint meets its limit, is a corner too if rounding it would
    deviate too far. That ends, at worst, with the chords between the nodes.

    Args:
        nodes: (k, n + 1), as in `JointPath`.
        scale: (n + 1,). The change of each column that counts as one radian.
    """
    moves = np.diff(nodes, axis=0) / scale
    lengths = np.linalg.norm(moves, axis=1)
    moving = lengths > _LEAST_LENGTH
    if not moving.any():
        return []
    nodes, lengths = nodes[np.append(True, moving)], lengths[moving]
    headings = moves[moving] / lengths[:, None]
    cosines = np.concatenate([[1.0], (headings[1:] * headings[:-1]).sum(axis=1), [1.0]])
    ends = [0, *np.flatnonzero(cosines < math.cos(_CORNER)).tolist(), len(nodes) - 1]
    paths, waiting = [], list(pairwise(ends))[::-1]
    while waiting:
        poll(cancelled)
        first, last = waiting.pop()
        marks = np.concatenate([[0.0], np.cumsum(lengths[first:last])])
        path = JointPath(nodes[first : last + 1], marks, limits)
        if kinks := _kinks(path, cosines[first : last + 1], deviation):
            waiting += list(pairwise([first, *(first + k for k in kinks), last]))[::-1]
        else:
            paths.append(path)
    return paths


def _kinks(path: JointPath, cosines: Array, deviation: Deviation) -> list[int]:
    """Inner nodes at which to split a path that deviates too far: the sharper end of each cubic
    that does. `cosines` are of the turn at each node."""
    if path.is_straight:
        return []
    u = path.marks[:-1, None] + np.diff(path.marks)[:, None] * (0.25, 0.5, 0.75)
    worst = deviation(path.at(u.ravel())[0]).reshape(u.shape).max(axis=1)
    too_far = np.flatnonzero(worst > _MAX_DEVIATION).tolist()
    kinks: set[int] = set()
    for cubic in sorted(too_far, key=lambda k: -worst[k]):
        inner = [k for k in (cubic, cubic + 1) if 0 < k < len(worst)]
        if kinks.isdisjoint(inner):  # otherwise it is about to change, and is judged again
            kinks.add(min(inner, key=lambda k: cosines[k]))
    return sorted(kinks)
