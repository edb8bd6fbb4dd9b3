"""Goals, packed as native/kernels.hpp has them."""

from __future__ import annotations

import math
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ulna.values import Array


class Turn(IntEnum):
    """How a goal constrains orientation."""

    FREE = 0
    FULL = 1  # the link has `rotation`
    AIM = 2  # `axis` of the link lies along `direction`
    CONE = 3  # `axis` of the link makes `angle` with `direction`
    TWIST = 4  # the link's turn about `direction` is that of `rotation`


_GOAL = struct.Struct("30dq")
# Where a goal's values stand among its 31 words.
_ROTATION, _POSITION, _OFFSET, _PROJECTION = slice(0, 9), slice(9, 12), slice(12, 15), slice(18, 27)
_DIRECTION = slice(6, 9)  # the last column of its rotation
_CONE_SINE, _CONE_COSINE, _WEIGHT, _TURN = 27, 28, 29, 30
_TARGET_BYTES = 8 * _POSITION.stop


def pack_goal(
    *,
    position: Array,
    offset: Array,
    projection: Array,
    turn: Turn,
    rotation: Array,
    axis: Array,
    direction: Array,
    angle: float,
    weight: float,
) -> bytes:
    """One goal, from the attributes of `ulna.Goal`. Several goals are their bytes in a row.

    `projection` is the (3, 3) matrix that keeps the part of a position error that counts.
    """
    columns = rotation.T.ravel().tolist()
    if turn in (Turn.AIM, Turn.CONE):
        columns[6:] = direction.tolist()
    return _GOAL.pack(
        *columns,
        *position.tolist(),
        *offset.tolist(),
        *(direction if turn is Turn.TWIST else axis).tolist(),
        *projection.ravel().tolist(),
        math.sin(angle),
        math.cos(angle),
        weight,
        turn,
    )


def goal_count(goals: bytes) -> int:
    """How many goals these bytes hold."""
    return len(goals) // _GOAL.size


def split_goals(goals: bytes, each: int) -> list[bytes]:
    """The bytes, cut into lots of `each` goals."""
    size = each * _GOAL.size
    return [goals[first : first + size] for first in range(0, len(goals), size)]


def without_turns(goals: bytes) -> bytes:
    """What these goals ask of position alone."""
    words = np.frombuffer(goals, np.int64).reshape(goal_count(goals), -1).copy()
    words[:, _TURN] = Turn.FREE
    return words.tobytes()


def goal_shape(goal: bytes) -> bytes:
    """All of a packed goal but its target position and rotation."""
    return goal[_TARGET_BYTES:]


def target_poses(goals: bytes) -> Array | None:
    """The targets of N packed goals as (N, 4, 4), or None unless all have the same shape."""
    words = np.frombuffer(goals).reshape(goal_count(goals), -1)
    shapes = words.view(np.int64)[:, _POSITION.stop :]
    if not (shapes == shapes[0]).all():
        return None
    poses = np.zeros((len(words), 4, 4))
    poses[:, :3] = words[:, : _POSITION.stop].reshape(-1, 4, 3).swapaxes(1, 2)
    return poses


class GoalTarget(NamedTuple):
    """What a packed goal asks for.

    Attributes:
        position: Where the link's point `offset` should be.
        rotation: The link's rotation, or None if the goal leaves any of it free.
    """

    position: Array
    offset: Array
    rotation: Array | None


def fixed_target(goals: bytes) -> GoalTarget | None:
    """The target, if the bytes hold just one goal, and that fixes all of x, y and z."""
    if goal_count(goals) != 1:
        return None
    words = np.frombuffer(goals)
    if sum(words[_PROJECTION].tolist()[::4]) != 3:  # a projection's trace is its rank
        return None
    turn = words.view(np.int64)[_TURN]
    rotation = words[_ROTATION].reshape(3, 3).T if turn == Turn.FULL else None
    return GoalTarget(words[_POSITION], words[_OFFSET], rotation)


class GoalValues(NamedTuple):
    """What N packed goals ask for. Which of these count depends on their kind.

    Attributes:
        positions, directions: (N, 3).
        rotations: (N, 3, 3).
        angles: (N,), of cones.
        kinds: (N, m). All else: two goals are of one kind if their rows are the same.
    """

    positions: Array
    rotations: Array
    directions: Array
    angles: Array
    kinds: Array


def goal_values(goals: bytes) -> GoalValues:
    """The values of each goal in these bytes."""
    words = np.frombuffer(goals).reshape(goal_count(goals), -1)
    settings = words[:, _OFFSET.start : _PROJECTION.stop], words[:, _WEIGHT]
    return GoalValues(
        words[:, _POSITION],
        words[:, _ROTATION].reshape(-1, 3, 3).swapaxes(1, 2),
        words[:, _DIRECTION],
        np.arctan2(words[:, _CONE_SINE], words[:, _CONE_COSINE]),
        np.column_stack([*settings, words.view(np.int64)[:, _TURN]]),
    )


def moved_goals(
    goal: bytes,
    positions: Array,
    turns: Array | None = None,
    angles: Array | None = None,
    directions: Array | None = None,
) -> list[bytes]:
    """N copies of one packed goal, made at once.

    Args:
        positions: (N, 3), in place of its position.
        turns: (N, 3, 3) rotations in the base frame, applied to its rotation and direction.
        angles: (N,), in place of its cone's angle.
        directions: (N, 3), in place of the direction that its axis is aimed by.
    """
    words = np.frombuffer(goal)
    rows = np.repeat(words[None], len(positions), axis=0)
    rows[:, _POSITION] = positions
    if turns is not None:
        rows[:, _ROTATION] = (words[_ROTATION].reshape(3, 3) @ turns.swapaxes(1, 2)).reshape(-1, 9)
    if directions is not None:
        rows[:, _DIRECTION] = directions
    if angles is not None:
        rows[:, _CONE_SINE], rows[:, _CONE_COSINE] = np.sin(angles), np.cos(angles)
    return split_goals(rows.tobytes(), 1)
