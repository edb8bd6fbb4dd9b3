"""A tenure of joints that another program's controller drives, judged by what they do."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ulna.execution.clock import Stopwatch
from ulna.execution.foreign.dispatch import Dispatcher
from ulna.execution.foreign.observer import NOISE, Observer
from ulna.execution.foreign.remote import Outcome
from ulna.execution.foreign.sent_plan import SentPlan
from ulna.execution.foreign.sent_stream import SentStream
from ulna.execution.progress import STALL_TIME, distance, tolerance_scale
from ulna.execution.protocol import OUTSIDER, Ending
from ulna.execution.tenure import LEAD, Tenure
from ulna.statuses import MoveStatus
from ulna.trajectory.smoothing import smooth
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# Seconds for which it waits: for what the last owner had sent before it heard of this one, for
# the next owner's brake, and for the arm to be still after a brake.
_IN_FLIGHT, _HAND_OVER, _AFTER_BRAKE = 0.03, 0.3, 0.5
_STANDING = 0.2  # seconds at rest before a stamped move, in which it must reach the controller
_MOST_BRAKES = 5


class ObservedTenure(Tenure):
    """A tenure of joints that another program's controller drives, judged by what they do.

    It brakes again until it sees the joints at rest.

    Args:
        explain: Gives what is known to be wrong with the controller, if anything is.
        max_lead, tolerance: Radians, as in a `Lease`. Infinite for a gripper.
        neighbour: The arm's, for a gripper that has the same controller and must wait for it.
    """

    start_slack = 2 * NOISE

    def __init__(
        self,
        node: str,
        observer: Observer,
        explain: Callable[[], Ending | None],
        max_lead: float,
        tolerance: float,
        neighbour: Observer | None = None,
    ) -> None:
        super().__init__(observer.limits)
        self._observer, self._controller = observer, observer.controller
        self._dispatcher, self._explain = Dispatcher(node, observer), explain
        self._neighbour, self._contested, self._crossed = neighbour, False, False
        # A finger that is given up short of its goal must not go on to it later.
        self._max_lead, self._tolerance = max_lead, NOISE if tolerance == math.inf else tolerance
        self._has_joints = observer.resting and not self._would_disturb
        self._handed_to, self._brakes, self._easing = MoveStatus.NONE, 0, False
        self._waited, self._wait = Stopwatch(observer.joints.clock), _IN_FLIGHT  # before a brake
        self._count = observer.count  # of trajectories, when it last sent a plan or handed over
        self._plan: SentPlan | None = None
        self._stream = SentStream(observer, self._dispatcher)

    @property
    def resting(self) -> bool:
        """Whether it has the joints, and the last plan or stream is done."""
        return self._has_joints and not self.ended and (self._plan or self._stream).done

    @property
    def position(self) -> Array:
        """Where the controller is taken to be commanding the joints."""
        if self.over and (last := self._observer.trajectory):
            return np.asarray(last.positions[-1])
        plan = self._plan
        return plan.trajectory.sample(plan.due)[0] if plan else self._observer.start()

    @property
    def place(self) -> Array:
        """The furthest point of the plan that the measured joints have reached."""
        plan = self._plan
        return plan.trajectory.sample(plan.furthest)[0] if plan else self.position

    @property
    def time(self) -> float:
        """The seconds of the plan that the joints have covered, or the time of the stream."""
        return self._plan.furthest if self._plan else self._stream.time

    @property
    def scaling(self) -> float:
        """The rate at which the robot's speed slider lets the controller's time pass."""
        return self._controller.scaling

    def follow(self, trajectory: Trajectory) -> None:
        """Sends a whole trajectory as a goal.

        The tenure ends instead if the arm is not at its start.
        """
        observer, first = self._observer, trajectory.positions[0]
        if self._gap_to(first) > self._max_lead:  # between two legs of a list
            self._end_unbraked(Ending(MoveStatus.DISPLACED, "something else has moved the arm"))
            return
        start, verdict = float(trajectory.times[0]), None
        if self._is_loaded():
            origin = start - self.lead - _STANDING - 1e-4 * len(trajectory.times)
            standing = Trajectory.at_rest(self.names, first, origin)
            verdict = self._dispatcher.from_rest(standing.then(trajectory), True, self._tolerance)
        if not verdict:  # with no stamp, it starts from rest however late it arrives
            origin = start - max(LEAD, observer.lead_in(first))
            verdict = self._dispatcher.start(trajectory, origin, True, self._tolerance)
        self._plan = SentPlan(observer, trajectory, origin, verdict, self._max_lead)
        self._count = observer.count

    def stream(self, trajectory: Trajectory) -> bool:
        """Sends the next short trajectory of a stream. Returns whether it could be sent."""
        if self._would_disturb:
            return False
        from_rest = not trajectory.velocities[0].any() and self.resting
        sent = self._stream.begin(trajectory) if from_rest else self._stream.extend(trajectory)
        if sent:
            self._plan, self.stride, self._easing = None, self._stream.stride, False
        return sent

    def keep_at(self, q: Array) -> None:
        """Eases a gripper's command to `q`, from where it was last told to be."""
        observer, plan = self._observer, self._plan
        # A controller that has given up holds the finger where that is.
        told = observer.start() if plan and plan.was_dropped else self.position
        self._plan, self._stream, self._easing = None, SentStream(observer, self._dispatcher), True
        if np.abs(q - told).max() < 1e-9:
            observer.note_rest()
            return
        easing = smooth(np.array([told, q]), np.zeros(1), self.limits).shifted(_STANDING)
        self._stream.insist(Trajectory.at_rest(self.names, told).then(easing))

    def give_way(self, to_a_goal: bool) -> None:
        """Ends it with no brake, because the controller has taken another program's trajectory."""
        self._crossed = to_a_goal and not self._plan and self._stream.may_have_crossed()
        self._end_unbraked(OUTSIDER)
        self.over = not self._crossed

    def hand_over(self, ending: Ending) -> None:
        """Ends it for another node, which is to brake the joints. If that does not, this will."""
        if not self.ended:
            self.ended, self.ending = True, ending
        self._handed_to, self._count, self._wait = ending.status, self._observer.count, _HAND_OVER
        self._waited.restart()

    def contest(self) -> None:
        """Notes that another program has sent the controller something that it may have taken.

        A stream gives way, since it brakes by itself. A move does once the arm leaves its path.
        """
        self._contested = True
        if self._plan is None and self._has_joints:
            self._end_unbraked(OUTSIDER)

    def end(self, ending: Ending | None = None) -> None:
        """Brakes the joints and gives them up. Joints that rest at their goal need no brake."""
        if not self.ended and self._has_joints:
            goal = self._plan.trajectory.positions[-1] if self._plan else None
            if goal is not None and self.resting and self._gap_to(goal) <= self._tolerance:
                self._observer.note_rest()
                self.over = True
            # Easing only lessens a finger's pressure, so it may run on. A brake would end the grip.
            self.over |= self._easing
            self._wait, self._brakes = 0.0, 0
        super().end(ending)

    def tick(self) -> None:
        """Watches the plan or the stream, or brakes until the joints are seen at rest."""
        observer = self._observer
        if self.over:
            return
        self.lead = self._dispatcher.lead
        if self._crossed:
            self.over = self._stream.settle_crossing()
        elif self._handed_to and observer.count > self._count:
            self.over = (
                self._handed_to == MoveStatus.DISPLACED
            )  # and else that was the bridge's brake
            self._count, self._wait = observer.count, self._brake_time()
        elif self.ended or not self._has_joints:
            self._bring_to_rest()
        elif self._plan:
            self._watch(self._plan)
        elif self._stream.is_cut_off and (fault := self._explain()):
            self._end_unbraked(fault)

    @property
    def _would_disturb(self) -> bool:
        """A controller has one trajectory for all of its joints."""
        return self._neighbour is not None and not self._neighbour.resting

    def _end_unbraked(self, ending: Ending) -> None:
        """For when the controller is following nothing of this owner's any more."""
        if not self.ended:
            self.ended, self.ending = True, ending
        self.over = True

    def _is_loaded(self) -> bool:
        """Whether a joint of the controller's sags, or presses on something.

        A trajectory with no stamp would begin by dropping its command to where it is measured.
        """
        joints, controller = self._observer.joints, self._controller
        names = [name for name in controller.joint_names if name in joints.positions]
        if not (names and controller.takes_stamps and (state := controller.state(names))):
            return False
        return distance(state.q, joints.last(names), tolerance_scale(joints.arm, names)) > NOISE

    def _gap_to(self, q: Array) -> float:
        return distance(q, self._observer.measured, self._observer.scale)

    def _watch(self, plan: SentPlan) -> None:
        observer = self._observer
        is_the_last_sent = observer.count == self._count
        ending = plan.objection(self._explain() if plan.was_dropped else None)
        if self._contested and observer.playhead and not observer.playhead.fits:
            observer.hear(None)
            ending = OUTSIDER
        elif ending and plan.was_dropped and is_the_last_sent:
            observer.hear(None)
        if ending and ending.status == MoveStatus.STALLED:
            self.end(ending)
        elif ending:
            self._end_unbraked(ending)
        elif is_the_last_sent and (ending := plan.advance()):
            self.end(ending)

    def _bring_to_rest(self) -> None:
        observer = self._observer
        if self._would_disturb:
            self._wait_for_the_arm()
        elif self.ended and self._contested and observer.has_left_path():
            self.over, self.ending = True, OUTSIDER
        elif observer.resting and not self._may_resume():
            self._has_joints, self.over = True, self.ended
        elif observer.age > observer.joints.max_age and self._controller.state(self.names):
            self._brake_unseen()
        elif observer.age > observer.joints.max_age:
            # It may have frozen where it was seen, or run on. A brake for one would jerk the other.
            self.unseen = self.ended
            self.over = self.ended and (observer.trajectory is None or observer.brakes_soon)
        elif self._brakes and observer.verdict.outcome is Outcome.REJECTED:
            # Some controllers take no goal while they have one. A late brake is rejected too.
            if not self._controller.offers.state:
                observer.verdict.cancel()
            observer.hear(None)
            self._wait = 0.0 if self._controller.takes_stamps else self._wait
        elif self._waited.read() < self._wait:
            return
        elif self._brakes == _MOST_BRAKES:
            self.over = self.ended = True
            self.ending = self.ending or Ending(
                MoveStatus.DISPLACED, "the arm will not come to rest"
            )
        else:
            self._brake()

    def _wait_for_the_arm(self) -> None:
        """Its trajectory holds these joints meanwhile, so they need no brake."""
        if not (self._neighbour and self._neighbour.still):
            self._waited.restart()
        if self.ended or self._waited.read() > STALL_TIME:
            cause = f"{self._controller.name} has the arm too, whose motion is paused or stuck"
            self._end_unbraked(Ending(MoveStatus.STALLED, cause))

    def _brake(self) -> None:
        if self._dispatcher.brake(self._tolerance):
            self._count = self._observer.count
            self._brakes, self._wait = self._brakes + 1, self._brake_time()

    def _brake_unseen(self) -> None:
        """The joints are not measured, but their controller still says what it tells them."""
        if self._brakes and not self._observer.has_velocity:
            self.over = self.ended
        elif self._waited.read() >= self._wait:
            self._brake()

    def _may_resume(self) -> bool:
        """A controller that was paused near the end of a plan would finish it later."""
        plan, observer = self._plan, self._observer
        if plan is None or not self.ended or self._brakes or observer.playhead:
            return False
        return observer.verdict is plan.verdict and plan.due < plan.trajectory.duration

    def _brake_time(self) -> float:
        self._waited.restart()
        running = self._observer.trajectory
        left = max(running.duration - self._observer.elapsed, 0.0) if running else 0.0
        return _AFTER_BRAKE + left / max(self.scaling, 0.1)
