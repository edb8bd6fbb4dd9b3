"""The steps that a planned motion is made of. The arm rests after each, unless it is blended."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from ulna.errors import InputError
from ulna.ik.goals import Target
from ulna.motion.axis_cone import AxisCone
from ulna.values import ArrayLike, as_positive, is_zero

MAX_STEPS = 10_000
MAX_POINTS = 100_000  # of a spline


def check_pace(speed: object, speed_scale: object) -> None:
    """Raises an InputError unless each is None, or above zero; `speed_scale` at most 1."""
    if speed is not None:
        as_positive(speed, "speed")
    if speed_scale is not None and as_positive(speed_scale, "speed_scale") > 1:
        raise InputError(f"speed_scale is a share of the limits, at most 1, not {speed_scale}")


def check_distance(distance: object, what: str) -> None:
    """Raises an InputError unless it is None, zero, or a finite number above zero."""
    if not (distance is None or is_zero(distance)):
        as_positive(distance, what)


def check_search(timeout: object, margin: object, keep: object) -> None:
    """Raises an InputError unless they are what `find_path` takes."""
    as_positive(timeout, "timeout", infinite=True)
    check_distance(margin, "margin")
    if not (keep is None or isinstance(keep, AxisCone)):
        raise InputError(f"keep must be a ulna.AxisCone, not {type(keep).__name__}")


@dataclass(frozen=True, eq=False)
class _Paced:
    """What every step has: how fast it is made, and how it runs into the next.

    A step keeps its own copy of what it is given, so a loop may go on changing one array. None
    leaves a setting to the plan.

    Attributes:
        speed: The tool's greatest speed, in m/s.
        speed_scale: The share of the joints' limits to use, up to 1.
        blend: The metres of the step's end that may be cut, to go on to the next without a stop.
    """

    speed: float | None = field(default=None, kw_only=True)
    speed_scale: float | None = field(default=None, kw_only=True)
    blend: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_pace(self.speed, self.speed_scale)
        check_distance(self.blend, "blend")
        vars(self).update({name: _snapshot(value) for name, value in vars(self).items()})


def _snapshot(value: Any, depth: int = 3) -> Any:
    """A copy of any arrays, lists and mappings, down to the rows of a list of poses."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, Mapping):
        return dict(value)
    if depth and type(value) in (list, tuple):
        return type(value)(_snapshot(part, depth - 1) for part in value)
    return value


@dataclass(frozen=True, eq=False)
class JointMove(_Paced):
    """A step that moves the joints to some positions, along a straight line in joint space.

    Like every step, it takes the keywords `speed` (the tool's greatest, in m/s), `speed_scale` (the
    share of the joints' limits to use) and `blend` (the metres of its end that may be cut, so that
    the arm goes on without a stop).

    Attributes:
        joints: Radians or metres: one for each of the arm's joints, or any joints of the model by
            name.
    """

    joints: ArrayLike | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class PoseMove(_Paced):
    """A step that moves the joints straight to the nearest configuration that meets a target.

    The tool's own way there is not straight. `JointMove` describes the keywords.

    Attributes:
        target: Where the tool ends, in any form that `Arm.ik` takes.
    """

    target: Target


@dataclass(frozen=True, eq=False)
class Line(_Paced):
    """A step that moves the tool in a straight line, turning evenly on the way.

    `JointMove` describes the keywords.

    Attributes:
        target: Where the tool ends, in any form that `Arm.ik` takes. What it leaves free stays
            free.
    """

    target: Target


@dataclass(frozen=True, eq=False)
class Arc(_Paced):
    """A step that moves the tool along a circle, turning evenly on the way.

    `JointMove` describes the keywords.

    Attributes:
        via: A point that the circle passes through, as x y z in metres.
        target: Where the tool ends, in any form that `Arm.ik` takes.
    """

    via: ArrayLike
    target: Target


@dataclass(frozen=True, eq=False)
class _Through(_Paced):
    """What the two kinds of spline share. With neither `speed` nor `times`, they go at full pace.

    Attributes:
        times: For each point, the seconds after the step's start at which it is due.
        tolerance: How far it may pass from each point, in order to smooth out their noise.
    """

    times: ArrayLike | None = field(default=None, kw_only=True)
    tolerance: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_distance(self.tolerance, "tolerance")
        if self.times is not None and self.speed is not None:
            raise InputError("a spline takes times or a speed, not both")
        super().__post_init__()


