"""Stands in for ros2_control's trajectory and gripper controllers, in front of a follower."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.execution.clock import Clock
from ulna.execution.contact import CONTACT_GAP
from ulna.execution.coupled import onto_couplings
from ulna.execution.follower import Follower
from ulna.execution.goal_request import GoalRequest, onto_limits, read_trajectory, starting_at
from ulna.execution.outside import OutsideTrajectory
from ulna.execution.progress import tolerance_scale
from ulna.execution.protocol import SAG
from ulna.execution.served_goal import ErrorCode, GoalResult, JointMotion, ServedGoal
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import Point
from ulna.values import Array

_HERE = 0.02  # radians within which a first point means "where the joint is"
_LEAST_EFFORT = 0.1  # of the stall torque. With less, a geared servo may not move at all


class GoalServer:
    """Gives each goal to the follower as a trajectory from outside, and has it judged.

    Args:
        goal_tolerance: Radians from its end at which an arm's joint has arrived, by default.

    Attributes:
        gripper: The joint that a gripper's command means, unless it names one. May be empty.
    """

    def __init__(
        self, arm: Arm, follower: Follower, clock: Clock, goal_tolerance: float = SAG
    ) -> None:
        self._arm, self._follower, self._clock = arm, follower, clock
        self._goal_tolerance, self.joint_names = goal_tolerance, follower.limits.joint_names
        self._grippers = [grip.gripper.joint for grip in follower.grips]
        self.gripper = self._grippers[0] if self._grippers else ""
        self._goals: list[ServedGoal] = []
        self._readings: Mapping[str, tuple[float, float]] = {}

    def gripper_request(
        self, joint: str, position: float, max_effort: float = 0.0, max_speed: float = 0.0
    ) -> GoalRequest:
        """Sends a gripper straight to a position. Raises InputError if that makes no sense.

        Args:
            max_effort, max_speed: In the joint's own units. Zero or less is no limit.
        """
        if joint not in self._grippers:
            known = ", ".join(self._grippers) or "none"
            raise InputError(f"{joint!r} is not a gripper's joint; those are {known}")
        if math.isnan(max_effort) or math.isnan(max_speed):
            raise InputError("its effort or its speed is nan")
        way = abs(position - float(self._follower.planned([joint])[0]))
        seconds = way / max_speed if max_speed > 0 and math.isfinite(way) else 0.0
        trajectory = read_trajectory([joint], [Point(seconds, [position])], self.joint_names)
        stall_effort = self._arm.model.limits(joint).effort
        if max_effort <= 0 or not 0 < stall_effort < math.inf:
            return GoalRequest(trajectory)
        return GoalRequest(trajectory, max_effort=max(max_effort / stall_effort, _LEAST_EFFORT))

    def effort(self, joint: str) -> float:
        """How hard a gripper is told to press, in its joint's unit. Zero if unknown."""
        grip = self._follower.grips[self._grippers.index(joint)]
        stall_effort = self._arm.model.limits(joint).effort
        return grip.holding_effort * stall_effort if grip.side and stall_effort < math.inf else 0.0

    def start(self, request: GoalRequest) -> ServedGoal:
        """Starts a goal. One that is refused has its result at once, and disturbs nothing."""
        follower, names = self._follower, request.trajectory.stated.joint_names
        scale = tolerance_scale(self._arm, names)
        tolerance = np.where(np.isin(names, self._grippers), CONTACT_GAP, self._goal_tolerance)
        stated = self._within_limits(request.trajectory.stated)
        request = replace(request, trajectory=replace(request.trajectory, stated=stated))
        goal = ServedGoal(request, follower, scale, tolerance * scale, self._clock)
        goal.actual = self._measured(names) or goal.actual
        try:
            if not follower.enabled:
                raise InputError(f"the arm is not enabled ({follower.message})")
            trajectory = self._from_here(request.trajectory, scale)
            motion = follower.follow_outsider(
                trajectory, "action", request.delay, keeps_joints=True
            )
        except InputError as error:
            goal.result = GoalResult(MoveStatus.REFUSED, ErrorCode.INVALID_GOAL, str(error))
            self.note_refusal(str(error))
            return goal
        if not stated.duration:  # as fast as it can, so it has not been slowed
            follower.message = "accepted a goal"
        motion.max_effort = request.max_effort
        goal.begin(motion)
        self._goals.append(goal)
        return goal

    def note_refusal(self, reason: str) -> None:
        """Puts it in the follower's message, unless that says why the arm is not enabled."""
        if self._follower.enabled:
            self._follower.message = f"refused a goal: {reason}"

    def tick(self, readings: Mapping[str, tuple[float, float]]) -> None:
        """Judges each goal again. Call it after each step of the follower.

        Args:
            readings: Each joint's measured position and velocity. Empty if the servos are lost.
        """
        self._readings = readings
        for goal in self._goals:
            goal.tick(self._measured(goal.names))
        self._goals = [goal for goal in self._goals if not goal.result]

    def _measured(self, names: Sequence[str]) -> JointMotion | None:
        if not self._readings:
            return None
        return JointMotion(*np.array([self._readings[name] for name in names]).T)

    def _from_here(self, trajectory: OutsideTrajectory, scale: Array) -> OutsideTrajectory:
        """A joint whose first point is where it was measured starts from its command."""
        stated, names = trajectory.stated, trajectory.stated.joint_names
        first, planned = stated.positions[0], self._follower.planned(names)
        gaps = np.abs(first - planned)
        if measured := self._measured(names):
            gaps = np.minimum(gaps, np.abs(first - measured.q))
        moved = starting_at(stated, np.where(gaps <= _HERE * scale, planned, first))
        return replace(trajectory, stated=self._within_limits(moved))

    def _within_limits(self, stated: Trajectory) -> Trajectory:
        """With the knots that are barely outside a limit moved onto it."""
        follower, names = self._follower, stated.joint_names
        limits = follower.limits.of_joints(names).around(follower.planned(names))
        if linkage := follower.linkage:
            stated = onto_couplings(linkage, stated, follower.planned(linkage.joint_names), limits)
        return onto_limits(stated, limits)
