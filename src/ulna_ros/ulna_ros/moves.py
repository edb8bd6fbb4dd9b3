"""From a MoveTo goal to steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import ulna
from ulna.collision.world import ToolShape
from ulna.dynamics import Load
from ulna.execution.frame_tracker import FrameTracker
from ulna.geometry import place
from ulna.kinematics.named_poses import pose_called
from ulna.motion.axis_cone import AxisCone
from ulna.motion.handling import gripper_ends
from ulna.motion.orders import by_name
from ulna.motion.spline_rows import StepList
from ulna.motion.steps import (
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
from ulna_interfaces.msg import Obstacle, Payload
from ulna_ros.conversions import obstacle_of, positions_of, xyz_of
from ulna_ros.goals import check_amounts, target_for

PATHS = ("joint", "line", "arc", "free", "spline")
MAX_TIMEOUT = 600.0  # seconds that a free move may search for
_PACE = ("speed", "speed_scale")
_ONLY_FREE = "only a free move can keep the tool's axis in a cone"


class MoveRequest(NamedTuple):
    """What a MoveTo goal asks for.

    Attributes:
        steps: The steps to plan.
        kind: The kind of the last target.
        first_rows: For each step, its index among the goal's own, in which a spline takes several.
    """

    steps: list[Step]
    kind: str
    first_rows: list[int]


def request_of(scene: FrameTracker, goal: Any) -> MoveRequest:
    """Returns what a MoveTo goal asks for, with its targets in the base frame.

    Raises:
        InputError: The goal makes no sense. The message names the step at fault.
    """
    check_amounts(goal, "speed", "speed_scale", "timeout", "margin", "blend", "tolerance")
    check_amounts(goal, "orientation_tolerance")
    if goal.steps and (goal.attach or goal.detach):
        raise ulna.InputError("a goal with steps must give attach or detach a step of its own")
    if goal.steps and (goal.grasp or goal.pose):
        raise ulna.InputError("a goal with steps must give a grasp or a pose a step of its own")
    if len(goal.steps) > MAX_STEPS:
        raise ulna.InputError(f"a motion must have 1 to {MAX_STEPS:,} steps")
    rows, gathered, kind = goal.steps or [goal], StepList(), ""
    for index, stated in enumerate(rows):
        try:
            step, own_kind = _step_of(scene, stated, goal)
            is_whole = stated is not goal and bool(stated.rows)
            if (
                isinstance(step, Spline | JointSpline)
                and _begins_times(rows, index)
                and not is_whole
            ):
                step = replace(step, times=[0.0])
            gathered.add(
                step, begins=is_whole or getattr(stated, "new_spline", False), ends=is_whole
            )
        except ulna.InputError as error:
            message = f"step {index + 1}: {error}" if goal.steps else str(error)
            raise ulna.InputError(message) from None
        kind = own_kind or kind
    steps = [_with_tolerance(step, goal.tolerance) for step in gathered.steps]
    if goal.keep.angle and not any(isinstance(step, FreeMove) for step in steps):
        raise ulna.InputError(_ONLY_FREE)
    return MoveRequest(steps, kind, gathered.first_rows)


def payload_of(scene: FrameTracker, stated: Payload) -> Load | None:
    """Returns the load for which a plan must keep the effort limits, or None if it need not."""
    if not (stated.limit_efforts or stated.mass):
        return None
    link = scene.link_named(stated.link) if stated.link else None
    inertia = np.reshape(stated.inertia, (3, 3))
    return Load(stated.mass, xyz_of(stated.centre), inertia=inertia, link=link)


def tool_shape_of(stated: Obstacle) -> ToolShape:
    """Returns the shape that a goal's tool collides as, which by default is a rod."""
    if not (stated.shape or stated.size or stated.file):
        return "rod"
    word: str = stated.shape.lower()
    try:
        return word if word in ("rod", "none") else obstacle_of(stated)
    except ulna.InputError as error:
        raise ulna.InputError(f"tool_shape: {error}") from None


