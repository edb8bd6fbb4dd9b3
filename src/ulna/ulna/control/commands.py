"""What the velocity controller can be told, and what it says of itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ulna.errors import UnknownNameError
from ulna.geometry import as_pose
from ulna.ik.goals import Goal, Target, Turn, as_goal, check_goal_count, holds_goal
from ulna.kinematics import Kinematics
from ulna.kinematics.native import CommandKind
from ulna.statuses import MoveStatus
from ulna.values import Array, ArrayLike, as_array, as_vector

_TWISTS = {
    "base": CommandKind.BASE_TWIST,
    "tool": CommandKind.TOOL_TWIST,
    "cylindrical": CommandKind.CYLINDRICAL_TWIST,
}
FRAMES = tuple(_TWISTS)


class Twist:
    """A command to move the tool's point at a velocity, while the tool turns about it.

    In the "cylindrical" frame, `linear` is (outward, ignored, up) and `angular[2]` carries the
    tool around the base.

    Args:
        linear: The velocity along x, y and z, in m/s.
        angular: The angular velocity about x, y and z, in rad/s.
        frame: The frame of those axes: "base", "tool" or "cylindrical".

    Raises:
        InputError: The frame is unknown, or a velocity is not three finite numbers.
    """

    def __init__(
        self, linear: ArrayLike = (0, 0, 0), angular: ArrayLike = (0, 0, 0), frame: str = "base"
    ) -> None:
        if frame not in FRAMES:
            raise UnknownNameError("frame", frame, FRAMES)
        parts = (
            as_vector(linear, 3, "the linear velocity"),
            as_vector(angular, 3, "the angular velocity"),
        )
        self.values, self.frame = np.concatenate(parts), frame
        self.is_zero = not self.values.any()

    @property
    def order(self) -> CommandKind:
        """What the step is to do with `values`."""
        return CommandKind.BRAKE if self.is_zero else _TWISTS[self.frame]


class JointJog:
    """A command to move the arm's own joints at some velocities.

    Args:
        arm: The arm.
        velocities: In rad/s or m/s: one for each joint, or some by name.

    Raises:
        InputError: They are malformed, or name none of the arm's joints.
    """

    order = CommandKind.JOG

    def __init__(self, arm: Kinematics, velocities: ArrayLike | Mapping[str, float]) -> None:
        if isinstance(velocities, Mapping) and velocities and not arm.own_entries(velocities):
            raise UnknownNameError("joint", next(iter(velocities)), arm.joint_names)
        self.values = arm.rates(velocities, "the joint velocities").copy()
        self.is_zero = not self.values.any()


class Track:
    """A command to follow a target as well as the arm can: position first, then orientation.

    Args:
        target: A 4×4 pose, an x y z position, a goal such as an `Axis`, or a list of up to 16 of
            those. On an arm with several tips, a list that names no links has one for each tip. A
            bare position holds the tool's orientation, where a `Position` leaves it free.

    Attributes:
        links: The link of each target, or None where it names none.
        is_for_each_tip: Whether it is a list of plain poses or positions.
        rotation: Its 3×3 rotation, or None unless all of that is fixed.
        position: The position of the first target, in metres.

    Raises:
        InputError: The target is malformed.
    """

    is_zero, is_for_each_tip, order = False, False, CommandKind.TRACK

    def __init__(self, target: Target) -> None:
        self.rotation: Array | None = None
        self.links: tuple[str | None, ...] = (None,)
        self.values: Array | bytes
        if (has_goals := holds_goal(target)) or _is_a_list_of_targets(target):
            parts: Any = [target] if isinstance(target, Goal) else target
            check_goal_count(len(parts))
            first, *_ = goals = tuple(map(as_goal, parts))
            self.position, self.is_for_each_tip = first.position, not has_goals
            self.rotation = first.rotation if first.turn is Turn.FULL else None
            self.links = tuple(goal.link for goal in goals)
            self.values = b"".join(goal.packed for goal in goals)
        elif (array := as_array(target, "the target").copy()).ndim == 1:
            self.values = self.position = as_vector(array, 3, "the target")
        else:  # a stream makes one of these at each step, so a plain pose is not made a goal
            self.values = pose = as_pose(array, "the target")
            self.position, self.rotation = pose[:3, 3], pose[:3, :3]

    @property
    def packed(self) -> bytes:
        """Its goals, as a solver takes them."""
        return self.values if isinstance(self.values, bytes) else as_goal(self.values).packed


def _is_a_list_of_targets(target: object) -> bool:
    """Whether it holds plain poses or positions, and not the rows of one matrix."""
    if isinstance(target, np.ndarray):
        return target.ndim == 3 and len(target) > 0
    if not (isinstance(target, list | tuple) and target):
        return False
    shapes = {as_array(part, "the target").shape for part in target}
    return shapes <= {(3,), (4, 4)} and (len(target), shapes) != (3, {(3,)})


class Detour(NamedTuple):
    """Joint velocities that the controller chooses by itself, in rad/s or m/s."""

    values: Array

    @property
    def order(self) -> CommandKind:
        """What the step is to do with `values`."""
        return CommandKind.DETOUR


Command: TypeAlias = Twist | JointJog | Track


class Pace(NamedTuple):
    """The share of the command that is being followed, and what keeps that below 1.

    Attributes:
        scale: The share, from 0 to 1.
        limit: What keeps it below 1: "speed_limit", "acceleration_limit", "position_limit",
            "singularity" (which includes the edge of reach), "unreachable" (the arm lacks the
            joints), "unwinding", "lagging" or "collision". It is empty if nothing does.
        joint: The joint or the linkage at that limit, if it is of one.
    """

    scale: float = 1.0
    limit: MoveStatus = MoveStatus.NONE
    joint: str = ""
