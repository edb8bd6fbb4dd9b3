"""A list of steps that a person teaches, one place at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError, MoveError, UnknownNameError
from ulna.execution.joints import spare_joints
from ulna.motion.steps import JointMove, JointSpline, Line, Step
from ulna.motion.waypoint_writer import waypoint_text
from ulna.pendant.paths import PATHS, goal_at, step_to

MAX_TAUGHT = 200
GRIPPER = "gripper"


class Taught(NamedTuple):
    """A step of a program.

    Attributes:
        path: "joint", "line" or "free" for the arm, or else "gripper".
        joints: Where it ends, in radians or metres: all of the arm's, or a gripper's.
    """

    path: str
    joints: Mapping[str, float]


class Program:
    """A list of steps that a person teaches, one place at a time.

    Its steps hold joints and not poses, so the arm comes back in the posture that it was taught.

    Attributes:
        steps: Replaced whole at each change.
        revision: How many changes there have been.
    """

    def __init__(self, arm: Arm, checks_collisions: bool) -> None:
        self._arm, self._checks = arm, checks_collisions
        self.steps: tuple[Taught, ...] = ()
        self.revision = 0

    def replace(self, steps: Sequence[Taught]) -> None:
        """Takes these steps. If one is another arm's it raises an InputError, and takes none."""
        if len(steps) > MAX_TAUGHT:
            raise InputError(f"a program has {MAX_TAUGHT} steps at most")
        for step in steps:
            self._check(step)
        self.steps, self.revision = tuple(steps), self.revision + 1

    def motion(self, steps: Sequence[Taught], start: Mapping[str, float]) -> list[Step]:
        """What the planner takes for some steps, one for each. It may take a while.

        Raises:
            MoveError: No straight line leads to a step that asks for one.
        """
        arm, motion = self._arm, list[Step]()
        here = arm.configuration(start)
        for number, (path, joints) in enumerate(steps, start=1):
            if path == GRIPPER:
                motion.append(JointMove(joints))
                continue
            there = arm.configuration(joints)
            try:
                motion.append(step_to(arm, here, there, path, self._checks))
            except MoveError as error:
                message = error.message.replace("step 1", f"step {number}", 1)
                raise MoveError(error.status, message) from None
            here = there
        return motion

    def waypoints(self, steps: Sequence[Taught]) -> str:
        """The text of a waypoint file that makes the same moves. It raises as `motion` does."""
        arm = self._arm
        first = next((k for k, step in enumerate(steps) if step.path != GRIPPER), None)
        start = arm.model.home if first is None else steps[first].joints
        rows: list[Step] = []
        for number, step in enumerate(self.motion(steps, start)):
            if number == first and steps[first].path == "line":
                # The file cannot know where the arm begins, and so in which posture a line ends.
                rows += [Line(goal_at(arm, arm.fk(start))), JointMove(start)]
            elif isinstance(step, JointSpline):  # with a row after it, or the next would join it
                rows += [step, JointMove(steps[number].joints)]
            else:
                rows.append(step)
        return waypoint_text(arm, rows)

    def _check(self, step: Taught) -> None:
        arm, names = self._arm, set(step.joints)
        if step.path not in (*PATHS, GRIPPER):
            raise UnknownNameError("path", step.path, (*PATHS, GRIPPER))
        if step.path == GRIPPER:
            fits = bool(names) and names <= set(spare_joints(arm))
        else:
            fits = names == set(arm.joint_names)
        if not (fits and np.isfinite(list(step.joints.values())).all()):
            raise InputError(f"a {step.path} step does not have this arm's joints")
