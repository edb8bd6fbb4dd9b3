"""A smooth curve through configurations, not yet timed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.position_limits import within
from ulna.trajectory.interpolation import divided, spline_through
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory, concatenated
from ulna.values import Array

# Given rows of a JointPath's columns, the path deviation of each: how far it is from the path
# that was asked for, as a share of the tolerance.
Deviation: TypeAlias = Callable[[Array], Array]

FINE_INTERVALS = 160  # in the grid that a path is timed on, however short it is
_LONGEST_INTERVAL = 0.01  # radians, or arm sizes
MAX_INTERVALS = 20_000
_LEAST_LENGTH = 1e-12  # a move that is shorter goes nowhere
CORNER = 0.4  # radians between one chord and the next, above which the arm stops there
# How a path's tolerance is shared out.
MAX_DEVIATION = 0.65  # for the curve in joint space
TIMING_SHARE = 0.15  # for the polynomials in time that stand for that curve
SMOOTHING_SHARE = 0.2  # for evening out the last digits of a spline's points


class JointPath:
    """A curve through configurations, with no jump in its slope or its bend.

    The parameter u is about the distance that the joints have gone, in radians and arm sizes.
    Unlike the tool's progress, it leaves the path smooth where the arm is stretched and the tool
    barely moves.

    Attributes:
        nodes: (k, n + 1). The positions of n joints, then the share s of the step that is done.
        marks: (k,). The u of each node, rising from 0.
        length: The u of the last node.
        limits: The curve stays within these position limits, if the nodes do.
        derivatives: The slopes and the bends at the nodes. By default, the cubic spline's.
        rests: Whether the arm stops at its end. If not, the next path goes on smoothly from it.
        rate: If it must be followed at given times, the u that passes each second.
        may_slow: Whether that rate may be lowered to keep the limits.
    """

    may_slow = False

    def __init__(
        self,
        nodes: Array,
        marks: Array,
        limits: MotionLimits,
        derivatives: tuple[Array, Array] | None = None,
        *,
        rests: bool = True,
        rate: float | None = None,
    ) -> None:
        self.nodes, self.marks, self.limits = nodes, marks, limits
        self.derivatives, self.rests, self.rate = derivatives, rests, rate
        self.length = float(marks[-1])

    @classmethod
    def joined(cls, paths: Sequence[JointPath]) -> JointPath:
        """One path of several, each of which goes on smoothly from the one before."""
        if len(paths) == 1:
            return paths[0]
        starts = np.cumsum([0.0, *(path.length for path in paths)])
        curves = [path.curve.shifted(start) for path, start in zip(paths, starts, strict=False)]
        whole = concatenated([curves[0], *(curve.knots(slice(1, None)) for curve in curves[1:])])
        derivatives = whole.velocities, np.asarray(whole.accelerations)
        return cls(whole.positions, whole.times, paths[0].limits, derivatives)

    @property
    def columns(self) -> tuple[str, ...]:
        """A name for each column of `nodes`."""
        return (*self.limits.joint_names, "share of the step")

    @property
    def is_straight(self) -> bool:
        """Whether it is one straight line in joint space."""
        return len(self.nodes) == 2 and self.derivatives is None

    @cached_property
    def curve(self) -> Trajectory:
        """The columns of `nodes` as polynomials, with u in place of the time."""
        if self.derivatives:
            free = Trajectory(self.columns, self.marks, self.nodes, *self.derivatives)
        else:
            free = replace(spline_through(self.marks, self.nodes), joint_names=self.columns)
        lower, upper = np.append(self.limits.lower, -np.inf), np.append(self.limits.upper, np.inf)
        return within(free, lower, upper)

    def with_limits(self, limits: MotionLimits) -> JointPath:
        """The same path, for position limits that are no narrower."""
        if (limits.lower == self.limits.lower).all() and (limits.upper == self.limits.upper).all():
            return self
        own = self.nodes, self.marks, limits, self.derivatives
        return JointPath(*own, rests=self.rests, rate=self.rate)

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """The columns of `nodes` at each u, and their first and second derivatives by u."""
        return self.curve.sample(u.clip(0, self.length))

    def rows_at(self, u: Array) -> Array:
        """The columns of `nodes` alone."""
        return self.curve.positions_at(u)

    def grid(self, least: int = FINE_INTERVALS) -> Array:
        """Values of u that include the marks, at most 0.01 apart, in `least` intervals or more."""
        count = min(max(least, self.length / _LONGEST_INTERVAL), MAX_INTERVALS)
        if self.is_straight:
            count = max(2, math.ceil(count))
            return np.arange(count + 1.0) / count * self.length
        cuts = np.maximum(2, np.ceil(np.diff(self.marks) * (count / self.length)))
        return divided(self.marks, cuts)

    def samples(self, least: int = FINE_INTERVALS) -> Array:
        """The columns of `nodes` at each point of `grid(least)`."""
        u = self.grid(least)
        if self.is_straight:
            first, last = self.nodes
            return np.asarray(first + (u / self.length)[:, None] * (last - first))
        return self.rows_at(u)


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
    nodes: Array,
    scale: Array,
    limits: MotionLimits,
    deviation: Deviation,
    cancelled: Cancelled,
    corners: Sequence[float] = (),
) -> list[JointPath]:
    """Smooth paths through `nodes`, split at the corners. A move that goes nowhere gives none.

    A slight kink, as where a spare joint meets its limit, is a corner too if rounding it would
    deviate too far. That ends, at worst, with the chords between the nodes.

    Args:
        nodes: (k, n + 1), as in `JointPath`.
        scale: (n + 1,). The change of each column that counts as one radian.
        corners: The s of nodes that are corners, however slight.
    """
    moves = np.diff(nodes, axis=0) / scale
    lengths = np.linalg.norm(moves, axis=1)
    moving = lengths > _LEAST_LENGTH
    if not moving.any():
        return []
    nodes, lengths = nodes[np.append(True, moving)], lengths[moving]
    headings = moves[moving] / lengths[:, None]
    cosines = np.concatenate([[1.0], (headings[1:] * headings[:-1]).sum(axis=1), [1.0]])
    is_end = (cosines < math.cos(CORNER)) | np.isin(nodes[:, -1], corners)
    is_end[[0, -1]] = True
    ends = np.flatnonzero(is_end).tolist()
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


def timed_path(curve: Trajectory, seconds: float, scale: Array, limits: MotionLimits) -> JointPath:
    """The path of a curve of the joints from rest to rest, timed in shares of `seconds`."""
    shares = curve.times
    # u keeps pace with the time, and with the joints where they are fastest.
    speeds = np.linalg.norm(np.diff(curve.positions, axis=0) / scale, axis=1) / np.diff(shares)
    length, ones = max(2 * float(speeds.max()), _LONGEST_INTERVAL), np.ones(len(shares))
    slopes = np.column_stack([curve.velocities, ones]) / length
    bends = np.column_stack([np.asarray(curve.accelerations), 0 * ones]) / length**2
    nodes = np.column_stack([curve.positions, shares])
    return JointPath(nodes, length * shares, limits, (slopes, bends), rate=length / seconds)


def deviations(path: JointPath, deviation: Deviation) -> Array:
    """The greatest deviation between each node and the next, judged at three points."""
    u = path.marks[:-1, None] + np.diff(path.marks)[:, None] * (0.25, 0.5, 0.75)
    return np.asarray(deviation(path.rows_at(u.ravel())).reshape(u.shape).max(axis=1))


def _kinks(path: JointPath, cosines: Array, deviation: Deviation) -> list[int]:
    """The inner nodes at which to split a path that deviates too far.

    Each is the sharper end of a cubic that does. `cosines` are of the turn at each node.
    """
    if path.is_straight:
        return []
    worst = deviations(path, deviation)
    too_far = np.flatnonzero(worst > MAX_DEVIATION).tolist()
    kinks: set[int] = set()
    for cubic in sorted(too_far, key=lambda k: -worst[k]):
        inner = [k for k in (cubic, cubic + 1) if 0 < k < len(worst)]
        if kinks.isdisjoint(inner):  # otherwise it is about to change, and is judged again
            kinks.add(min(inner, key=lambda k: cosines[k]))
    return sorted(kinks)
