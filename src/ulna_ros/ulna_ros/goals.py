"""From the fields of a message to goals and options for the library."""

import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped

import ulna
from ulna.execution.frame_tracker import FrameTracker
from ulna_interfaces.msg import JointRule, LinkGoal
from ulna_ros.conversions import pose_of, positions_of, xyz_of

KINDS = ("pose", "position", "orientation", "axis", "plane")


def kind_for(arm: ulna.Arm, stated: str) -> str:
    """Returns the kind of a goal: the stated one, or else the default for this arm.

    An unfilled quaternion is a valid orientation, so the default cannot go by the message.

    Raises:
        UnknownNameError: The stated kind is not one of `KINDS`.
    """
    if not stated:
        return "position" if arm.dof <= 3 else "pose"
    if stated.lower() not in KINDS:
        raise ulna.UnknownNameError("kind", stated, KINDS)
    return stated.lower()


def target_for(
    scene: FrameTracker, target: PoseStamped, kind: str, goals: Sequence[LinkGoal] = ()
) -> tuple[Any, str]:
    """Returns the target to give `arm.ik`, in the base frame, and the kinds of its goals."""
    arm = scene.arm
    if goals:
        kinds = " ".join(kind_for(arm, goal.kind) for goal in goals)
        return [goal_for(scene, goal) for goal in goals], kinds
    kind = kind_for(arm, kind)
    if target.header.frame_id or kind not in ("pose", "position") or len(arm.tips) > 1:
        return goal_for(scene, LinkGoal(target=target, kind=kind, link=arm.tip)), kind
    return pose_of(target.pose) if kind == "pose" else xyz_of(target.pose.position), kind


def goal_for(scene: FrameTracker, stated: LinkGoal) -> ulna.Goal:
    """Returns the goal that a message states, in the base frame.

    Raises:
        InputError: It makes no sense, or its link or its frame is unknown.
    """
    kind, pose = kind_for(scene.arm, stated.kind), stated.target.pose
    xyz, link = xyz_of(pose.position), scene.link_named(stated.link) if stated.link else None
    common: dict[str, Any] = {"link": link, "weight": stated.weight or 1.0}
    placed: dict[str, Any] = common | {"offset": xyz_of(stated.offset)}
    goal: ulna.Goal
    if kind == "position":
        goal = ulna.Position(xyz, free=stated.free, **placed)
    elif kind == "pose":
        goal = ulna.Pose(pose_of(pose), free=stated.free, **placed)
    elif kind == "orientation":
        goal = ulna.Orientation(pose_of(pose), free=stated.free, **common)
    else:
        axis = xyz_of(stated.axis) if any(xyz_of(stated.axis)) else (0.0, 0.0, 1.0)
        direction: Any = xyz_of(stated.direction)
        if not any(direction):
            direction = pose_of(pose)[:3, :3] @ axis
        if kind == "plane":
            goal = ulna.Plane(xyz, direction, **placed)
        else:
            goal = ulna.Axis(
                direction, xyz, axis=axis, angle=stated.angle, free=stated.free, **placed
            )
    frame = stated.target.header.frame_id
    return goal.in_frame(scene.frame_pose(frame)) if frame else goal


def joint_options(rules: Sequence[JointRule], arm: ulna.Arm) -> dict[str, Any]:
    """Returns the options `locked`, `limits` and `joint_weights` that these rules ask for."""
    for rule in rules:
        arm.index(rule.name)
    options = {
        "locked": [rule.name for rule in rules if rule.locked],
        "limits": {r.name: (r.lower, r.upper) for r in rules if r.lower or r.upper},
        "joint_weights": {rule.name: rule.weight for rule in rules if rule.weight},
    }
    return {name: value for name, value in options.items() if value}


def preferences(request: Any) -> list[Any]:
    """Returns the option `prefer` that a request's fields `prefer` and `rest` ask for."""
    rest = positions_of(request.rest)
    named = [name for name in request.prefer if name != "rest" or not rest]
    return [*named, ulna.NearPosture(rest)] if rest else named


def check_amounts(request: Any, *names: str) -> None:
    """Raises an InputError if any of these fields is negative or not finite.

    Zero passes, since in a message it asks for the default.
    """
    for name in names:
        if not 0 <= (value := getattr(request, name)) < math.inf:
            raise ulna.InputError(f"{name} must be finite and not negative, but is {value}")
