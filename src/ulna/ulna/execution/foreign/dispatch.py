"""Sends trajectories to another program's controller, so that its commands never jump."""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.foreign.guessed_brake import guessed_brake
from ulna.execution.foreign.observer import NOISE, Observer
from ulna.execution.foreign.playhead import Playhead
from ulna.execution.foreign.remote import FRESH, ControllerState, GoalVerdict, Outcome
from ulna.execution.foreign.slider import PAUSED
from ulna.execution.progress import distance
from ulna.execution.protocol import SAG, Signature
from ulna.execution.tenure import LEAD
from ulna.trajectory.braking import brake
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# All in seconds.
_HISTORY = 0.02  # of the running trajectory, before the earliest that the controller can be at
_GRACE = 0.005  # by which a message may miss its branch. The two have hardly parted by then
_HOLD = 1.0  # for which a message lasts that only holds the joints
_LAG = 0.15  # that a drive may take to follow
_MOST_MISSES = 8  # each gives the next brake more time


class Dispatcher:
    """Sends trajectories to another program's controller, so that its commands never jump.

    `node` signs the trajectories, and `observer` is told of each.
    """

    def __init__(self, node: str, observer: Observer) -> None:
        self._node, self._observer, self._controller = node, observer, observer.controller
        self._misses = 0  # brakes in a row that were not ready in time

    @property
    def lead(self) -> float:
        """The seconds that a message must be ahead of the controller, to be there in time."""
        return LEAD + self._controller.clock.delay

    def start(
        self, trajectory: Trajectory, origin: float, as_goal: bool, tolerance: float | None = None
    ) -> GoalVerdict:
        """Sends a trajectory with no stamp.

        The controller starts it on arrival, at the time `origin`, and draws a curve from the
        measured joints to its first point.
        """
        signature = Signature(self._node, origin=origin)
        verdict = self._controller.prepare(signature, trajectory, as_goal)(0.0, 0.0)
        self._observer.hear(trajectory, origin, tolerance, verdict)
        return verdict

    def from_rest(
        self, trajectory: Trajectory, as_goal: bool, tolerance: float | None = None
    ) -> GoalVerdict | None:
        """Sends a trajectory with a stamp, so that it starts from the controller's command.

        Its first time is now.

        Returns None, and sends nothing, unless the controller is known to rest there.
        """
        controller, start = self._controller, trajectory.knots(slice(1))
        controller.catch_up()
        state, scale = controller.state(start.joint_names, FRESH), self._observer.scale
        if controller.offers.state and not (state and self._rests_at(state, start.positions[0])):
            return None
        resting = Playhead(start, scale, start.duration, controller.clock.now(), controller.scaling)
        moves_at = trajectory.times[max(int(trajectory.velocities.any(axis=1).argmax()) - 1, 0)]
        # A goal may be long and slow to deliver, so half of its time at rest must be left.
        deadline = float(start.duration + moves_at) / 2 if as_goal else float(moves_at)
        return self.branch(resting, trajectory, as_goal, deadline, tolerance)

    def branch(
        self,
        playhead: Playhead,
        later: Trajectory,
        as_goal: bool,
        deadline: float | None = None,
        tolerance: float | None = None,
    ) -> GoalVerdict | None:
        """Goes over from the running trajectory to one that branches off it.

        Returns None, and sends nothing, if the controller is past the `deadline` by the time that
        the message is ready. That is the branch's own time, unless it is given.
        """
        controller, clock, fork = self._controller, self._controller.clock, float(later.times[0])
        origin = min(playhead.time_at(clock.last_stamp), fork) - _HISTORY
        whole = sent = playhead.trajectory.between(origin, fork).then(later)
        if controller.scaling < 1:
            # It may be so short that it would end in the past, and be rejected.
            seconds = _HOLD if not whole.velocities.any() else self.lead
            sent = whole.then(whole.knots(slice(-1, None)).shifted(seconds))
        post = controller.prepare(Signature(self._node, origin=origin), sent, as_goal)

        controller.catch_up()
        if controller.foreign_goal and not as_goal:
            return None  # a message on the topic would overwrite it

        # At full speed it does not matter which cycle takes the message. At any other it does.
        wait, arrival = (0.0, clock.now()) if playhead.scaling == 1 else clock.next_cycle()
        time = playhead.time_at(arrival)
        if time > (fork if deadline is None else deadline) + _GRACE:
            return None
        verdict = post(arrival - (time - origin), wait)
        scale, scaling = self._observer.scale, controller.scaling
        self._observer.hear(
            whole,
            time,
            tolerance,
            verdict,
            Playhead(whole, scale, time, arrival, scaling, exact=True),
        )
        return verdict

    def brake(self, tolerance: float = SAG) -> GoalVerdict | None:
        """Stops the joints. None if it must be tried again, as when nobody knows where they are.

        It goes as a goal, so that a goal which it ends is not told that it has succeeded. A
        cancel will not do: the controller would hold the joints at once, whatever their speed.

        Joints that trail their commands by more than `tolerance` radians and a drive's lag are
        held back by something. Their commands come back to them, so that they do not leap later.
        """
        observer, controller = self._observer, self._controller
        controller.catch_up()
        observer.update()
        before = observer.verdict
        stated = controller.offers.state or (observer.playhead and observer.playhead.fits)
        knows_command = controller.takes_stamps and stated
        is_exact = knows_command and not self._is_held_back(tolerance)
        verdict = self._exact_brake() if is_exact else self._guessed_brake()
        if verdict and before.outcome is Outcome.PENDING:
            verdict.cancel = before.cancel  # for a controller that takes no goal while it has one
        return verdict

    def _rests_at(self, state: ControllerState, q: Array) -> bool:
        """Where the joints are far from their commands, as if moved by hand, either will do."""
        limits, scale = self._observer.limits, self._observer.scale
        is_far = distance(state.q, state.measured, scale) > SAG
        places = [state.q, state.measured] if is_far else [state.q]
        places += [np.clip(place, limits.lower, limits.upper) for place in places]
        return not state.v.any() and any(distance(p, q, scale) <= 2 * NOISE for p in places)

    def _is_held_back(self, tolerance: float) -> bool:
        observer, limits = self._observer, self._observer.limits
        state = self._controller.state(limits.joint_names, FRESH)
        if state is None:
            return False
        # A drive that lags was going faster a moment ago.
        speed = np.abs(state.v) + _LAG * np.abs(state.a)
        lead = np.abs(state.q - state.measured) - _LAG * self._controller.scaling * speed
        return bool((lead > tolerance * observer.scale).any())

    def _guessed_brake(self) -> GoalVerdict | None:
        stop = guessed_brake(self._observer)
        return self.start(stop, 0.0, as_goal=True) if stop else None

    def _exact_brake(self) -> GoalVerdict | None:
        observer, controller = self._observer, self._controller
        limits, scaling, clock = observer.limits, controller.scaling, controller.clock
        state, playhead = controller.state(limits.joint_names, FRESH), observer.playhead
        if controller.offers.state and not state:
            return None
        if state and not state.v.any() and not (playhead and playhead.exact):
            if observer.is_about_to_start and scaling >= PAUSED:
                return None  # only once it moves does its state tell how far it has got
            playhead = None  # a trajectory that never started fits its first point for ever
        fork_at = clock.now() + self.lead * (1 + min(self._misses, _MOST_MISSES))
        if not (playhead and playhead.fits):
            assert state
            seconds = max(scaling * (fork_at - state.stamp), 0.0) + clock.period + 1e-3
            playhead = Playhead.ahead_of(state, seconds, limits, scaling)
        if PAUSED <= scaling < 1 and not clock.is_punctual:
            # A sudden loss of speed is gentler than the step that a late message would make.
            playhead = playhead.in_real_time(fork_at, limits.ramp_time, clock.period)
        # The drives are told where the trajectory is one cycle later.
        fork = playhead.time_at(fork_at) + clock.period
        if scaling >= PAUSED:
            # Speed scaling divides an acceleration by its square.
            stop = brake(playhead.trajectory, fork, limits.acceleration / scaling**2)
            verdict = self.branch(playhead, stop, as_goal=True)
            self._misses = 0 if verdict else self._misses + 1
            return verdict
        told = state and not scaling and state.stamp >= playhead.heard_at
        q = state.command if state and told else playhead.trajectory.sample(fork)[0]
        hold = Trajectory.at_rest(limits.joint_names, q)
        resting = Playhead(hold, observer.scale, 0.0, clock.now(), scaling)
        return self.branch(resting, hold, as_goal=True, deadline=math.inf)
