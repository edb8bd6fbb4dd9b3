"""From steps and goals to the messages that `moves` and `goals` read back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import ulna
from ulna import geometry
from ulna.dynamics import Load
from ulna.ik.goals import Goal, Target, Turn, as_goals
from ulna.motion.handling import gripper_ends
from ulna.motion.orders import by_name
from ulna.motion.steps import MAX_STEPS, Step
from ulna.robot.connection import Request
from ulna.values import JointValues
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import AxisCone, LinkGoal, MoveStep, Payload
from ulna_ros.conversions import joint_state_message, point_message, pose_message, vector_message
from ulna_ros.moves import MAX_TIMEOUT

_PATHS = {ulna.PoseMove: "joint", ulna.Line: "line", ulna.Arc: "arc", ulna.FreeMove: "free"}
_NEARLY_ZERO = 1e-12  # for a field in which zero itself asks for the default


def move_goal(arm: ulna.Arm, request: Request) -> MoveTo.Goal:
    """Returns the MoveTo goal for a request, or raises an InputError if no message can say it."""
    splines: list[Any] = [step for step in request.steps if isinstance(step, ulna.Spline)]
    points = sum(len(spline.targets) - 1 for spline in splines)
    if len(request.steps) + points > MAX_STEPS:
        raise ulna.InputError(f"over ROS, a move has {MAX_STEPS:,} steps and tool points at most")
    return MoveTo.Goal(
        steps=[row for step in request.steps for row in _rows(arm, step)],
        speed=float(request.speed or 0),
        speed_scale=float(request.speed_scale or 0),
        blend=float(request.blend or 0),
        approach=bool(request.approach),
        orientation_tolerance=float(request.orientation_tolerance),
        payload=_payload(request.payload) if request.payload else Payload(),
    )


def _payload(load: Load) -> Payload:
    return Payload(
        limit_efforts=True,
        mass=load.mass,
        centre=point_message(np.asarray(load.centre)),
        link=load.link or "",
        inertia=np.ravel(load.inertia).tolist(),
    )


def link_goals(goals: Sequence[Goal]) -> list[LinkGoal]:
    """Returns the messages for some goals.

    There is one for each goal, or several where its position counts along slanted directions.
    """
    return [message for goal in goals for message in _link_goals(goal)]


def _rows(arm: ulna.Arm, step: Step) -> Iterator[MoveStep]:
    if not getattr(step, "name", True):  # its message would be that of a move to the origin
        raise ulna.InputError("a grasp, an attach and a detach must name an object")
    if isinstance(step, ulna.Attach):
        yield MoveStep(attach=step.name, link=step.link or "")
    elif isinstance(step, ulna.Detach):
        yield MoveStep(detach=step.name)
    elif isinstance(step, ulna.Spline):
        yield from _spline_points(arm, step)
    else:
        yield MoveStep(**_pace(step), **_fields(arm, step))


def _pace(step: Step) -> dict[str, float]:
    blend = 0.0 if step.blend is None else float(step.blend) or -1.0
    speeds = {name: float(getattr(step, name) or 0) for name in ("speed", "speed_scale")}
    return speeds | {"blend": blend}


def _fields(arm: ulna.Arm, step: Any) -> dict[str, Any]:
    if isinstance(step, ulna.JointMove):
        return {"joints": _joints(arm, step.joints)}
    if isinstance(step, ulna.Grasp):
        stated = {} if step.position is None else {gripper_ends(arm)[0]: step.position}
        return {"grasp": step.name, "joints": joint_state_message(stated, stated.values())}
    if isinstance(step, ulna.JointSpline):
        names = arm.joint_names if step.joint_names is None else step.joint_names
        return {
            "path": "spline",
            "joints": joint_state_message(names, ()),
            "rows": np.asarray(step.rows, float).ravel().tolist(),
            "times": [] if step.times is None else np.asarray(step.times, float).tolist(),
            "tolerance": float(step.tolerance or 0),
            "slow_to_fit": bool(step.slow_to_fit),
        }
    fields: dict[str, Any] = {"path": _PATHS[type(step)]}
    if step.target is None:
        fields["joints"] = _joints(arm, step.joints)
    else:
        fields["goals"] = _goals(arm, step.target)
    if isinstance(step, ulna.Arc):
        fields["via"] = point_message(np.asarray(step.via))
    if isinstance(step, ulna.FreeMove):
        fields["timeout"] = min(float(step.timeout), MAX_TIMEOUT)
        fields["margin"] = 0.0 if step.margin is None else float(step.margin) or _NEARLY_ZERO
        if cone := step.keep:
            direction, axis = (vector_message(np.asarray(v)) for v in (cone.direction, cone.axis))
            fields["keep"] = AxisCone(direction=direction, axis=axis, angle=float(cone.angle))
    return fields


def _spline_points(arm: ulna.Arm, spline: ulna.Spline) -> Iterator[MoveStep]:
    targets: Any = spline.targets
    times = np.zeros(len(targets)) if spline.times is None else np.asarray(spline.times, float)
    shared = _pace(spline) | {"path": "spline", "tolerance": float(spline.tolerance or 0)}
    for k, (target, time) in enumerate(zip(targets, times.tolist(), strict=True)):
        yield MoveStep(goals=_goals(arm, target), time=time, new_spline=k == 0, **shared)


def _joints(arm: ulna.Arm, joints: JointValues) -> Any:
    named: Mapping[str, float] = by_name(arm, joints, "the joint target")
    return joint_state_message(named, named.values())


def _goals(arm: ulna.Arm, target: Target) -> list[LinkGoal]:
    return link_goals(as_goals(target, arm.tips))


def _link_goals(goal: Goal) -> Iterator[LinkGoal]:
    def message(kind: str, **fields: Any) -> LinkGoal:
        made = LinkGoal(kind=kind, link=goal.link or "", weight=goal.weight, **fields)
        made.offset, made.target.pose = point_message(goal.offset), pose_message(pose)
        return made

    pose = geometry.pose(goal.position)
    pose[:3, :3] = goal.rotation
    if (fixed := _base_axes(goal.fixed)) is None:
        yield from (message("plane", direction=vector_message(row)) for row in goal.fixed)
    free = [name for name in "xyz" if name not in (fixed or ())]
    if goal.turn is Turn.FREE:
        if fixed:
            yield message("position", free=free)
    elif goal.turn in (Turn.AIM, Turn.CONE):
        axis, direction = vector_message(goal.axis), vector_message(goal.direction)
        yield message("axis", free=free, axis=axis, direction=direction, angle=goal.angle)
    elif goal.turn is Turn.FULL:
        yield message("pose", free=free)
    elif about := _base_axes(goal.direction[None]):
        yield message("pose", free=free + [f"r{name}" for name in "xyz" if name not in about])
    else:
        raise ulna.InputError("over ROS, a goal's heading must be about the base's x, y or z")


def _base_axes(directions: Any) -> list[str] | None:
    """The axes of the base that span the same as these orthonormal rows, if any do."""
    projection = directions.T @ directions
    if np.abs(projection - np.diag(projection.diagonal().round())).max() > 1e-12:
        return None
    return [name for name, share in zip("xyz", projection.diagonal(), strict=True) if share > 0.5]
