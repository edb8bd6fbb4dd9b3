"""The step that takes an arm to a given configuration, along each kind of path."""

from __future__ import annotations

import math

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.control.axes import ControlledAxes
from ulna.errors import MoveError, UnknownNameError
from ulna.execution.progress import distance
from ulna.ik.goals import Goal, Pose, Position
from ulna.motion.planner import plan_motion
from ulna.motion.steps import FreeMove, JointMove, JointSpline, Line, Step
from ulna.pendant.ghost import poses_between
from ulna.statuses import MoveStatus
from ulna.values import Array

PATHS = "joint", "line", "free"
_SAME = 1e-3  # radians by which a line's end may differ from the configuration that was asked for
_SPACING, _LARGEST_JUMP = 0.02, 0.2  # radians between a traced line's rows: usually, and at most
_OTHER_BRANCH = "step 1 (line): the target is on another solution, to which no straight line leads"


def step_to(arm: Arm, start: Array, end: Array, path: str, checks_collisions: bool) -> Step:
    """A step from `start` that leaves the arm's joints at `end`. It may take a while.

    Raises:
        MoveError: No straight line leads there.
    """
    if path not in PATHS:
        raise UnknownNameError("path", path, PATHS)
    if path == "line":
        return line_to(arm, start, end)
    joints = dict(zip(arm.joint_names, end.tolist(), strict=True))
    # A search can neither begin nor end in contact. A straight move can, if it deepens none.
    if path == "free" and checks_collisions and arm.is_clear(np.array([start, end])).all():
        return FreeMove(joints=joints)
    return JointMove(joints)


def line_to(arm: Arm, start: Array, end: Array) -> Step:
    """The step in which the tool goes straight, and the joints end at `end`.

    A `Line` does that if the tool's pose decides the joints. With joints to spare it would end in
    some other posture, and with too few it may not turn evenly. Those get the line as a spline.
    """
    line = Line(goal_at(arm, arm.fk(end)))
    plan = plan_motion(arm, line, start)
    if plan.trajectory:
        reached = plan.trajectory.of_joints(arm.joint_names).positions[-1]
        if distance(reached, end, arm.joint_scale) < _SAME:
            return line
    if (rows := _traced(arm, start, end)) is not None:
        return JointSpline(rows)
    raise (
        MoveError(MoveStatus.SINGULARITY, _OTHER_BRANCH)
        if plan
        else MoveError(plan.status, plan.message)
    )


def goal_at(arm: Arm, pose: Array) -> Goal:
    """As much of a pose as the arm can keep to along any line."""
    axes = ControlledAxes(arm).names
    turns_freely = any(axis.startswith("r") for axis in axes)
    return Pose(pose, arm.tip) if turns_freely else Position(pose[:3, 3], arm.tip)


def _traced(arm: Arm, start: Array, end: Array) -> Array | None:
    """Rows of joints on the line. Each is solved from the last, moved its share toward `end`."""
    metres = geometry.pose_error(first := arm.fk(start), last := arm.fk(end))[0]
    count = 4 + math.ceil(max(distance(start, end, arm.joint_scale), metres / arm.size) / _SPACING)
    rows, kind = [start], type(goal_at(arm, last))
    for left, pose in zip(range(count, 0, -1), poses_between(first, last, count), strict=True):
        goal = Pose(pose, arm.tip) if kind is Pose else Position(pose[:3, 3], arm.tip)
        result = arm.ik(goal, rows[-1] + (end - rows[-1]) / left, solver="lm", restarts=False)
        if not result or distance(result.q, rows[-1], arm.joint_scale) > _LARGEST_JUMP:
            return None
        rows.append(result.q)
    return np.array([*rows[1:-1], end])
