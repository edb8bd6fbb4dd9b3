"""From a MoveTo goal to steps, and from a plan to the legs in which it is sent."""

import itertools
from typing import Any, NamedTuple

import numpy as np

import ulna
from ulna.geometry import place
from ulna.motion.planner import Plan
from ulna.motion.steps import Arc, JointMove, Line, PoseMove, Step
from ulna.trajectory.trajectory import Trajectory
from ulna_ros.conversions import positions_of, xyz_of
from ulna_ros.goals import check_amounts, target_for
from ulna_ros.scene import Scene

PATHS = ("joint", "line", "arc")


class Leg(NamedTuple):
    """A stretch of a plan, timed as in the plan, in which only these joints move."""

    trajectory: Trajectory
    of_arm: bool


def steps_of(scene: Scene, goal: Any) -> tuple[list[Step], str]:
    """Also the kind of the last one."""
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


def legs_of(plan: Plan, arm: ulna.Arm) -> list[Leg]:
    """A gripper's step is sent only once the arm is there. Sent ahead, it would still happen if
    another node took the arm away meanwhile, and drop what it holds."""
    whole = plan.trajectory
    assert whole
    own = np.isin(whole.joint_names, arm.joint_names)
    cuts = np.unique(
        [0, *np.searchsorted(whole.times, np.array(plan.step_ends) - 1e-9), len(whole.times) - 1]
    )

    def movers(span: tuple[int, int]) -> tuple[bool, ...]:
        moves = np.ptp(whole.positions[span[0] : span[1] + 1], axis=0) > 0
        moves = moves if moves.any() else (own if own.any() else ~own)
        return tuple((moves | (own & moves[own].any())).tolist())

    legs = []
    for columns, group in itertools.groupby(itertools.pairwise(cuts.tolist()), movers):
        spans = list(group)
        rows = slice(spans[0][0], spans[-1][1] + 1)
        # The arm's joints always travel in a message of their own, in the arm's order.
        for part in (~own & columns, own & columns):
            if part.any():
                names = tuple(itertools.compress(whole.joint_names, part))
                piece = Trajectory(
                    names,
                    whole.times[rows],
                    whole.positions[rows, part],
                    whole.velocities[rows, part],
                )
                legs.append(Leg(piece, bool((part & own).any())))
    return legs


def steps_within(leg: Leg, plan: Plan, steps: list[Step]) -> list[Step]:
    """Joint moves that take a leg's joints through the same stops, from wherever they are."""
    part = leg.trajectory
    return [
        JointMove(
            dict(zip(part.joint_names, part.sample(end)[0].tolist(), strict=True)),
            speed_scale=step.speed_scale,
        )
        for step, end in zip(steps, plan.step_ends, strict=True)
        if part.times[0] + 1e-9 < end <= part.times[-1] + 1e-9
    ]
