"""Judges from the measured joints whether an arm has arrived, has stalled, or is unheard."""

from __future__ import annotations

import numpy as np

from ulna.execution.clock import Stopwatch
from ulna.execution.foreign.slider import PAUSED
from ulna.execution.joints import MeasuredJoints
from ulna.execution.move import Criteria, MoveEnded
from ulna.execution.progress import Settling, StallWatch, distance, tolerance_scale
from ulna.execution.protocol import Ending
from ulna.execution.tenure import Tenure
from ulna.statuses import MoveStatus
from ulna.values import Array


class JointFeed:
    """The measurements of some joints, as they come."""

    def __init__(self, joints: MeasuredJoints, names: tuple[str, ...]) -> None:
        self._joints, self._names, self._silence = joints, names, Stopwatch(joints.clock)
        self._arrival = joints.arrival(names)

    def clock(self) -> float:
        """Seconds on a clock that stands still between measurements: no news is not bad news."""
        return self._arrival

    def news(self) -> bool:
        """Whether there is a new measurement. Raises MoveEnded after a long silence."""
        before, self._arrival = self._arrival, self._joints.arrival(self._names)
        if self._arrival != before:
            self._silence.restart()
        elif self._silence.read() > self._joints.max_age:
            raise MoveEnded(Ending(MoveStatus.SILENT, self._joints.silence(self._names)))
        return self._arrival != before


class ArrivalWatch:
    """Watches the arm's joints follow one trajectory. A slow arm is only late."""

    def __init__(self, joints: MeasuredJoints, tenure: Tenure, criteria: Criteria) -> None:
        self._joints, self._tenure, self._criteria = joints, tenure, criteria
        self._scale = tolerance_scale(joints.arm, tenure.names)
        self._feed = JointFeed(joints, tenure.names)
        keeping_up = min(criteria.arrival_tolerance, criteria.max_path_error / 2)
        self._stall_watch = StallWatch(self._scale, keeping_up, self._feed.clock)
        self._paused = Stopwatch(self._feed.clock)
        self._settling: Settling | None = None

    def arrived(self) -> bool:
        """Whether the joints have arrived. It raises MoveEnded if they are not going to."""
        tenure, criteria = self._tenure, self._criteria
        if tenure.refusal:
            raise MoveEnded(
                Ending(MoveStatus.REFUSED, f"the bridge refused the move: {tenure.refusal}")
            )
        if not self._feed.news():
            return False
        command, measured = tenure.position, self._joints.last(tenure.names)
        if resting := tenure.resting:
            gap = distance(command, measured, self._scale)
            self._settling = self._settling or Settling(self._feed.clock)
            if self._settling.settled(gap) and gap <= criteria.arrival_tolerance:
                return True
        timeout = criteria.arrival_timeout if resting else criteria.stall_timeout
        stalled_for = self._stall_watch.stalled_for(measured, tenure.place, command)
        if tenure.scaling >= PAUSED or resting:
            self._paused.restart()
        if max(stalled_for, self._paused.read()) > timeout:
            where = "short of its goal" if resting else "behind its path"
            raise self._stalled(np.abs(command - measured), where)
        return False

    def _stalled(self, gaps: Array, where: str) -> MoveEnded:
        j = int(np.argmax(gaps / self._scale))
        joint = self._joints.arm.model.joints[self._tenure.names[j]]
        text = f"the arm stalled: {joint.name} is {joint.position_text(gaps[j])} {where}"
        if (scaling := self._tenure.scaling) < 1:
            text += f", and the robot's speed scaling is {scaling:.0%}"
        return MoveEnded(Ending(MoveStatus.STALLED, text))
