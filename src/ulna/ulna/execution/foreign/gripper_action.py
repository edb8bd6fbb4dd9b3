"""A tenure of a gripper whose controller takes a position, and makes its own way there."""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.foreign.controllers import GripperAction
from ulna.execution.foreign.remote import GoalVerdict, Outcome
from ulna.execution.joints import MeasuredJoints
from ulna.execution.protocol import Ending
from ulna.execution.tenure import Tenure
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_JOG_PERIOD = 0.1  # seconds between the positions that stand for a stream


class GripperActionTenure(Tenure):
    """A tenure of a gripper whose controller takes a position, and makes its own way there.

    The controller's "reached" is not believed: it allows 0.01, which may be 10 mm.
    """

    start_slack = math.inf

    def __init__(
        self, name: str, action: GripperAction, joints: MeasuredJoints, limits: MotionLimits
    ) -> None:
        super().__init__(limits)
        self._name, self._action, self._joints, self._clock = name, action, joints, joints.clock
        gripper, stated = joints.arm.gripper_at(self.names[0]), joints.arm.model.limits(*self.names)
        self._effort = gripper.holding_effort * stated.effort if stated.effort < math.inf else 0.0
        self._told = np.clip(joints.last(self.names), limits.lower, limits.upper)
        self._verdict, self._sent_at, self._origin = GoalVerdict(), -math.inf, self._clock()
        self._stream: Trajectory | None = None
        self._on_its_way = self._jogged = False

    @property
    def resting(self) -> bool:
        """Whether the tenure lasts, and has no jog left to send."""
        return not (self.ended or self._stream)

    @property
    def position(self) -> Array:
        """The position that the controller was last told."""
        return self._told

    @property
    def time(self) -> float:
        """The seconds along the last trajectory, if the gripper keeps its pace."""
        return self._clock() - self._origin

    def follow(self, trajectory: Trajectory) -> None:
        """Sends the trajectory's last position, since the controller takes no more than that."""
        self._origin, self._on_its_way = self._clock() - float(trajectory.times[0]), True
        self._send(trajectory.positions[-1])

    def stream(self, trajectory: Trajectory) -> bool:
        """Keeps a jog's trajectory, whose positions `tick` sends. It is always taken."""
        if self._stream is None:
            self._origin = self._clock() - float(trajectory.times[0])
        self._stream, self._jogged = trajectory, True
        return True

    def keep_at(self, q: Array) -> None:
        """Holds the gripper at `q`, if it was jogged there.

        After a goal the command stays, since the controller limits the effort itself.
        """
        if self._jogged:
            self._send(q)
        self._on_its_way = self._jogged = False

    def tick(self) -> None:
        """Acts on the controller's verdict, and sends a jog's next position when that is due."""
        outcome, stream = self._verdict.outcome, self._stream
        if self.ended:
            self._let_go()
        elif outcome is Outcome.REJECTED:
            self.end(
                Ending(MoveStatus.REFUSED, f"{self._name} rejected the command; is it active?")
            )
        elif outcome is Outcome.REPLACED:
            self.end(Ending(MoveStatus.DISPLACED, f"another program took {self._name}"))
        elif outcome is Outcome.ABORTED:
            self.end(Ending(MoveStatus.STALLED, f"{self._name} gave the command up"))
        elif stream and self._clock() >= self._sent_at + _JOG_PERIOD:
            self._send(stream.sample(self.time)[0])
            self._stream = stream if self.time < stream.duration else None

    def _send(self, q: Array) -> None:
        self._told, self._sent_at = q, self._clock()
        self._verdict = self._action(self.names[0], float(q[0]), self._effort)

    def _let_go(self) -> None:
        """A finger that has not arrived is held where it is, or it would go on later."""
        is_cut_short = self._on_its_way or (self._jogged and self.ending)
        is_still_ours = self._verdict.outcome not in (Outcome.REJECTED, Outcome.REPLACED)
        if is_cut_short and is_still_ours and not self.over:
            # A cancel would do nothing once the controller has called the goal reached.
            limits = self.limits
            self._send(np.clip(self._joints.last(self.names), limits.lower, limits.upper))
        self.over = True