def _step_of(scene: FrameTracker, stated: Any, goal: Any) -> tuple[Step, str]:
    check_amounts(stated, "speed", "speed_scale", "timeout", "margin", "tolerance")
    pace: dict[str, Any] = {name: getattr(stated, name) or None for name in _PACE}
    if stated.blend:
        pace["blend"] = 0.0 if stated.blend < 0 else stated.blend
    if (path := stated.path.lower() or "joint") not in PATHS:
        raise ulna.UnknownNameError("path", stated.path, PATHS)
    if stated.keep.angle and path != "free":
        raise ulna.InputError(_ONLY_FREE)
    if stated.link and not stated.attach:
        raise ulna.InputError("link is only for attach")
    if stated.attach or stated.detach:
        return _handling(scene, stated), ""
    if stated.grasp:
        return _grasp(scene, stated, pace), ""
    if stated.pose and (_has_target(stated) or path not in ("joint", "free")):
        raise ulna.InputError("a named pose takes the path joint or free, and no other target")
    if stated is not goal and (stated.rows or stated.times or stated.slow_to_fit):
        return _whole_spline(stated, pace), "joints"
    if path == "spline":
        return _spline_point(scene, stated, pace)
    if stated is not goal and (stated.time or stated.tolerance):
        raise ulna.InputError("time and tolerance are only for a spline")
    named = stated.pose and pose_called(stated.pose, scene.arm.poses)
    if joints := named or positions_of(stated.joints):
        if path == "free":
            return FreeMove(joints=joints, **pace, **_search(stated, goal)), "joints"
        if path != "joint":
            raise ulna.InputError(f"a joint target cannot be reached along a {path}")
        return JointMove(joints, **pace), "joints"
    target, kind = target_for(scene, stated.target, stated.kind, stated.goals)
    if path == "free":
        return FreeMove(target, **pace, **_search(stated, goal)), kind
    if path == "arc":
        frame = (stated.goals[0] if stated.goals else stated).target.header.frame_id
        return Arc(place(scene.frame_pose(frame), xyz_of(stated.via)), target, **pace), kind
    return (Line if path == "line" else PoseMove)(target, **pace), kind


def _spline_point(scene: FrameTracker, stated: Any, pace: dict[str, Any]) -> tuple[Step, str]:
    pace["tolerance"] = stated.tolerance or None
    if getattr(stated, "time", 0.0):  # which only a step has
        check_amounts(stated, "time")
        pace["times"] = [stated.time]
    if not (joints := positions_of(stated.joints)):
        target, kind = target_for(scene, stated.target, stated.kind, stated.goals)
        return Spline([target], **pace), kind
    names, joints = scene.arm.joint_names, by_name(scene.arm, joints, "the joint target")
    if joints.keys() != set(names):
        raise ulna.InputError(f"a spline's point must name the joints {', '.join(names)} alone")
    return JointSpline([[joints[name] for name in names]], **pace), "joints"


def _begins_times(rows: Sequence[Any], index: int) -> bool:
    """Whether a point's time of zero means zero seconds, as it does if the next point has one."""
    own, *later = rows[index : index + 2]
    return bool(later and later[0].time and not (own.time or later[0].new_spline))


def _with_tolerance(step: Step, tolerance: float) -> Step:
    """A spline that states no tolerance takes the goal's."""
    if tolerance and isinstance(step, Spline | JointSpline) and step.tolerance is None:
        return replace(step, tolerance=tolerance)
    return step


def _whole_spline(stated: Any, pace: dict[str, Any]) -> JointSpline:
    names = stated.joints.name
    if not (stated.path.lower() == "spline" and names and stated.rows) or len(stated.rows) % len(
        names
    ):
        raise ulna.InputError("rows need the path spline, and a value for each name in joints")
    return JointSpline(
        np.reshape(stated.rows, (-1, len(names))),
        joint_names=names,
        times=np.array(stated.times) if stated.times else None,
        tolerance=stated.tolerance or None,
        slow_to_fit=stated.slow_to_fit,
        **pace,
    )


def _has_target(stated: Any) -> bool:
    return bool(stated.target != type(stated.target)() or stated.goals or stated.joints.name)


def _grasp(scene: FrameTracker, stated: Any, pace: dict[str, Any]) -> Grasp:
    joint, joints = gripper_ends(scene.arm)[0], positions_of(stated.joints)
    if joints.keys() - {joint} or stated.goals or stated.path or stated.pose:
        raise ulna.InputError(f"a grasp needs a step of its own, with no target but {joint}")
    return Grasp(stated.grasp, joints.get(joint), **pace)


def _handling(scene: FrameTracker, stated: Any) -> Attach | Detach:
    has_more = _has_target(stated) or stated.path or stated.pose or stated.grasp
    if has_more or (stated.attach and stated.detach):
        raise ulna.InputError("attach and detach each need a step of their own, with no target")
    if stated.detach:
        return Detach(stated.detach)
    return Attach(stated.attach, scene.link_named(stated.link) if stated.link else None)


def _search(stated: Any, goal: Any) -> dict[str, Any]:
    """The keywords of a `FreeMove`: the step's own, or else the goal's."""
    search: dict[str, Any] = {"margin": stated.margin or goal.margin or None}
    if timeout := stated.timeout or goal.timeout:
        if timeout > MAX_TIMEOUT:
            raise ulna.InputError(f"timeout may be {MAX_TIMEOUT:g} s at most, not {timeout:g}")
        search["timeout"] = timeout
    if (cone := stated.keep if stated.keep.angle else goal.keep).angle:
        axis = xyz_of(cone.axis) if any(xyz_of(cone.axis)) else (0.0, 0.0, 1.0)
        search["keep"] = AxisCone(xyz_of(cone.direction), cone.angle, axis)
    return search
