"""Reads a series of targets, such as the points of a path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.ik.batch import as_targets
from ulna.ik.goals import Goal, as_goals, holds_goal
from ulna.ik.quick import POSE, POSITION
from ulna.kinematics import native
from ulna.values import Array


class GoalSeries(NamedTuple):
    """Targets whose goals are for the same links, in the same order.

    Attributes:
        first: The goals of the first target.
        packed: Those of each target, as the native solver takes them.
    """

    first: tuple[Goal, ...]
    packed: list[bytes]


def series_of(
    targets: Any, tips: Sequence[str], most: int, frame: Array | None = None
) -> GoalSeries:
    """From poses (N, 4, 4), positions (N, 3), or a list of anything that `ik` takes.

    Args:
        most: The greatest N that is allowed.
        frame: The pose of the frame that they are stated in, if that is not the base's.
    """
    if not isinstance(targets, list | tuple | np.ndarray) or getattr(targets, "ndim", 1) == 0:
        raise InputError(f"the targets must be a list or an array, not {type(targets).__name__}")
    if not 1 <= len(targets) <= most:
        raise InputError(f"there must be 1 to {most:,} targets, not {len(targets):,}")
    if len(tips) == 1 and (isinstance(targets, np.ndarray) or not any(map(holds_goal, targets))):
        return _of_array(as_targets(targets), tips, frame)

    rows = []
    for index, target in enumerate(targets):
        try:
            goals = as_goals(target, tips)
        except InputError as error:
            raise InputError(f"target {index}: {error}") from None
        rows.append(goals if frame is None else tuple(goal.in_frame(frame) for goal in goals))
        if [goal.link for goal in goals] != [goal.link for goal in rows[0]]:
            raise InputError(f"target {index} is for other links than the first is")
    return GoalSeries(rows[0], [b"".join(goal.packed for goal in goals) for goals in rows])


def _of_array(array: Array, tips: Sequence[str], frame: Array | None) -> GoalSeries:
    """With no `Goal` for each row, which would cost more than solving it does."""
    if array.ndim == 2:
        array = array if frame is None else array @ frame[:3, :3].T + frame[:3, 3]
        packed = native.moved_goals(POSITION.packed, array)
    else:
        array = array if frame is None else frame @ array
        packed = native.moved_goals(POSE.packed, array[:, :3, 3], array[:, :3, :3])
    return GoalSeries(as_goals(array[0], tips), packed)
