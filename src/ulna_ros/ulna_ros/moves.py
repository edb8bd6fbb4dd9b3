"""From a MoveTo goal to steps."""

from typing import Any

import ulna
from ulna.execution.scene import Scene
from ulna.geometry import place
from ulna.motion.steps import Arc, JointMove, Line, PoseMove, Step
from ulna_ros.conversions import positions_of, xyz_of
from ulna_ros.goals import check_amounts, target_for

PATHS = ("joint", "line", "arc")


def steps_of(scene: Scene, goal: Any) -> tuple[list[Step], str]:
    """The goal's steps, and the kind of the last one's target."""
    check_amounts(goal, "speed", "speed_scale")
    steps, kind = [], ""
    for number, stated in enumerate(goal.steps or [goal], start=1):
        try:
            step, kind = _step_of(scene, stated)
        except ulna.InputError as error:
            raise ulna.InputError(f"step {number}: {error}" if goal.steps else str(error)) from None
        steps.append(step)
    return steps, kind


def _step_of(scene: Scene, stated: Any) -> tuple[Step, str]:
    check_amounts(stated, "speed", "speed_scale")
    pace = {"speed": stated.speed or None, "speed_scale": stated.speed_scale or None}
    if (path := stated.path.lower() or "joint") not in PATHS:
        raise ulna.UnknownNameError("path", stated.path, PATHS)
    if joints := positions_of(stated.joints):
        if path != "joint":
            raise ulna.InputError(f"a joint target cannot be reached along a {path}")
        return JointMove(joints, **pace), "joints"
    target, kind = target_for(scene, stated.target, stated.kind, stated.goals)
    if path == "arc":
        frame = (stated.goals[0] if stated.goals else stated).target.header.frame_id
        return Arc(place(scene.frame_pose(frame), xyz_of(stated.via)), target, **pace), kind
    return (Line if path == "line" else PoseMove)(target, **pace), kind
