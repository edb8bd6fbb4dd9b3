"""A planned trajectory in the hands of another program's controller."""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.clock import Stopwatch
from ulna.execution.foreign.observer import Observer
from ulna.execution.foreign.remote import GoalVerdict, Outcome
from ulna.execution.foreign.slider import PAUSED
from ulna.execution.progress import STALL_TIME, distance
from ulna.execution.protocol import Ending
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory

# Both in seconds.
_STOPPED = 0.3  # without advancing, after which the arm has gone as far as it will
_CAUSE = 0.75  # by which the cause of a rejection or a preemption may come after the answer


class SentPlan:
    """Watches the joints follow `trajectory`, which the controller starts at the time `origin`.

    Args:
        max_lead: Radians by which the joints may trail or leave the path. Infinite for a gripper,
            which may end short of its goal.

    Attributes:
        furthest: How far the measured joints have got, in the trajectory's seconds.
        due: How far they should have got. It waits for them, as a follower of Ulna's own would.
    """

    def __init__(
        self,
        observer: Observer,
        trajectory: Trajectory,
        origin: float,
        verdict: GoalVerdict,
        max_lead: float,
    ) -> None:
        self.trajectory, self.verdict = trajectory, verdict
        self.furthest, self.due = float(trajectory.times[0]), origin
        self._observer, self._clock, self._max_lead = observer, observer.joints.clock, max_lead
        self._advanced_at = self._watched_at = self._clock()
        self._undecided, self._grips = Stopwatch(self._clock), max_lead == math.inf

    @property
    def done(self) -> bool:
        """Whether the trajectory has run out, and the controller has confirmed it if it must.

        A gripper's controller never confirms a goal that an object keeps it from.
        """
        confirmed = self.verdict.outcome not in (Outcome.PENDING, Outcome.REPLACED)
        return self._has_run_out and (confirmed or self._grips)

    @property
    def was_dropped(self) -> bool:
        """Whether the controller has said that it is not following it."""
        return self.verdict.outcome in (Outcome.REJECTED, Outcome.REPLACED, Outcome.ABORTED)

    def advance(self) -> Ending | None:
        """Takes in where the joints are. Gives an ending if they have left the path."""
        observer, path, now = self._observer, self.trajectory, self._clock()
        if observer.time > self.furthest + 1e-4:
            self.furthest, self._advanced_at = min(observer.time, path.duration), now
        if distance(path.sample(self.due)[0], observer.measured, observer.scale) < self._max_lead:
            # A gentle start at a low speed scaling is too slow to tell from a stall by its motion.
            scaling = observer.controller.scaling
            pace = scaling if PAUSED <= scaling < 1 else 1.0
            self.due += pace * min(max(now - self._watched_at, 0.0), 0.1)
        self.due, self._watched_at = max(self.due, min(observer.time, observer.elapsed)), now
        gaps = observer.off_path() / observer.scale
        if gaps.max() <= self._max_lead:
            return None
        name = path.joint_names[int(np.argmax(gaps))]
        return Ending(MoveStatus.STALLED, f"the arm stalled: {name} has left its path")

    def objection(self, fault: Ending | None) -> Ending | None:
        """The ending that the controller's verdict calls for, if any.

        It rejects and preempts without a reason. `fault` is what is known to be wrong with it.
        """
        name, outcome, text = (
            self._observer.controller.name,
            self.verdict.outcome,
            self.verdict.text,
        )
        if outcome is Outcome.ABORTED and not self._grips:
            return Ending(MoveStatus.STALLED, f"{name} gave the move up: {text}")
        if outcome is Outcome.REJECTED and (fault or self._undecided.read() > _CAUSE):
            return fault or Ending(
                MoveStatus.REFUSED, f"{name} rejected the move, and its log says why"
            )
        if outcome is Outcome.REPLACED and (fault or self._undecided.read() > _CAUSE):
            return fault or Ending(
                MoveStatus.DISPLACED, f"{name} ended the move: {text or 'cancelled'}"
            )
        unconfirmed = outcome is Outcome.PENDING and self._has_run_out and not self._grips
        if unconfirmed and self._undecided.read() > STALL_TIME:
            return Ending(
                MoveStatus.STALLED, f"{name} does not find the arm within its goal tolerance"
            )
        if not (unconfirmed or self.was_dropped):
            self._undecided.restart()
        return None

    @property
    def _has_run_out(self) -> bool:
        observer, end = self._observer, self.trajectory.duration
        if self.verdict.outcome is Outcome.ABORTED:
            return True
        stopped = observer.time >= end - 0.05 or self._clock() > self._advanced_at + _STOPPED
        played = not observer.playhead or observer.elapsed >= end
        return self.due >= end and stopped and played
