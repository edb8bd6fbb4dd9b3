"""Checks the steps that a caller gives, and restates them in the arm's own terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.errors import InputError, listed
from ulna.ik.goals import Goal, as_goals
from ulna.ik.series import GoalSeries, series_of
from ulna.motion.axis_cone import AxisCone
from ulna.motion.cancelling import Cancelled, polled
from ulna.motion.handling import approached_objects, gripped_objects, gripper_ends
from ulna.motion.knots import LEAST_SPACING, check_duration
from ulna.motion.steps import (
    MAX_POINTS,
    MAX_STEPS,
    Arc,
    Attach,
    Detach,
    FreeMove,
    Grasp,
    JointMove,
    JointSpline,
    Line,
    PoseMove,
    Spline,
    Step,
)
from ulna.values import Array, ArrayLike, as_array, as_vector, check_finite

_KINDS = {
    Line: "line",
    Arc: "arc",
    Spline: "spline",
    JointSpline: "joint spline",
    PoseMove: "pose move",
    FreeMove: "free move",
    Grasp: "grasp",
    Attach: "attach",
    Detach: "detach",
}
_STEPS_PER_POLL = 100


@dataclass(frozen=True, eq=False)
class Order:
    """A step that has been checked, and restated in the base frame.

    Attributes:
        number: Its place among the steps, from 1.
        joints: Where a joint move sends each joint, in radians or metres.
        goals: What a step of the tool is to meet at its end; for a spline, at its first target.
        series, rows: All the points of a spline of the tool, or of the joints.
        times: The seconds at which those are due, if that is given.
        via: The point that an arc passes through, in metres.
        cone: What a free move keeps the tool's axis in.
        gripped: The obstacles that a gripper may touch in it.
        approached: Those that it brings the gripper to, for a grasp.
        blend: Metres of its end that may be cut. Zero if the arm is to rest there.
    """

    number: int
    step: Step
    joints: Mapping[str, float]
    goals: tuple[Goal, ...] = ()
    via: Array | None = None
    cone: AxisCone | None = None
    gripped: frozenset[str] = frozenset()
    series: GoalSeries | None = None
    rows: Array | None = None
    times: Array | None = None
    blend: float = 0.0
    approached: frozenset[str] = frozenset()

    @property
    def is_curve(self) -> bool:
        """Whether the tool must follow a line, an arc or a spline."""
        return isinstance(self.step, Line | Arc | Spline)

    @property
    def label(self) -> str:
        """What a message calls it."""
        return f"step {self.number} ({_KINDS.get(type(self.step), 'joint move')})"


def listed_steps(steps: Step | Iterable[Step], cancelled: Cancelled) -> list[Step]:
    """The steps as a list. It raises an InputError if there are none, or too many."""
    given = islice(steps, MAX_STEPS + 1) if isinstance(steps, Iterable) else [steps]
    every = list(polled(given, cancelled, _STEPS_PER_POLL))
    if not 1 <= len(every) <= MAX_STEPS:
        raise InputError(f"a motion must have 1 to {MAX_STEPS:,} steps")
    return every


def orders_of(
    arm: Arm, steps: Step | Iterable[Step], work: Array | None, blend: float, cancelled: Cancelled
) -> list[Order]:
    """An order for each step.

    Args:
        work: The pose of the frame that their targets are stated in.
        blend: For those that state none.

    Raises:
        InputError: Names the first step that makes no sense for this arm.
    """
    every, orders = listed_steps(steps, cancelled), []
    for number, step in enumerate(polled(every, cancelled, _STEPS_PER_POLL), start=1):
        try:
            orders.append(_order(arm, number, step, work))
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None
    for k, names in enumerate(gripped_objects(arm, every)):
        if names:
            orders[k] = replace(orders[k], gripped=names)
    for k, names in enumerate(approached_objects(every)):
        if names:
            orders[k] = replace(orders[k], approached=names)
    for k, (order, following) in enumerate(pairwise(orders)):
        radius = blend if order.step.blend is None else order.step.blend
        if radius and _can_blend(arm, order) and _can_blend(arm, following):
            orders[k] = replace(order, blend=radius)
    return orders


def by_name(arm: Arm, joints: ArrayLike | Mapping[str, float], what: str) -> dict[str, float]:
    """Checked positions by joint name, from one for each of the arm's joints or any by name.

    A whole joint state may hold mimic and passive joints too. They only follow, and are left out.
    """
    if not isinstance(joints, Mapping):
        return dict(zip(arm.joint_names, arm.configuration(joints, what).tolist(), strict=True))
    if joints.keys() >= set(arm.joint_names):
        followers = arm.model.joints.keys() - arm.model.independent_joints | {*arm.passive_joints}
        joints = {name: x for name, x in joints.items() if name not in followers}
    check_commandable(arm, joints)
    values = as_array(list(joints.values()), what)
    if values.ndim != 1:
        raise InputError(f"{what} must give one number for each joint that it names")
    return dict(zip(joints, check_finite(values, what, list(joints)).tolist(), strict=True))


def check_commandable(arm: Arm, names: Iterable[str]) -> None:
    """Raises for a name that is not that of an independent, driven joint of the arm's model."""
    for name in names:
        arm.model.limits(name)  # refuses all but independent joints
        if name in arm.passive_joints:
            raise InputError(f"{name} is a passive joint, which cannot be commanded")


