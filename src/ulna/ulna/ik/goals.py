"""What a link is asked to do. All of it is in the base frame, unless it says "of the link"."""

from __future__ import annotations

import copy
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.geometry import as_pose, as_rotation, place
from ulna.kinematics import native
from ulna.kinematics.native import Turn as Turn
from ulna.values import Array, ArrayLike, as_array, as_direction, as_positive, as_vector, frozen

AXES = ("x", "y", "z", "rx", "ry", "rz")
_IDENTITY, _ORIGIN, _NO_ROWS = frozen(np.eye(3)), frozen(np.zeros(3)), frozen(np.zeros((0, 3)))
_ARRAYS = ("position", "offset", "fixed", "rotation", "axis", "direction")
_FIELDS = frozenset((*_ARRAYS, "link", "turn", "angle", "weight", "packed"))

Free: TypeAlias = str | Iterable[str]
AnyGoal = TypeVar("AnyGoal", bound="Goal")


class Goal:
    """The common form of every goal. It cannot be changed once made, nor can its arrays.

    Attributes:
        link: None stands for the arm's tip.
        offset: The point of the link that the goal is about.
        position: Where that point should be.
        fixed: Orthonormal rows: the directions in which its position counts.
        turn: Which of `rotation`, `axis`, `direction` and `angle` apply, and how.
        weight: Its say when goals conflict. A success meets every goal, whatever its weight.
    """

    link: str | None
    weight: float
    offset: Array
    position, fixed = _ORIGIN, _NO_ROWS
    turn, rotation, angle = Turn.FREE, _IDENTITY, 0.0
    axis = direction = _IDENTITY[2]
    packed = b""

    def __init__(self, link: str | None, offset: ArrayLike | None, weight: float) -> None:
        if not isinstance(link, str | None):
            raise InputError(f"a goal's link must be a name, not {link!r}")
        vars(self).update(
            link=link or None,
            weight=as_positive(weight, "a goal's weight"),
            offset=_ORIGIN if offset is None else as_vector(offset, 3, "the offset").copy(),
        )

    def __setattr__(self, name: str, value: object) -> None:
        if self.packed:
            _refuse_change(name)
        vars(self)[name] = value

    def __delattr__(self, name: str) -> None:
        _refuse_change(name)
        super().__delattr__(name)

    def __copy__(self: AnyGoal) -> AnyGoal:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()  # a copy of an array is writeable again

    def __repr__(self) -> str:
        at = f" at {np.round(self.position, 6).tolist()}" if len(self.fixed) else ""
        return f"<{type(self).__name__} of {self.link or 'the tip'}{at}>"

    @property
    def constraints(self) -> int:
        """How many degrees of freedom it takes."""
        return len(self.fixed) + (0, 3, 2, 1, 1)[self.turn]

    @property
    def shape(self) -> bytes:
        """All but the target: goals of the same shape on the same link share a closed form."""
        return native.goal_shape(self.packed)

    def in_frame(self: AnyGoal, frame: ArrayLike) -> AnyGoal:
        """The goal that is meant if this one was stated in `frame`, a pose in the base frame."""
        T = as_pose(frame, "the frame")
        R = T[:3, :3]
        return self.turned(R, position=place(T, self.position), fixed=self.fixed @ R.T)

    def turned(self: AnyGoal, R: Array, **attributes: object) -> AnyGoal:
        """A copy whose orientation is turned by R, (3, 3), and that has these new attributes."""
        moved = copy.copy(self)
        vars(moved).update(rotation=R @ self.rotation, direction=R @ self.direction)
        vars(moved).update(attributes)
        moved._pack()
        return moved

    def on_link(self: AnyGoal, link: str) -> AnyGoal:
        """A copy of the goal that is for this link."""
        moved = copy.copy(self)
        vars(moved)["link"] = link
        return moved

    def without_turn(self) -> Goal:
        """A goal for what this one asks of position alone."""
        goal = Goal(self.link, self.offset, self.weight)
        goal.position, goal.fixed = self.position, self.fixed
        goal._pack()
        return goal

    def _fix_position(self, position: ArrayLike, free: set[str]) -> None:
        self.position = as_vector(position, 3, "the position").copy()
        self.fixed = _IDENTITY[[name not in free for name in "xyz"]] if free else _IDENTITY

    def _fix_rotation(self, rotation: Array, free: set[str]) -> None:
        loose = [f"r{name}" in free for name in "xyz"]
        self.rotation = rotation.copy()
        self.turn = (Turn.FULL, Turn.AIM, Turn.TWIST, Turn.FREE)[sum(loose)]
        if self.turn in (Turn.AIM, Turn.TWIST):
            self.direction = np.eye(3)[loose.index(self.turn is Turn.AIM)]
            self.axis = self.direction @ rotation

    def _freeze(self) -> None:
        for value in map(vars(self).get, _ARRAYS):
            if value is not None:
                value.setflags(False)

    def _pack(self) -> None:
        self._freeze()
        vars(self)["packed"] = native.pack_goal(
            position=self.position,
            offset=self.offset,
            projection=_IDENTITY if len(self.fixed) == 3 else self.fixed.T @ self.fixed,
            turn=self.turn,
            rotation=self.rotation,
            axis=self.axis,
            direction=self.direction,
            angle=self.angle,
            weight=self.weight,
        )

    def _finish(self) -> None:
        if not self.constraints:
            raise InputError("the goal leaves every axis free")
        self._pack()


