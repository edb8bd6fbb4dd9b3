"""A tenure of joints that another program's controller drives, judged by what they do."""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.clock import Stopwatch
from ulna.execution.observer import NOISE, Observer
from ulna.execution.progress import distance
from ulna.execution.protocol import OUTSIDER, Ending, Outbox, Signature
from ulna.execution.tenure import LEAD, Tenure
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# Seconds for which it waits: for what the last owner had sent before it heard of this one, for
# the next owner's brake, and for the arm to be still after a brake.
_CROSSING, _HAND_OVER, _AFTER_BRAKE = 0.03, 0.3, 0.5
_MOST_BRAKES = 5


class ObservedTenure(Tenure):
    """With no word from the controller, it brakes again until it sees the joints at rest."""

    start_slack = 2 * NOISE

    def __init__(
        self, node: str, observer: Observer, outbox: Outbox, max_lead: float, tolerance: float
    ) -> None:
        super().__init__(observer.limits)
        clock = observer.joints.clock
        self._contested = False
        self._node, self._observer, self._outbox, self._clock = node, observer, outbox, clock
        self._max_lead, self._tolerance = max_lead, tolerance
        self._has_joints, self._handed_to, self._brakes = observer.resting, "", 0
        self._waited, self._wait = Stopwatch(clock), _CROSSING  # before the next brake
        self._count = self._plan_count = observer.count  # when it last sent one, and a plan
        self._plan: Trajectory | None = None
        self._streamed_until = self._advanced_at = self._furthest = -math.inf
        self._due, self._ticked_at = 0.0, clock()  # where in the plan the arm should be by now

    @property
    def resting(self) -> bool:
        if not self._has_joints or self.ended:
            return False
        if self._plan is None:
            return self._observer.elapsed >= self._streamed_until and self._observer.still
        at_end = self._observer.time >= self._plan.duration - 0.05
        stopped = at_end or self._clock() > self._advanced_at + _HAND_OVER
        return self._due >= self._plan.duration and stopped

    @property
    def position(self) -> Array:
        if self.over and (last := self._observer.trajectory):
            return np.asarray(last.positions[-1])
        if self._plan:
            return self._plan.sample(self._due)[0]
        return self._observer.start()

    @property
    def place(self) -> Array:
        return self._plan.sample(self._furthest)[0] if self._plan else self.position

    @property
    def time(self) -> float:
        return self._furthest if self._plan else self._observer.elapsed

    def follow(self, trajectory: Trajectory) -> None:
        if self._gap_to(trajectory.positions[0]) > self._max_lead:  # between two legs of a list
            self.hand_over(Ending("displaced", "something else has moved the arm"))
            self.over = True
            return
        start = float(trajectory.times[0])
        origin = start - max(LEAD, self._observer.lead_in(trajectory.positions[0]))
        self._plan, self._due, self._furthest = trajectory, origin, start
        self._advanced_at = self._ticked_at = self._clock()
        self._send(trajectory, origin, self._tolerance)
        self._plan_count = self._count

    def stream(self, trajectory: Trajectory) -> None:
        from_rest = not trajectory.velocities[0].any() and self.resting
        origin = float(trajectory.times[0]) if from_rest else self.time
        self._plan, self._streamed_until = None, trajectory.duration
        self._send(trajectory.knots(trajectory.times > origin + 1e-4), origin)

    def hand_over(self, ending: Ending) -> None:
        """Ends it for another node, which is to brake the joints. If that does not, this will."""
        if not self.ended:
            self.ended, self.ending = True, ending
        self._handed_to, self._count, self._wait = ending.status, self._observer.count, _HAND_OVER
        self._waited.restart()

    def contest(self) -> None:
        """Another program has sent the controller something that it may or may not have taken.

        A stream gives way, since it brakes by itself. A move does once the arm leaves its path.
        """
        self._contested = True
        if self._plan is None and self._has_joints:
            self.hand_over(OUTSIDER)
            self.over = True

    def end(self, ending: Ending | None = None) -> None:
        if not self.ended and self._has_joints:
            plan = self._plan
            if plan and self.resting and self._gap_to(plan.positions[-1]) <= self._tolerance:
                self._observer.note_rest()
                self.over = True
            self._wait, self._brakes = 0.0, 0
        super().end(ending)

    def tick(self) -> None:
        observer = self._observer
        if self.over:
            return
        if self._handed_to and observer.count > self._count:
            self.over = self._handed_to == "displaced"  # and else that was the bridge's brake
            self._count, self._wait = observer.count, self._brake_time()
        elif self.ended or not self._has_joints:
            self._bring_to_rest()
        elif self._plan:
            self._watch(self._plan)

    def _send(self, trajectory: Trajectory, origin: float, tolerance: float | None = None) -> None:
        self._outbox.send_trajectory(Signature(self._node, origin=origin), trajectory)
        self._observer.hear(trajectory, origin, tolerance)
        self._count = self._observer.count

    def _gap_to(self, q: Array) -> float:
        return distance(q, self._observer.measured, self._observer.scale)

    def _watch(self, plan: Trajectory) -> None:
        """The place where the arm is due waits for it, as a follower of Ulna's own would."""
        observer, now = self._observer, self._clock()
        if observer.time > self._furthest + 1e-4:
            self._furthest, self._advanced_at = min(observer.time, plan.duration), now
        if self._gap_to(plan.sample(self._due)[0]) < self._max_lead:
            self._due += min(max(now - self._ticked_at, 0.0), 0.1)
        self._due, self._ticked_at = max(self._due, min(observer.time, observer.elapsed)), now
        gaps = observer.off_path() / observer.scale
        if gaps.max() > self._max_lead:
            name = self.names[int(np.argmax(gaps))]
            self.end(Ending("stalled", f"the arm stalled: {name} has left its path"))

    def _bring_to_rest(self) -> None:
        observer = self._observer
        if self.ended and self._contested and observer.has_left_path():
            self.over, self.ending = True, OUTSIDER
        elif observer.resting and not self._may_resume():
            self._has_joints, self.over = True, self.ended
        elif observer.age > observer.joints.max_age:
            # It may have frozen where it was seen, or run on. A brake for one would jerk the other.
            self.unseen = self.ended
            self.over = self.ended and (observer.trajectory is None or observer.brakes_soon)
        elif self._waited.read() < self._wait:
            return
        elif self._brakes == _MOST_BRAKES:
            self.over = self.ended = True
            self.ending = self.ending or Ending("displaced", "the arm will not come to rest")
        elif stop := observer.brake():
            self._send(stop, 0.0)
            self._brakes, self._wait = self._brakes + 1, self._brake_time()

    def _may_resume(self) -> bool:
        """A controller that was paused near the end of a plan would finish it later."""
        unbraked = self.ended and not self._brakes and self._observer.count == self._plan_count
        return unbraked and self._plan is not None and self._due < self._plan.duration

    def _brake_time(self) -> float:
        self._waited.restart()
        running = self._observer.trajectory
        return _AFTER_BRAKE + (running.duration - self._observer.elapsed if running else 0.0)
