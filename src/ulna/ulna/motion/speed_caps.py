"""How fast a path may be run at each point, before asking whether that speed can be reached."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ulna.kinematics.linkage import Linkage
from ulna.motion.joint_path import JointPath
from ulna.motion.path import PathSegment
from ulna.values import Array

_PASSIVE_SHARE = 0.97  # of a passive joint's speed limit, since its speed varies within an interval
_GROWTH = 1.4  # from each of the points beside a change of pace to the next
_BESIDE_BORDER = 1.3e-5 * _GROWTH ** np.arange(24)  # radians, or arm sizes
_UNEVENNESS = 4  # times as wide as its neighbour that an interval of a grid may be


class Stretch(NamedTuple):
    """A piece of a segment, and its pace: a cap on the tool in m/s, and a share of the limits."""

    piece: JointPath
    segment: PathSegment
    speed: float | None
    share: float


class TimingGrid(NamedTuple):
    """The k + 1 values of u at which a path is timed, and what its k intervals allow.

    Attributes:
        shares: (k,), of the joints' limits.
        fastest: (k,). The most that u̇ may be, for the sake of the tool's speed or of a closed
            chain's passive joints. Infinite if neither matters.
        speeds: (k,). The tool's cap in m/s, which may be infinite.
    """

    u: Array
    shares: Array
    fastest: Array
    speeds: Array

    @property
    def borders(self) -> list[int]:
        """The points at which the tool's cap changes."""
        return [k + 1 for k in np.flatnonzero(self.speeds[:-1] != self.speeds[1:]).tolist()]


def passive_speeds_matter(linkage: Linkage) -> bool:
    """Whether it has joints whose speed limits the driven ones' limits do not already keep."""
    return bool(linkage) and bool(np.isfinite(linkage.velocity).any())


def grid_of(path: JointPath, stretches: Sequence[Stretch], linkage: Linkage) -> TimingGrid:
    """The grid for the `path` that joins the pieces of `stretches`."""
    u, ends = path.grid(), np.cumsum([stretch.piece.length for stretch in stretches])
    # A slow pace may cover very little of the path, in the time that it takes to leave it.
    paces = [(stretch.speed, stretch.share) for stretch in stretches]
    borders = ends[:-1][[a != b for a, b in pairwise(paces)]] if len(paces) > 1 else ends[:0]
    beside = (borders[:, None] + np.append(-_BESIDE_BORDER, _BESIDE_BORDER)).ravel()
    u = _graded(np.union1d(u, beside.clip(0, path.length)))
    rows, seconds = path.rows_at(u), np.full(len(u) - 1, 1e-30)
    owners = ends[:-1].searchsorted((u[:-1] + u[1:]) / 2)
    shares = np.array([stretch.share for stretch in stretches])[owners]
    edges = owners.searchsorted(np.arange(len(stretches) + 1))
    for stretch, first, last in zip(stretches, edges, edges[1:], strict=False):
        if stretch.speed is not None:
            travel = np.diff(stretch.segment.tool_points(rows[first : last + 1]), axis=0)
            seconds[first:last] += np.linalg.norm(travel, axis=1) / stretch.speed
    if passive_speeds_matter(linkage):
        travel = np.abs(np.diff(linkage.positions(rows[:, :-1]), axis=0))
        least = (travel / linkage.velocity).max(axis=1) / shares / _PASSIVE_SHARE
        seconds = np.fmax(seconds, least)
    speeds = np.array([stretch.speed or np.inf for stretch in stretches])[owners]
    return TimingGrid(u, shares, np.diff(u) / seconds, speeds)


def tool_caps(grid: TimingGrid, seconds: float) -> Array:
    """The grid's `fastest` at its points. A lower speed holds `seconds` beyond its ends."""
    # Each is a mean over its interval, so between two it is their mean.
    padded = np.pad(grid.fastest, 1, "edge")
    caps = np.minimum(np.sqrt(padded[:-1] * padded[1:]), 1.1 * at_points(grid.fastest))
    slower = np.full(len(caps), np.inf)
    slower[grid.borders] = at_points(grid.fastest)[grid.borders]
    return np.asarray(np.minimum(caps, held(grid.u, slower, _GROWTH * seconds)))


def at_points(intervals: Array) -> Array:
    """For each point of a grid, the lesser of the values of the intervals beside it."""
    padded = np.concatenate([intervals[:1], intervals, intervals[-1:]])
    return np.asarray(np.minimum(padded[:-1], padded[1:]))


def held(u: Array, caps: Array, seconds: float) -> Array:
    """The caps on u̇ at the points u, each holding also as far as it would go in `seconds`.

    A motion that keeps these keeps the first ones when it is averaged over twice that time.
    """
    reach = seconds * np.where(np.isinf(caps), 0.0, caps)
    first, last = u.searchsorted(u - reach), u.searchsorted(u + reach, side="right")
    # Each range is two runs, which overlap, of a power of two. Longer runs hand down to shorter.
    levels, lowest = np.log2(last - first).astype(int), np.full(len(u), np.inf)
    for level in range(levels.max(), -1, -1):
        run, own = 2**level, levels == level
        lowest[run:] = np.minimum(lowest[run:], lowest[:-run])
        np.minimum.at(lowest, first[own], caps[own])
        np.minimum.at(lowest, last[own] - run, caps[own])
    return lowest


def _graded(u: Array) -> Array:
    """With more points beside short intervals, so that a tight bend can be left gradually."""
    while True:
        widths = np.diff(u)
        beside = np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1]))
        if not (wide := widths > _UNEVENNESS * np.maximum(beside, 1e-6)).any():
            return u
        u = np.sort(np.concatenate([u, u[:-1][wide] + widths[wide] / 2]))