def checked_rows(rows: ArrayLike, names: Sequence[str], what: str) -> Array:
    """(k, n) finite positions of these joints, or an InputError that calls them `what`."""
    array = as_array(rows, what)
    if array.shape[1:] != (len(names),) or not 1 <= len(array) <= MAX_POINTS:
        wanted = f"1 to {MAX_POINTS:,} rows of {len(names)} values ({listed(names)})"
        raise InputError(f"{what} must have {wanted}, but has shape {array.shape}")
    return check_finite(array, what, names)


def _can_blend(arm: Arm, order: Order) -> bool:
    """A gripper, an attach and a detach need the arm at rest, and so does a clock that starts."""
    is_handling = isinstance(order.step, Attach | Detach)
    return not is_handling and order.times is None and order.joints.keys() <= set(arm.joint_names)


def _order(arm: Arm, number: int, step: Step, work: Array | None) -> Order:
    if not isinstance(step, Step):
        kinds = "JointMove, PoseMove, Line, Arc, Spline, JointSpline, FreeMove, Grasp, Attach"
        raise InputError(f"must be a {kinds} or Detach, not {type(step).__name__}")
    if isinstance(step, Grasp | Attach | Detach):
        if not isinstance(step.name, str):
            raise InputError(f"must name an object, not {step.name!r}")
        if not isinstance(step, Grasp):
            return Order(number, step, {})
        joint, _, closed = gripper_ends(arm)
        end = closed if step.position is None else step.position
        return Order(number, step, by_name(arm, {joint: end}, "the grasp's position"))
    if isinstance(step, Spline):
        series = series_of(step.targets, arm.tips, MAX_POINTS, work)
        arm.problem(series.first)
        times = _times(step.times, len(series.packed))
        return Order(number, step, {}, series.first, series=series, times=times)
    if isinstance(step, JointSpline):
        names = arm.joint_names if step.joint_names is None else tuple(step.joint_names)
        check_commandable(arm, names)
        if len(set(names)) < len(names) or not set(names) >= set(arm.joint_names):
            raise InputError(f"joint_names must have each of {listed(arm.joint_names)} once")
        rows = checked_rows(step.rows, names, "the spline")
        last = dict(zip(names, rows[-1].tolist(), strict=True))
        return Order(number, step, last, rows=rows, times=_times(step.times, len(rows)))
    cone = step.keep if isinstance(step, FreeMove) else None
    if cone and work is not None:
        cone = cone.in_frame(work)
    if isinstance(step, JointMove | FreeMove) and step.joints is not None:
        if not (joints := by_name(arm, step.joints, "the joint target")):
            raise InputError("the joint target names no joint")
        return Order(number, step, joints, cone=cone)
    if isinstance(step, JointMove) or step.target is None:
        raise InputError("has no target")
    goals = as_goals(step.target, arm.tips)
    via = as_vector(step.via, 3, "the via point") if isinstance(step, Arc) else None
    if work is not None:
        goals = tuple(goal.in_frame(work) for goal in goals)
        via = None if via is None else geometry.place(work, via)
    arm.problem(goals)  # refuses unknown links, and too many goals
    return Order(number, step, {}, goals, via, cone)


def _times(given: ArrayLike | None, count: int) -> Array | None:
    if given is None:
        return None
    times = as_array(given, "times")
    if times.shape != (count,):
        raise InputError(f"times must have one value for each of {count} points, not {times.shape}")
    check_finite(times, "times")
    if not (rises := np.append(times[0] >= 0, np.diff(times) >= 1e-6)).all():
        index = int(rises.argmin())
        raise InputError(f"times must rise from zero, but point {index} is at {times[index]:g} s")
    if times[-1] < LEAST_SPACING:
        raise InputError(f"the last time must be at least {LEAST_SPACING:g} s")
    check_duration(float(times[-1]))
    return times
