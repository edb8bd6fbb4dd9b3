"""Blends: how far the corner between two steps may be rounded."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ulna.arm import Arm
from ulna.motion.cancelling import Cancelled, polled
from ulna.motion.joint_path import MAX_DEVIATION, TIMING_SHARE, JointPath
from ulna.motion.path import PathSegment
from ulna.motion.rounding import Cut, kink, rounded
from ulna.values import Array

# A joint may turn while the tool stands still. So a blend also ends where the joints have gone
# this many radians for each arm size of it.
_TURN_PER_SIZE = 10.0
_SLIGHT_REACH = 2.5  # lengths of a short step over which a slight corner may be spread
_SAMPLES = np.linspace(0, 1, 9)


def blended(arm: Arm, segments: Sequence[PathSegment], cancelled: Cancelled) -> list[PathSegment]:
    """The segments, with the end of each that has a `blend` running into the next.

    The tool leaves its path only within the blend's distance of the corner, and no sooner than
    halfway along either piece. A corner that is so slight that the path tolerance allows it is
    spread further, which makes a smooth curve of many short lines.
    """
    owners = [k for k, segment in enumerate(segments) for _ in segment.pieces]
    # A step that goes nowhere has no piece, and may still ask for a stop.
    radii = [min(s.blend for s in segments[a:b]) if a < b else 0.0 for a, b in pairwise(owners)]
    if not any(radii):
        return list(segments)
    # A joint that starts outside its limits may be rounded back toward where it came from.
    limits = segments[0].limits
    pieces = [piece.with_limits(limits) for segment in segments for piece in segment.pieces]
    linkage, start = arm.linkage_of(limits.joint_names), pieces[0].nodes[0, :-1]

    widths = np.zeros(len(radii))
    for k in polled(np.flatnonzero(radii).tolist(), cancelled, 100):
        sides = [(segments[owners[i]], pieces[i]) for i in (k, k + 1)]
        in_radius = min(_width_within(arm, radii[k], *sides), _TURN_PER_SIZE * radii[k] / arm.size)
        widths[k] = max(in_radius, _width_unnoticed(*sides))

    def allows(cut: Cut) -> bool:
        segment, piece = segments[owners[cut.path]], pieces[cut.path]
        u = cut.start + _SAMPLES * (cut.end - cut.start)
        rows = cut.rounded.rows_at(u)
        if linkage and linkage.binds(rows[:, :-1], start).any():
            # If the sharp path binds too, the check of the path is to say so.
            return bool(linkage.binds(piece.rows_at(u)[:, :-1], start).any())
        if segment.admits and not segment.admits(cut.joints):
            return False
        if 0 <= cut.corner < len(radii) and radii[cut.corner]:
            corner = pieces[cut.corner].nodes[-1:]
            away = _distances(arm, segments[owners[cut.corner]], np.vstack([corner, rows]))[1:]
            outside = ~(away <= radii[cut.corner])
            rows, u = rows[outside], u[outside]
        # What is outside the blend must still be on the path.
        if not len(rows):
            return True
        if segment.deviation:
            return bool(segment.deviation(rows).max() <= MAX_DEVIATION)
        allowed = segment.leeway * MAX_DEVIATION / TIMING_SHARE
        return bool(np.abs(rows - piece.rows_at(u)).sum(axis=1).max() <= allowed)

    smooth = iter(rounded(pieces, widths, allows, cancelled))
    return [s._replace(pieces=[next(smooth) for _ in s.pieces], limits=limits) for s in segments]


def _width_within(
    arm: Arm,
    radius: float,
    before: tuple[PathSegment, JointPath],
    after: tuple[PathSegment, JointPath],
) -> float:
    """How far u may go either way from the corner, with the tool still within `radius` of it."""
    (segment, first), (_, second) = before, after
    away = _SAMPLES**2 * min(first.length, second.length) / 2
    rows = np.vstack([first.rows_at(first.length - away), second.rows_at(away)])
    distances = _distances(arm, segment, rows).reshape(2, -1).max(axis=0)
    return float(np.interp(radius, np.fmax.accumulate(distances), away))


def _distances(arm: Arm, segment: PathSegment, rows: Array) -> Array:
    """How far the tool, or the furthest of several tips, is from where the first row has it."""
    tracks = [segment.tool_points(rows)]
    if len(arm.tips) > 1:
        tracks += [arm.fk(rows[:, : arm.dof], tip)[:, :3, 3] for tip in arm.tips]
    return np.asarray(np.max([np.linalg.norm(each - each[0], axis=1) for each in tracks], axis=0))


def _width_unnoticed(
    before: tuple[PathSegment, JointPath], after: tuple[PathSegment, JointPath]
) -> float:
    """The widest bump that cuts the corner by less than the path tolerance of both steps."""
    (segment, first), (following, second) = before, after
    if not (segment.deviation and following.deviation):
        return 0.0
    width = _SLIGHT_REACH * min(first.length, second.length)
    cut: Array = np.append(kink(first, second)[0] * width / 6, 0.0)
    worst = max(
        float(segment.deviation(first.nodes[-1:] + cut)[0]),
        float(following.deviation(second.nodes[:1] + cut)[0]),
    )
    # Its neighbours' bumps may add a quarter to that.
    return width / max(1.3 * worst / MAX_DEVIATION, 1.0)
