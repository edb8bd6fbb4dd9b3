"""Judges one goal of an action that the bridge serves, while the follower plays it."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ulna.execution.clock import Clock, Stopwatch
from ulna.execution.follower import Follower
from ulna.execution.goal_request import GoalRequest, bounds
from ulna.execution.grip import Grip, holding_text
from ulna.execution.playback import Playback
from ulna.execution.progress import MAX_LAG, STALL_TIME, StallWatch, distance
from ulna.execution.protocol import Ending
from ulna.statuses import MoveStatus
from ulna.values import Array, Flags

_STILL = 0.05  # radians a second at which a joint counts as stopped
_NEAR = 0.01  # radians
# Seconds after the last command for which it waits: for joints to start moving, and to stop.
_STARTING_TIME, _STOPPING_TIME = 0.3, 1.0


class ErrorCode(IntEnum):
    """The error codes of `FollowJointTrajectory` that an accepted goal can end with."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class GoalResult(NamedTuple):
    """How a goal ended.

    Attributes:
        status: For a success "arrived", "holding", or "closed" if a gripper's jaws met before its
            goal. Else "cancelled", "displaced", "disabled", "refused", "stalled" or "late".
    """

    status: MoveStatus
    code: ErrorCode
    message: str

    @property
    def succeeded(self) -> bool:
        """Whether the joints arrived, or a gripper closed as far as it could."""
        return self.status in (MoveStatus.ARRIVED, MoveStatus.HOLDING, MoveStatus.CLOSED)


class JointMotion(NamedTuple):
    """The positions and the velocities of some joints."""

    q: Array
    v: Array


