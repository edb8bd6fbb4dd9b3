"""From a MoveTo goal to steps."""

from typing import Any

import ulna
from ulna.collision.world import ToolShape
from ulna.execution.scene import Scene
from ulna.geometry import place
from ulna.motion.axis_cone import AxisCone
from ulna.motion.steps import Arc, Attach, Detach, FreeMove, JointMove, Line, PoseMove, Step
from ulna_interfaces.msg import Obstacle
from ulna_ros.conversions import obstacle_of, positions_of, xyz_of
from ulna_ros.goals import check_amounts, target_for

PATHS = ("joint", "line", "arc", "free")
MAX_TIMEOUT = 600.0  # seconds that a free move may search for
_PACE = ("speed", "speed_scale")
_ONLY_FREE = "only a free move can keep the tool's axis in a cone"


def steps_of(scene: Scene, goal: Any) -> tuple[list[Step], str]:
    """The goal's steps, and the kind of the last one's target."""
    check_amounts(goal, "speed", "speed_scale", "timeout", "margin")
    if goal.steps and (goal.attach or goal.detach):
        raise ulna.InputError("a goal with steps must give attach or detach a step of its own")
    steps, kind = [], ""
    for number, stated in enumerate(goal.steps or [goal], start=1):
        try:
            step, own_kind = _step_of(scene, stated, goal)
        except ulna.InputError as error:
            raise ulna.InputError(f"step {number}: {error}" if goal.steps else str(error)) from None
        steps.append(step)
        kind = own_kind or kind
    if goal.keep.angle and not any(isinstance(step, FreeMove) for step in steps):
        raise ulna.InputError(_ONLY_FREE)
    return steps, kind


def tool_shape_of(stated: Obstacle) -> ToolShape:
    """What a goal's tool collides as."""
    if not (stated.shape or stated.size or stated.file):
        return "rod"
    word: str = stated.shape.lower()
    try:
        return word if word in ("rod", "none") else obstacle_of(stated)
    except ulna.InputError as error:
        raise ulna.InputError(f"tool_shape: {error}") from None


def _step_of(scene: Scene, stated: Any, goal: Any) -> tuple[Step, str]:
    check_amounts(stated, "speed", "speed_scale", "timeout", "margin")
    pace: dict[str, Any] = {name: getattr(stated, name) or None for name in _PACE}
    if (path := stated.path.lower() or "joint") not in PATHS:
        raise ulna.UnknownNameError("path", stated.path, PATHS)
    if stated.keep.angle and path != "free":
        raise ulna.InputError(_ONLY_FREE)
    if stated.link and not stated.attach:
        raise ulna.InputError("link is only for attach")
    if stated.attach or stated.detach:
        return _handling(scene, stated), ""
    if joints := positions_of(stated.joints):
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


def _handling(scene: Scene, stated: Any) -> Attach | Detach:
    has_target = stated.target != type(stated.target)() or stated.goals or stated.joints.name
    if has_target or stated.path or (stated.attach and stated.detach):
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