@dataclass(frozen=True, eq=False)
class Spline(_Through):
    """A step that moves the tool on a smooth curve through some targets, with no stop.

    It starts where the tool is. A sharp corner among the targets stays sharp. `tolerance` is in
    metres.

    Attributes:
        targets: Poses (N, 4, 4), positions (N, 3), or a list of any targets that are all of one
            kind.
        times: For each target, the seconds after the step's start at which it is due. With neither
            these nor a `speed`, it goes at full pace.
        tolerance: How far it may pass from each target, in order to smooth out their noise.
    """

    targets: ArrayLike | Sequence[Target]


@dataclass(frozen=True, eq=False)
class JointSpline(_Through):
    """A step that moves the joints on a smooth curve through some configurations, with no stop.

    `tolerance` is in radians, or in arm sizes for a joint that slides.

    Attributes:
        rows: The configurations, (N, n), in radians or metres.
        joint_names: The joint of each column: all of the arm's, and any grippers that are to move
            with it. By default, the arm's.
        slow_to_fit: Where `times` would break a limit, it runs slower there and is not refused.
        times: For each row, the seconds after the step's start at which it is due.
        tolerance: How far it may pass from each row, in order to smooth out their noise.
    """

    rows: ArrayLike
    joint_names: Sequence[str] | None = field(default=None, kw_only=True)
    slow_to_fit: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False)
class FreeMove(_Paced):
    """A step that finds its own way round any obstacles.

    Attributes:
        target: Where the tool ends, on whichever branch of IK the search finds a way to.
        joints: Where the joints end, in place of a target.
        timeout: Seconds to search for.
        margin: Metres to keep from obstacles, as for `find_path`.
        keep: A cone that the tool's axis must stay in.
    """

    target: Target | None = None
    joints: ArrayLike | Mapping[str, float] | None = field(default=None, kw_only=True)
    timeout: float = field(default=5.0, kw_only=True)
    margin: float | None = field(default=None, kw_only=True)
    keep: AxisCone | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if (self.target is None) == (self.joints is None):
            raise InputError("a FreeMove needs either a target or joints")
        check_search(self.timeout, self.margin, self.keep)
        super().__post_init__()


@dataclass(frozen=True, eq=False)
class Grasp(_Paced):
    """A step that closes the gripper on an obstacle. It is "missed" if the fingers meet nothing.

    The plan closes them until their shapes press on the object's. A gripper that is measured then
    closes as far as it must to meet the real one. In a `Line` just before, a jaw on which the
    tool's point lies may touch the object.

    Attributes:
        name: The name of the obstacle.
        position: Where to close to instead, in radians or metres, with no test of the grip.
    """

    name: str
    position: float | None = None


@dataclass(frozen=True, eq=False)
class Attach(_Paced):
    """A step after which an obstacle moves with the arm. It moves nothing itself.

    Attributes:
        name: The name of the obstacle.
        link: The link that holds it. By default, the tip.
    """

    name: str
    link: str | None = None


@dataclass(frozen=True, eq=False)
class Detach(_Paced):
    """A step after which a held object stays where it is, as an obstacle. It moves nothing itself.

    Attributes:
        name: The name of the object.
    """

    name: str


Step: TypeAlias = (
    JointMove | PoseMove | Line | Arc | Spline | JointSpline | FreeMove | Grasp | Attach | Detach
)

# The steps that mean nothing without collision checks, and what a message calls each.
NEEDS_CHECKS = {FreeMove: "a free move", Grasp: "a grasp", Attach: "attach", Detach: "detach"}


def needs_checks(step: Step) -> bool:
    """Whether a step cannot be planned without collision checks."""
    return isinstance(step, tuple(NEEDS_CHECKS))


def at_usual_pace(
    steps: Sequence[Step], speed: float | None, speed_scale: float | None, usual: float
) -> list[Step]:
    """The steps with the `usual` share of the limits, where no step or move states a pace.

    Steps with a speed or with times may use all of the limits, so the plan as a whole must too.
    """
    speed_scale = speed_scale or (None if speed else usual)
    return [
        step
        if step.speed or step.speed_scale or getattr(step, "times", None) is not None
        else replace(step, speed_scale=speed_scale)
        for step in steps
    ]
