"""Judges from a gripper's measured joint whether it has arrived, holds something, or is stuck."""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.arrival import JointFeed
from ulna.execution.clock import Stopwatch
from ulna.execution.foreign.slider import PAUSED
from ulna.execution.link import ArmLink
from ulna.execution.move import Criteria, MoveEnded
from ulna.execution.progress import Settling, distance, tolerance_scale
from ulna.execution.protocol import SAG, Ending
from ulna.execution.tenure import Tenure
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_STIRRED = 0.01  # radians: less than this is no motion that a finger could be asked to show


class GripWatch:
    """Watches the joints of a tenure follow one trajectory, which has yet to be sent.

    Ulna's bridge says itself when it holds something. Under another program's controller, a
    finger holds something if it was closing, has moved, and has then stopped short.
    """

    def __init__(
        self, link: ArmLink, tenure: Tenure, criteria: Criteria, trajectory: Trajectory
    ) -> None:
        self._link, self._tenure, self._criteria = link, tenure, criteria
        self._scale = tolerance_scale(link.arm, tenure.names)
        self._feed = JointFeed(link.joints, tenure.names)
        self._start, self._goal = link.joints.last(tenure.names), trajectory.positions[-1]
        self._asked = distance(trajectory.positions[0], self._goal, self._scale)
        self._held_before = not link.holding.isdisjoint(tenure.names)
        self._no_progress, self._nearest = Stopwatch(self._feed.clock), math.inf
        self._settling: Settling | None = None
        self._contact: float | None = None  # the gap at which it began to ease

    def arrived(self) -> bool:
        """Whether it is there, or holds something. Raises MoveEnded if it will do neither."""
        link, tenure, criteria = self._link, self._tenure, self._criteria
        if tenure.refusal:
            raise MoveEnded(
                Ending(MoveStatus.REFUSED, f"the bridge refused the move: {tenure.refusal}")
            )
        if not self._feed.news():
            return False
        measured = link.joints.last(tenure.names)
        gap, moved = (distance(q, measured, self._scale) for q in (self._goal, self._start))
        if self._contact is not None:
            return tenure.resting and self._is_confirmed(measured, gap, moved, self._contact)
        if resting := tenure.resting:
            if link.leases and self._closes() and not link.holding.isdisjoint(tenure.names):
                return True
            self._settling = self._settling or Settling(self._feed.clock)
            stirred = self._asked <= _STIRRED or moved > self._asked / 4 or gap < self._asked / 2
            if gap <= criteria.arrival_tolerance and stirred:
                if settled := self._settling.settled(gap):
                    tenure.keep_at(self._goal)
                return settled
            has_closed = self._closes() and (moved > _STIRRED or self._held_before)
            if not link.leases and has_closed and self._settling.given_up(gap):
                self._contact, self._settling = gap, None
                self._ease(measured)
                return False
        # A slow finger that keeps up with its commands has not stalled.
        trails = distance(tenure.position, measured, self._scale) > criteria.arrival_tolerance
        if gap < self._nearest - _STIRRED or not (resting or trails or tenure.scaling < PAUSED):
            self._nearest = gap
            self._no_progress.restart()
        if self._no_progress.read() > (
            criteria.arrival_timeout if resting else criteria.stall_timeout
        ):
            raise self._stalled(measured, moved)
        return False

    def _closes(self) -> bool:
        grippers = map(self._link.arm.gripper_at, self._tenure.names)
        moves = zip(grippers, self._start.tolist(), self._goal.tolist(), strict=True)
        return any(gripper.may_close(start, goal) for gripper, start, goal in moves)

    def _ease(self, measured: Array) -> None:
        """A position servo presses in proportion to how far its command lies beyond it."""
        link, names = self._link, self._tenure.names
        efforts = np.array([link.arm.gripper_at(name).holding_effort for name in names])
        most = SAG * np.minimum(2 * efforts, 0.9) * self._scale
        self._tenure.keep_at(measured + np.clip(self._goal - measured, -most, most))

    def _is_confirmed(self, measured: Array, gap: float, moved: float, contact: float) -> bool:
        """A finger that follows its eased command had met nothing, but had been stopped."""
        self._settling = self._settling or Settling(self._feed.clock)
        if gap < contact - 2 * _STIRRED and gap > self._criteria.arrival_tolerance:
            raise self._stalled(measured, moved)
        if gap >= contact - 2 * _STIRRED and self._settling.settled(gap):
            self._link.note_grip(self._tenure.names)
            return True
        return gap < contact - 2 * _STIRRED

    def _stalled(self, measured: Array, moved: float) -> MoveEnded:
        gaps = np.abs(self._goal - measured)
        j = int(np.argmax(gaps / self._scale))
        joint = self._link.arm.model.joints[self._tenure.names[j]]
        what = "stopped" if moved > _STIRRED else "did not move, and is"
        text = f"{joint.name} {what} {joint.position_text(gaps[j])} short of its goal"
        return MoveEnded(Ending(MoveStatus.STALLED, f"the gripper stalled: {text}"))
