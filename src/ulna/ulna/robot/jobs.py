"""The steps of what a script asks for: a move, a pick or a place.

Each function gives several ways to do its job, the best first, since a plan may be refused for a
detail that the script never chose, such as how high to lift.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.errors import InputError
from ulna.ik.goals import Goal, Target, Turn, as_goals, holds_goal
from ulna.motion.axis_cone import AxisCone
from ulna.motion.handling import gripper_ends
from ulna.motion.orders import by_name, listed_steps
from ulna.motion.steps import (
    Arc,
    Attach,
    Detach,
    FreeMove,
    Grasp,
    JointMove,
    Line,
    PoseMove,
    Spline,
    Step,
)
from ulna.values import Array, JointValues, as_array, as_positive, as_vector, frozen

Ways: TypeAlias = list[list[Step]]

LINE_SPEED = 0.1  # m/s, to and from an object
STAND_OFF = 0.1  # arm sizes from which an object is approached, and by which it is lifted
_UP = frozen([0.0, 0.0, 1.0])
# Shares of the stand-off and of the gripper's opening, for where there is no room for all of it.
_ROOM = ((1.0, 1.0), (0.5, 1.0), (0.5, 0.6), (0.25, 0.6))
_DROP = 0.002  # arm sizes above its place at which an object is let go, if it would touch there


def ways_to_goal(arm: Arm, goal: Any, careful: bool) -> Ways:
    """The ways to a goal of steps, joints by name or a target.

    If `careful`, the last two go round obstacles.
    """
    if isinstance(goal, Step):
        return [[goal]]
    if isinstance(goal, Mapping):
        return ways_to_joints(arm, goal, careful)
    if isinstance(goal, Iterable) and not isinstance(goal, np.ndarray):
        goal = listed_steps(goal, None)
        if any(isinstance(item, Step) for item in goal):
            return [goal]
    is_plain = len(arm.tips) == 1 and not holds_goal(goal)
    if is_plain and arm.dof != 3 and as_array(goal, "the target").shape == (arm.dof,):
        raise InputError(f"{arm.dof} numbers are no target; for the joints, give joints=")
    return with_straight_ways([[FreeMove(goal)]]) if careful else [[PoseMove(goal)]]


def ways_to_joints(arm: Arm, joints: JointValues, careful: bool) -> Ways:
    """The ways to some joint positions. A gripper among them moves once the arm is there."""
    joints = by_name(arm, joints, "the joints")
    own, others = arm.own_entries(joints), arm.other_positions(joints)
    if not own:
        return [[JointMove(joints)]]
    after: list[Step] = [JointMove(others)] if others else []
    if not careful:
        return [[JointMove(own), *after]]
    return with_straight_ways([[FreeMove(joints=own), *after]])


def with_straight_ways(ways: Ways) -> Ways:
    """These ways, and then the first with a straight move in place of its free move.

    A search cannot begin or end in contact. A straight move can, if it deepens none.
    """

    def straight(step: Step) -> Step:
        if not isinstance(step, FreeMove) or step.keep:
            return step
        if step.joints is not None:
            return JointMove(step.joints)
        assert step.target is not None
        return PoseMove(step.target)

    return [*ways, list(map(straight, ways[0]))]


def ways_to_pick(
    arm: Arm,
    name: str,
    grasp: Target,
    approach: float | None,
    lift: float | None,
    opening: float | None,
    grip: float | None,
    speed: float,
) -> Ways:
    """The ways to open, come in along the tool's axis, grasp, attach and lift. See `Robot.pick`."""
    goal, ways = _one_goal(arm, grasp), Ways()
    for back, up, opened in _in_less_and_less_room(arm, approach, lift, opening):
        ways.append(
            [
                opened,
                FreeMove(_shifted(goal, -back * _tool_axis(goal))),
                Line(goal, speed=speed),
                Grasp(name, grip),
                Attach(name),
                Line(_shifted(goal, up * _UP), speed=speed),
            ]
        )
    return with_straight_ways(ways)


def ways_to_place(
    arm: Arm,
    name: str,
    target: Target,
    retreat: float | None,
    lift: float | None,
    opening: float | None,
    keep: AxisCone | None,
    speed: float,
) -> Ways:
    """The ways to come down, open, detach, and leave along the tool's axis. See `Robot.place`."""
    exact, ways = _one_goal(arm, target), Ways()
    for back, up, opened in _in_less_and_less_room(arm, retreat, lift, opening):
        # An object that is put down touches its table, which a plan must not.
        for goal in (exact, _shifted(exact, _DROP * arm.size * _UP)):
            ways.append(
                [
                    FreeMove(_shifted(goal, up * _UP), keep=keep),
                    Line(goal, speed=speed),
                    opened,
                    Detach(name),
                    Line(_shifted(goal, -back * _tool_axis(goal)), speed=speed),
                ]
            )
    return with_straight_ways(ways)


def in_frame(arm: Arm, steps: Iterable[Step], work: Array) -> list[Step]:
    """The steps that are meant, if their targets are stated in the frame at the pose `work`."""

    def moved(target: Target) -> list[Goal]:
        return [goal.in_frame(work) for goal in as_goals(target, arm.tips)]

    restated = []
    for step in steps:
        if isinstance(step, Spline):
            step = replace(step, targets=list(map(moved, step.targets)))  # type: ignore[arg-type]
        elif isinstance(step, PoseMove | Line | Arc | FreeMove) and step.target is not None:
            step = replace(step, target=moved(step.target))
        if isinstance(step, Arc):
            step = replace(step, via=geometry.place(work, as_vector(step.via, 3, "the via point")))
        elif isinstance(step, FreeMove) and (cone := step.keep):
            step = replace(step, keep=cone.in_frame(work))
        restated.append(step)
    return restated


def _in_less_and_less_room(
    arm: Arm, along: float | None, lift: float | None, opening: float | None
) -> Iterator[tuple[float, float, JointMove]]:
    """Metres along the tool's axis, metres upward, and the step that opens the gripper.

    What the script has stated stays as it is.
    """
    joint, opened, closed = gripper_ends(arm)

    def distance(stated: float | None, share: float) -> float:
        return share * STAND_OFF * arm.size if stated is None else as_positive(stated, "a distance")

    rooms = [
        (
            distance(along, far),
            distance(lift, far),
            closed + wide * (opened - closed) if opening is None else opening,
        )
        for far, wide in _ROOM
    ]
    for back, up, position in dict.fromkeys(rooms):
        yield back, up, JointMove({joint: position})


def _one_goal(arm: Arm, target: Target) -> Goal:
    goals: Sequence[Goal] = as_goals(target, arm.tips)
    if len(goals) != 1 or len(goals[0].fixed) != 3:
        raise InputError("a pick or a place needs one target, with x, y and z")
    return goals[0]


def _tool_axis(goal: Goal) -> Array:
    """The way that the gripper points at a goal. Down, if the goal does not say."""
    if goal.turn is Turn.FULL:
        return goal.rotation[:, 2]
    if goal.turn is Turn.AIM and abs(goal.axis[2]) > 1 - 1e-9:
        return np.asarray(goal.axis[2] * goal.direction)
    return -_UP


def _shifted(goal: Goal, by: Array) -> Goal:
    return goal.turned(np.eye(3), position=goal.position + by)