class Pose(Goal):
    """A goal in which the link has this 4×4 pose.

    `free` names axes that may be anything: "z", "rz", "x y" and so on. With one rotation free the
    link may spin about that axis. With two, only its heading about the third counts.
    """

    def __init__(
        self,
        pose: ArrayLike,
        link: str | None = None,
        *,
        free: Free = "",
        offset: ArrayLike | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(link, offset, weight)
        T, loose = as_pose(pose, "the target"), free_axes(free)
        self._fix_position(T[:3, 3], loose)
        self._fix_rotation(T[:3, :3], loose)
        self._finish()


class Position(Goal):
    """A goal in which the link is at x, y, z, turned any way. `free="y z"` fixes only x."""

    def __init__(
        self,
        position: ArrayLike,
        link: str | None = None,
        *,
        free: Free = "",
        offset: ArrayLike | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(link, offset, weight)
        self._fix_position(position, free_axes(free))
        self._finish()


class Orientation(Goal):
    """A goal in which the link is anywhere, turned as a matrix, a pose or a quaternion says."""

    def __init__(
        self, rotation: ArrayLike, link: str | None = None, *, free: Free = "", weight: float = 1.0
    ) -> None:
        super().__init__(link, None, weight)
        self._fix_rotation(as_rotation(rotation, "the orientation"), free_axes(free))
        self._finish()


class Axis(Goal):
    """A goal in which `axis` of the link points along `direction`, and the link is free to spin.

    The link is at `position`, if one is given. With an `angle` in radians, the axis makes that
    angle with the direction, on any side. So `Axis("-z", p, angle=0.5)` pitches a gripper half a
    radian from straight down.
    """

    def __init__(
        self,
        direction: ArrayLike,
        position: ArrayLike | None = None,
        link: str | None = None,
        *,
        axis: ArrayLike = "z",
        angle: float = 0.0,
        free: Free = "",
        offset: ArrayLike | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(link, offset, weight)
        loose = free_axes(free, AXES[:3])
        if position is not None:
            self._fix_position(position, loose)
        if not (isinstance(angle, numbers.Real) and 0 <= angle <= math.pi):
            raise InputError(f"the angle must be from 0 to π, not {angle!r}")
        self.axis = as_direction(axis, "the link's axis")
        self.direction = as_direction(direction, "the direction")
        if angle == math.pi:
            self.direction, angle = -self.direction, 0.0
        self.turn, self.angle = Turn.CONE if angle else Turn.AIM, float(angle)
        self._finish()


class Plane(Goal):
    """A goal in which the link, or its point `offset`, lies on a plane through `point`."""

    def __init__(
        self,
        point: ArrayLike,
        normal: ArrayLike,
        link: str | None = None,
        *,
        offset: ArrayLike | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(link, offset, weight)
        self.position = as_vector(point, 3, "the plane's point").copy()
        self.fixed = as_direction(normal, "the plane's normal")[None]
        self._finish()


Target: TypeAlias = ArrayLike | Goal | Sequence[ArrayLike | Goal]


def free_axes(free: Free, allowed: Sequence[str] = AXES) -> set[str]:
    """The axes that text such as "z rz" names. Any that is not `allowed` raises InputError."""
    try:
        text = free if isinstance(free, str) else " ".join(free)
    except TypeError:
        raise InputError(f"free must name axes, such as 'z rz', not {free!r}") from None
    names = re.findall(r"r?[xyz]|[^\s,]+", text.lower())
    for name in names:
        if name not in allowed:
            raise UnknownNameError("axis to leave free", name, allowed)
    return set(names)


def as_goals(target: Target, tips: Sequence[str]) -> tuple[Goal, ...]:
    """Goals that all name their link. On a tree, those that name none take the tips in order."""
    several = isinstance(target, list | tuple) and any(isinstance(t, Goal) for t in target)
    if len(tips) > 1 and isinstance(target, list | tuple | np.ndarray) and not several:
        several = len(target) == len(tips) and all(np.shape(t) in ((3,), (4, 4)) for t in target)
    goals = [as_goal(part) for part in (target if several else [target])]  # type: ignore[union-attr]

    unnamed = sum(goal.link is None for goal in goals)
    if len(tips) > 1 and unnamed not in (0, len(tips)):
        raise InputError(f"give one target for each of {', '.join(tips)}, or name each goal's link")
    links = iter(tips if len(tips) > 1 else [tips[0]] * unnamed)
    return tuple(goal if goal.link else goal.on_link(next(links)) for goal in goals)


def check_goal_count(count: int) -> None:
    """Raises InputError unless that many goals can be solved for together."""
    if not 1 <= count <= native.MAX_GOALS:
        raise InputError(f"there must be 1 to {native.MAX_GOALS} goals, not {count}")


def holds_goal(target: object) -> bool:
    """Whether a target is a `Goal`, or a list with one in it."""
    parts = target if isinstance(target, list | tuple) else [target]
    return any(isinstance(part, Goal) for part in parts)


def _refuse_change(name: str) -> None:
    # Solvers read `packed`, so a change made after that would be shown but not obeyed.
    if name in _FIELDS:
        raise AttributeError(f"a goal's {name} cannot be changed; make a new goal")


def as_goal(target: object) -> Goal:
    """A goal, from one or from a pose or a position."""
    if isinstance(target, Goal):
        return target
    array = as_array(target, "the target")
    if array.shape == (3,):
        return Position(array)
    if array.shape == (4, 4):
        return Pose(array)
    many = array.ndim > 1 and (array.shape[1:] in ((3,), (4, 4))) and array.shape != (3, 3)
    raise InputError(
        f"the target must be a 4×4 pose, x y z, a goal or a list of goals, but has shape "
        f"{array.shape}{'. Many targets go to ik_batch' if many else ''}"
    )
