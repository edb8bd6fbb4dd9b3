"""Joins the messages of a fast stream, so that a follower checks and splices once for many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ulna.execution.protocol import Signature
from ulna.trajectory.trajectory import SAME_TIME
from ulna.trajectory.validation import Point


class TrajectoryMessage(NamedTuple):
    """The fields of one JointTrajectory message.

    Attributes:
        frame_id: The text that carries its sender's `Signature`.
        names: Its joints.
        points: Its points.
        delay: The seconds by which its stamp is ahead of now.
    """

    frame_id: str
    names: Sequence[str]
    points: Sequence[Point]
    delay: float


def joined(messages: Iterable[TrajectoryMessage]) -> list[TrajectoryMessage]:
    """Returns the same motion in fewer messages.

    Only the messages of Ulna's own streams are joined. Each of those branches off the one before
    it, so the earlier one counts up to there.
    """
    batch: list[TrajectoryMessage] = []
    for message in messages:
        if batch and (both := _as_one(batch[-1], message)):
            batch[-1] = both
        else:
            batch.append(message)
    return batch


def _as_one(first: TrajectoryMessage, second: TrajectoryMessage) -> TrajectoryMessage | None:
    earlier, later = Signature.of(first.frame_id), Signature.of(second.frame_id)
    follows = later._replace(number=later.number - 1, origin=earlier.origin) == earlier
    if not (earlier.claim and follows and first.points and second.points):
        return None
    # Only a cubic stays the same when a knot cuts it short.
    if list(first.names) != list(second.names) or any(
        len(point.accelerations) for point in (*first.points, *second.points)
    ):
        return None
    shift = later.origin - earlier.origin
    rest = [Point(time + shift, *state) for time, *state in second.points]
    kept = [point for point in first.points if point.time < rest[0].time - SAME_TIME]
    if not 0 < len(kept) < len(first.points):
        return None
    return second._replace(
        frame_id=later._replace(origin=earlier.origin).frame_id, points=kept + rest
    )
