"""Rounds the corners between joint paths, so that the arm need not stop at them.

At a corner the slope q′ jumps, and so may the bend q″. Adding a bump whose own slope and bend jump
the other way leaves a path in which neither does. With x = |u − corner| / w, the bump is

    Δq′ · w (1 − x)³ / 6  ∓  Δq″ · w² x² (1 − x)³ / 4,

with the upper sign after the corner. It fades out smoothly at the distance w, beyond which the path
is as it was. Bumps that overlap simply add, so many slight corners close together become one curve.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import JointPath
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

LEAST_WIDTH = 2e-4  # radians, or arm sizes. The arm stops at a corner that has no more room
_CLOSEST_NODES = 1e-4  # likewise. Between closer ones, rounding errors would count as jerk
_NARROWING = 0.6


class Cut(NamedTuple):
    """Where a path has been changed, on one side of a corner.

    Attributes:
        path: The index of the path. Corner k is between paths k and k + 1.
        corner: The one at that end of the path.
        rounded: The path as it now is, with u as it was.
        start, end: The range of u that has changed.
    """

    path: int
    corner: int
    rounded: JointPath
    start: float
    end: float

    @property
    def joints(self) -> Trajectory:
        """The joints over that range, with u in place of the time."""
        names = self.rounded.limits.joint_names
        return self.rounded.curve.between(self.start, self.end).of_joints(names)


def kink(before: JointPath, after: JointPath) -> tuple[Array, Array]:
    """By how much the joints' slopes and bends jump, from one path to the next."""
    (_, *last), (_, *first) = before.curve.sample(before.length), after.curve.sample(0.0)
    return (first[0] - last[0])[:-1], (first[1] - last[1])[:-1]


def rounded(
    paths: Sequence[JointPath], widths: Array, allows: Callable[[Cut], bool], cancelled: Cancelled
) -> list[JointPath]:
    """The same paths, each running smoothly into the next wherever there is room.

    Args:
        widths: The w to try first at each corner. Zero leaves a corner as it is.
        allows: Judges each cut. The bumps that make one which it refuses are narrowed.
    """
    edges = np.cumsum([0.0, *(path.length for path in paths)])
    kinks = {k: kink(paths[k], paths[k + 1]) for k in np.flatnonzero(widths).tolist()}
    rests, result = np.array([path.rests for path in paths[:-1]]), list(paths)
    tried: list[object] = [()] * len(paths)
    while True:
        widths = _short_of_stops(edges, widths, rests)
        refused = np.zeros(len(widths), bool)
        for index, corners in enumerate(_corners_over(edges, widths)):
            poll(cancelled)
            if tried[index] == (now := tuple((k, widths[k]) for k in corners)):
                continue
            path, tried[index], result[index] = paths[index], now, paths[index]
            if not corners:
                continue
            places, own = edges[1:][corners] - edges[index], widths[corners]
            sides = np.where(np.array(corners) < index, 1.0, -1.0)
            bumps = _Bumps(
                places, own, sides, *np.array([kinks[k] for k in corners]).swapaxes(0, 1)
            )
            result[index] = _bumped(path, bumps, path.rests and index not in corners)
            for cut in _cuts(index, result[index], bumps):
                if not allows(cut):
                    refused[corners] |= (places - own < cut.end) & (places + own > cut.start)
        if not refused.any():
            return result
        widths = np.where(refused, _NARROWING * widths, widths)


class _Bumps(NamedTuple):
    """Those over one path. Each has its corner's u, its w, and +1 if the path comes after it."""

    places: Array
    widths: Array
    sides: Array
    slope_jumps: Array
    bend_jumps: Array

    def at(self, u: Array) -> Array:
        """(3, len(u), n): what they add to the joints, their slopes and their bends."""
        w, side = self.widths, self.sides
        x = np.minimum(np.abs(u[:, None] - self.places) / w, 1)
        y = 1 - x
        for_slope = [w * y**3 / 6, -side * y * y / 2, y / w]
        for_bend = [
            -side * w * w * x * x * y**3 / 4,
            -w * x * y * y * (2 * y - 3 * x) / 4,
            -side * y * (y * y - 6 * x * y + 3 * x * x) / 2,
        ]
        return np.asarray(for_slope @ self.slope_jumps + for_bend @ self.bend_jumps)


def _bumped(path: JointPath, bumps: _Bumps, rests: bool) -> JointPath:
    """With a node where each bump ends, between which the sum is again a polynomial."""
    u = np.sort(np.concatenate([path.marks, bumps.places + bumps.sides * bumps.widths]))
    u = u[(u > _CLOSEST_NODES) & (u < path.length - _CLOSEST_NODES)]
    u = u[np.diff(np.floor(u / _CLOSEST_NODES / 2), prepend=-1) > 0]  # thins out a crowd
    u = np.concatenate([[0.0], u[np.diff(u, prepend=0.0) > _CLOSEST_NODES], [path.length]])
    states = np.array(path.at(u))
    states[..., :-1] += bumps.at(u)
    nodes, slopes, bends = states
    nodes[:, :-1] = nodes[:, :-1].clip(path.limits.lower, path.limits.upper)
    return JointPath(nodes, u, path.limits, (slopes, bends), rests=rests)


def _cuts(index: int, path: JointPath, bumps: _Bumps) -> list[Cut]:
    """One from each end of the path that has changed. They meet in its middle, at the furthest."""
    ends = bumps.places + bumps.sides * bumps.widths
    head = float(ends[bumps.sides > 0].max(initial=0.0))
    tail = float(ends[bumps.sides < 0].min(initial=path.length))
    if head > tail:
        head = tail = path.length / 2
    cuts = Cut(index, index - 1, path, 0.0, head), Cut(index, index, path, tail, path.length)
    return [cut for cut in cuts if cut.start < cut.end]


def _short_of_stops(edges: Array, widths: Array, rests: Array) -> Array:
    """The widths, narrowed so that no bump reaches past a place where the arm stops."""
    corners = edges[1:-1]
    while True:
        stops = edges[np.concatenate([[True], rests & (widths == 0), [True]])]
        after = stops.searchsorted(corners)
        room = np.minimum(stops[after] - corners, corners - stops[after - 1])
        narrowed = np.minimum(widths, room)
        narrowed[narrowed < LEAST_WIDTH] = 0.0
        if (narrowed == widths).all():
            return widths
        widths = narrowed


def _corners_over(edges: Array, widths: Array) -> list[list[int]]:
    """For each path, the corners whose bumps reach it."""
    over: list[list[int]] = [[] for _ in edges[1:]]
    reach = widths * (1 - 1e-9)
    firsts = edges.searchsorted(edges[1:-1] - reach, side="right") - 1
    lasts = edges.searchsorted(edges[1:-1] + reach)
    for k in np.flatnonzero(widths).tolist():
        for index in range(max(firsts[k], 0), min(lasts[k], len(over))):
            over[index].append(k)
    return over