class ServedGoal:
    """One goal. It has its `result` only once its joints rest, or belong to another motion.

    Args:
        scale: What counts as a radian in each of its joints.
        default_tolerance: How far from its end each may stop, unless the request says otherwise.

    Attributes:
        desired, actual: Its joints as last commanded and as last measured, in its own order.
    """

    def __init__(
        self,
        request: GoalRequest,
        follower: Follower,
        scale: Array,
        default_tolerance: Array,
        clock: Clock,
    ) -> None:
        stated = request.trajectory.stated
        self.names, self._end = stated.joint_names, stated.positions[-1]
        self._follower, self._scale, self._clock = follower, scale, clock
        self._columns = [follower.limits.joint_names.index(name) for name in self.names]
        self._grips: dict[int, Grip] = {
            self.names.index(grip.gripper.joint): grip
            for grip in follower.grips
            if grip.gripper.joint in self.names
        }
        self._on_path = bounds(request.path_tolerance, self.names, math.inf * scale)
        self._at_end = bounds(request.goal_tolerance, self.names, default_tolerance)
        self._time_allowed = _time_allowed(request, follower)
        self.desired = self.actual = self._commands()
        self.result: GoalResult | None = None
        self._motion: Playback | None = None
        self._failure: GoalResult | None = None  # while it brakes
        self._age, self._first_gap = Stopwatch(clock), math.nan
        self._since_last_command: Stopwatch | None = None
        self._stall_watch = StallWatch(scale, 0.0, clock)

    @property
    def time(self) -> float:
        """How far it has got, in the seconds of its trajectory."""
        return max(self._motion.time, 0.0) if self._motion else 0.0

    def begin(self, motion: Playback) -> None:
        """Notes that the follower has taken it, as this motion."""
        self._motion = motion
        self._age.restart()

    def cancel(self) -> None:
        """Brakes its joints on their path."""
        self._fail(MoveStatus.CANCELLED, ErrorCode.SUCCESSFUL, "cancelled")

    def tick(self, measured: JointMotion | None) -> None:
        """Judges the goal after a step of the follower.

        `measured` is None if the servos are lost.
        """
        motion = self._motion
        if self.result or not motion:
            return
        self.desired = self._commands()
        self.actual = measured or self.actual
        taken = [j for j, column in enumerate(self._columns) if column not in motion.columns]
        if ending := motion.ending:
            stalled = ending.status == MoveStatus.STALLED
            code = ErrorCode.PATH_TOLERANCE_VIOLATED if stalled else ErrorCode.INVALID_GOAL
            self._fail(ending.status, code, ending.message)
        elif taken and not ((motion.trajectory or motion.pending) and self._only_grippers(taken)):
            names = ", ".join(self.names[j] for j in taken)
            self._fail(
                MoveStatus.DISPLACED, ErrorCode.INVALID_GOAL, f"another command took {names}"
            )
        elif measured and not motion.waiting:
            self._judge(motion, taken)
        if self._failure and motion.over and self._has_stopped(self._failure):
            self.result = self._failure

    def _commands(self) -> JointMotion:
        return JointMotion(self._follower.q[self._columns], self._follower.v[self._columns])

    def _only_grippers(self, joints: list[int]) -> bool:
        """An arm carries on without its gripper."""
        return self._grips.keys() >= set(joints)

    def _fail(self, status: MoveStatus, code: ErrorCode, message: str) -> None:
        if self._motion and not (self._failure or self.result):
            self._failure, self._since_last_command = GoalResult(status, code, message), None
            self._motion.end(Ending(MoveStatus.ENDED, message))

    def _has_stopped(self, failure: GoalResult) -> bool:
        """The commands rest by now, and a lagging arm does a little later."""
        if failure.status == MoveStatus.DISPLACED:
            return True
        return self._waited() >= MAX_LAG or (self._is_still() and self._is_near(self.desired.q))

    def _waited(self) -> float:
        self._since_last_command = self._since_last_command or Stopwatch(self._clock)
        return self._since_last_command.read()

    def _is_still(self) -> bool:
        return bool((np.abs(self.actual.v) <= _STILL * self._scale).all())

    def _is_near(self, q: Array) -> bool:
        return distance(q, self.actual.q, self._scale) <= _NEAR

    def _judge(self, motion: Playback, taken: list[int]) -> None:
        """Checks the tolerances of the joints that another command has not `taken`.

        A finger that has closed on something counts as being where it should be.
        """
        gripping = [j for j, grip in self._grips.items() if grip.has_closed]
        judged = ~np.isin(np.arange(len(self.names)), gripping + taken)
        gap = distance(np.where(judged, self._end, self.actual.q), self.actual.q, self._scale)
        self._first_gap = gap if math.isnan(self._first_gap) else self._first_gap
        is_late = self._age.read() > self._time_allowed
        if motion.trajectory and (judged.any() or not self._only_closes(motion, gripping)):
            if breach := self._breach(self.desired, self._on_path, judged):
                self._fail(
                    MoveStatus.STALLED, ErrorCode.PATH_TOLERANCE_VIOLATED, f"on its path, {breach}"
                )
            elif is_late:
                text = f"it did not reach its end within {self._time_allowed:.3g} s"
                self._fail(MoveStatus.LATE, ErrorCode.GOAL_TOLERANCE_VIOLATED, text)
            return

        waited, end = self._waited(), JointMotion(self._end, 0 * self._end)
        if breach := self._breach(end, self._at_end, judged):
            blocked = any(grip.side and judged[j] for j, grip in self._grips.items())
            place = np.where(judged, self.actual.q, self._end)
            stalled = self._stall_watch.stalled_for(place, self._end, self._end) > STALL_TIME
            if blocked or stalled or is_late:
                status = MoveStatus.STALLED if blocked or stalled else MoveStatus.LATE
                self._fail(status, ErrorCode.GOAL_TOLERANCE_VIOLATED, f"at its end, {breach}")
            return
        # A late servo is still, and may be within tolerance, before it has even begun.
        has_started = gap <= _NEAR or gap < self._first_gap - _NEAR or waited >= _STARTING_TIME
        if (has_started and self._is_still()) or waited >= _STOPPING_TIME or is_late:
            self._succeed(motion, gripping)

    def _only_closes(self, motion: Playback, gripping: list[int]) -> bool:
        """Whether the rest of the trajectory would only keep those fingers pressing."""
        trajectory = motion.trajectory
        assert trajectory
        for j in gripping:
            column, finger = trajectory.joint_names.index(self.names[j]), self.actual.q[j]
            to_come = trajectory.positions[trajectory.times > motion.time, column]
            if any(self._grips[j].would_open(position, finger) for position in to_come):
                return False
        return True

    def _breach(self, wanted: JointMotion, allowed: tuple[Array, Array], judged: Flags) -> str:
        """Which tolerance is broken, in words. Empty if none is."""
        quantities = zip(("position", "velocity"), wanted, self.actual, allowed, strict=True)
        for quantity, value, actual, bound in quantities:
            errors = np.abs(value - actual)
            if (broken := judged & (errors > bound)).any():
                j = int(broken.argmax())
                return (
                    f"the {quantity} of {self.names[j]} is off by {errors[j]:.3g}, "
                    f"where {bound[j]:.3g} is allowed"
                )
        return ""

    def _succeed(self, motion: Playback, gripping: list[int]) -> None:
        for j in gripping:
            self._grips[j].press_toward(float(self._end[j]))
        holding = [self.names[j] for j in gripping if self._grips[j].holding]
        if holding:
            status, message = MoveStatus.HOLDING, holding_text(", ".join(holding))
        else:
            status = MoveStatus.CLOSED if gripping else MoveStatus.ARRIVED
            message = status.value
        motion.end(Ending(MoveStatus.ENDED, message))
        self.result = GoalResult(status, ErrorCode.SUCCESSFUL, message)


def _time_allowed(request: GoalRequest, follower: Follower) -> float:
    """Lines between bare positions need one ramp more than they state, to keep the limits."""
    if request.goal_time_tolerance <= 0:
        return math.inf
    stated, curved = request.trajectory.stated, request.trajectory.curved
    ramp = 0.0 if curved else follower.limits.of_joints(stated.joint_names).ramp_time
    return max(request.delay, 0.0) + stated.duration + ramp + request.goal_time_tolerance
