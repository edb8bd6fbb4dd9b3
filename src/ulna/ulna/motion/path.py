"""The path of a whole motion: what the first stage of planning gives, and the others take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.collision.world import World
from ulna.errors import InputError
from ulna.ik.goals import Goal
from ulna.motion.efforts import EffortLimits
from ulna.motion.joint_path import FINE_INTERVALS, MAX_INTERVALS, Deviation, JointPath
from ulna.motion.refusals import Refusal
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


class PathSegment(NamedTuple):
    """The part of a path that one step gives, or one list of rows.

    Attributes:
        number: Of its step, from 1. An approach shares the number of the step that it leads to.
        label: What a message calls it, such as "step 2 (line)".
        pieces: Each says whether the arm rests at its end. A segment that goes nowhere has none.
        end: The configuration that it ends in.
        limits: The joints' limits, widened to hold the configuration that it starts in.
        tool_points: Gives the tool's position in metres, (k, 3), for rows of joint positions.
        leeway: How far its timing may leave the pieces: the sum of the joints' errors, in radians
            and arm sizes.
        deviation: Measures how far rows are from the path that was asked for, if they can leave it.
        speed, speed_scale: Its own cap on the tool in m/s, and its own share of the limits.
        checker: What it must be clear in, if collisions are checked.
        world: The world once it is done, likewise.
        blend: Metres of its end that may be cut, to go on to the next without a stop.
        admits: Whether a part of it may be rounded to this curve, if it has a rule of its own.
    """

    number: int
    label: str
    pieces: Sequence[JointPath]
    end: Array
    limits: MotionLimits
    tool_points: Callable[[Array], Array]
    leeway: float
    deviation: Deviation | None = None
    speed: float | None = None
    speed_scale: float | None = None
    checker: Checker | None = None
    world: World | None = None
    blend: float = 0.0
    admits: Callable[[Trajectory], bool] | None = None

    def samples(self, least: int = FINE_INTERVALS) -> Array:
        """The `JointPath.samples` of every piece in turn; fewer of each if there are very many."""
        least = min(least, MAX_INTERVALS // len(self.pieces))
        return np.concatenate([piece.samples(least) for piece in self.pieces])


@dataclass(frozen=True, eq=False)
class MotionPath:
    """Where the joints go, but not when.

    Attributes:
        limits: Of the joints that its configurations hold, of which the arm's come first.
        driven: The joints that the trajectory is to hold. The others stand still.
        start: The configuration that it starts in, at rest.
        segments: At least one. Each starts where the one before it ends.
        efforts: The limits that its torques must keep, if any.
    """

    arm: Arm
    limits: MotionLimits
    driven: tuple[str, ...]
    start: Array
    segments: Sequence[PathSegment]
    efforts: EffortLimits | None = None


def tool_points(arm: Arm, goals: Sequence[Goal], rows: Array) -> Array:
    """Where the tool is, in metres: the point of the first goal that has one, or else the tip.

    `rows` start with the arm's joints. One whose loops cannot be closed gives NaN.
    """
    goal = next((goal for goal in goals if len(goal.fixed)), None)
    T = arm.fk(np.ascontiguousarray(rows[..., : arm.dof]), goal.link if goal else None)
    return np.asarray(T[..., :3, 3] + T[..., :3, :3] @ goal.offset if goal else T[..., :3, 3])


def joint_scale(arm: Arm, names: Sequence[str]) -> Array:
    """For each joint, the move that counts as one radian: 1, or the arm's size if it slides."""
    joints = arm.model.joints
    return np.array([arm.size if joints[name].slides else 1.0 for name in names])


def labelled(failure: Refusal | InputError, label: str) -> Refusal | InputError:
    """The same failure, saying first which segment it concerns."""
    if isinstance(failure, InputError):
        return InputError(f"{label}: {failure}")
    where = f"{label}, {failure.where}" if failure.where else label
    return Refusal(failure.status, failure.reason, where)
