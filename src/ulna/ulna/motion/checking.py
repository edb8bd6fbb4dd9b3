"""The second stage of planning: whether the arm may follow a path."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.collision.paths import chords_of, first_collision
from ulna.errors import InputError
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import JointPath
from ulna.motion.path import MotionPath, PathSegment, labelled
from ulna.motion.position_limits import outside_text
from ulna.motion.refusals import Refusal, place_text
from ulna.motion.timing import TimedPath
from ulna.statuses import PlanStatus
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.validation import SLACK
from ulna.values import Array

# Given joint names and close rows of their positions, it may veto one: (row, reason).
Check: TypeAlias = Callable[[tuple[str, ...], Array], tuple[int, str] | None]


def check_path(
    path: MotionPath,
    *,
    check: Check | None = None,
    known_clear: bool = False,
    cancelled: Cancelled = None,
) -> None:
    """Passes a path that keeps the position limits, does not jam its linkage, and hits nothing.

    It looks for collisions in each segment that has a `checker`. If the path has `efforts`, the arm
    must be able to hold still at each point of it.

    Args:
        check: The caller's own test of each segment.
        known_clear: Whether each segment has passed `check_clear` already.

    Raises:
        Refusal: Says where the path fails, and why.
    """
    _check_way_back_in(path)
    for segment in path.segments:
        try:
            poll(cancelled)
            _check_position_limits(path, segment)
            if path.arm.passive_joints:
                _check_loops(segment, cancelled)
            check_linkage(path.arm, segment, cancelled)
            _check_holding(path, segment)
            if not known_clear:
                check_clear(segment, check, cancelled)
        except (Refusal, InputError) as failure:
            raise labelled(failure, segment.label) from None


def check_clear(segment: PathSegment, check: Check | None, cancelled: Cancelled) -> None:
    """The part of `check_path` that raises a `Refusal` for a collision, for one segment."""
    if not segment.pieces:
        return
    if segment.checker:
        collides = partial(first_collision, segment.checker, poll=partial(poll, cancelled))
        rows = np.concatenate([_chords(segment.checker, piece) for piece in segment.pieces])
        # It proves what lies between rows, so close ones serve only to say where the contact is.
        if veto := collides(segment.limits.joint_names, rows[:, :-1]):
            _apply(collides, segment)
            raise Refusal(PlanStatus.COLLISION, veto[1], _place(segment, rows[veto[0]]))
    if check:
        _apply(check, segment)


def check_timed(path: MotionPath, timed: TimedPath, cancelled: Cancelled) -> None:
    """Raises a `Refusal` if the polynomials in time collide, where they leave a path that bends."""
    starts = (0.0, *timed.step_ends)
    for segment in path.segments:
        if not segment.checker or all(piece.is_straight for piece in segment.pieces):
            continue
        trajectory = timed.trajectory.between(*starts[segment.number - 1 : segment.number + 1])
        still = dict(zip(path.limits.joint_names, segment.end.tolist(), strict=True))
        checker, trajectory = segment.checker, trajectory.beside(still)
        rows = trajectory.sample(chords_of(checker, trajectory))[0]
        if veto := first_collision(checker, trajectory.joint_names, rows, partial(poll, cancelled)):
            raise Refusal(
                PlanStatus.COLLISION, f"{veto[1]}, within the path's tolerance", segment.label
            )


def check_linkage(arm: Arm, segment: PathSegment, cancelled: Cancelled) -> None:
    """The part of `check_path` that keeps the limits of couplings and passive joints."""
    if not (linkage := arm.linkage_of(segment.limits.joint_names)):
        return
    for piece in segment.pieces:
        poll(cancelled)
        rows = piece.samples()
        excess = linkage.excess(rows[:, :-1], start=segment.pieces[0].nodes[0, :-1])
        worst = np.abs(excess).max(axis=1)
        if worst.max() > SLACK / 2:
            where = _place(segment, rows[(worst > SLACK / 2).argmax()])
            raise Refusal(PlanStatus.JOINT_LIMITS, linkage.explain(excess[worst.argmax()]), where)


def _chords(checker: Checker, piece: JointPath) -> Array:
    """Rows of a piece's columns, between which it is as good as straight."""
    if piece.is_straight:
        return piece.nodes
    return piece.rows_at(chords_of(checker, piece.curve.of_joints(piece.limits.joint_names)))


def _apply(check: Check, segment: PathSegment) -> None:
    rows = segment.samples()
    if veto := check(segment.limits.joint_names, rows[:, :-1]):
        raise Refusal(PlanStatus.COLLISION, veto[1], _place(segment, rows[veto[0]]))


def _check_way_back_in(path: MotionPath) -> None:
    """A joint that starts well outside its limits may only be brought inward."""
    limits = path.limits
    if path.segments[0].limits is limits:  # they did not have to be widened
        return
    before, after = (_outside(limits, q) for q in (path.start, path.segments[-1].end))
    for j in np.flatnonzero((before > limits.excess) & (after >= before)).tolist():
        if (name := limits.joint_names[j]) in path.driven:
            reason = f"{name} starts at {outside_text(path.arm.model, limits, j, path.start[j])}"
            raise Refusal(PlanStatus.JOINT_LIMITS, f"{reason}; move it inward first")


def _check_position_limits(path: MotionPath, segment: PathSegment) -> None:
    """The nodes are enough, since the curve between them is kept within the limits."""
    for piece in segment.pieces:
        outside = _outside(segment.limits, piece.nodes[:, :-1]) > 0
        if outside.any():
            k, j = np.argwhere(outside)[0].tolist()
            name, node = path.limits.joint_names[j], piece.nodes[k]
            reason = f"{name} is sent to {outside_text(path.arm.model, path.limits, j, node[j])}"
            raise Refusal(PlanStatus.JOINT_LIMITS, reason, _place(segment, node))


def _check_holding(path: MotionPath, segment: PathSegment) -> None:
    if path.efforts and segment.pieces:
        rows = segment.samples()
        if found := path.efforts.overload(rows):
            raise Refusal(PlanStatus.OVERLOADED, found[1], _place(segment, rows[found[0]]))


def _check_loops(segment: PathSegment, cancelled: Cancelled) -> None:
    """Where the loops of a parallel mechanism cannot be closed, its tool has no position."""
    for piece in segment.pieces:
        poll(cancelled)
        points = segment.tool_points(piece.samples())
        if (lost := np.isnan(points[:, 0])).any():
            k, (first, last) = int(lost.argmax()), piece.nodes[[0, -1], -1]
            where = place_text(first + (last - first) * k / len(points), points[max(k - 1, 0)])
            raise Refusal(PlanStatus.SINGULARITY, "the loops cannot be kept closed", where)


def _outside(limits: MotionLimits, q: Array) -> Array:
    """How far each joint is beyond its limits: negative if it is within them."""
    return np.asarray(np.maximum(limits.lower - q, q - limits.upper))


def _place(segment: PathSegment, row: Array) -> str:
    return place_text(row[-1], segment.tool_points(row[None])[0])
