"""A stream of short trajectories to another program's controller."""

from __future__ import annotations

import math

from ulna.execution.foreign.dispatch import Dispatcher
from ulna.execution.foreign.observer import Observer
from ulna.execution.foreign.playhead import Playhead
from ulna.execution.foreign.remote import FRESH
from ulna.trajectory.splicing import same_state
from ulna.trajectory.trajectory import Trajectory

# Both in seconds.
_STRIDE = 0.03  # between messages, since each is a chance to overwrite another program's goal
_CROSSING = 0.03  # after which a message that was on its way has arrived


class SentStream:
    """A stream of short trajectories to another program's controller.

    Its trajectories have stamps if the controller is known to heed them.

    Without, each starts from the measured joints when it arrives, and the motion ripples.
    """

    def __init__(self, observer: Observer, dispatcher: Dispatcher) -> None:
        self._observer, self._controller = observer, observer.controller
        self._dispatcher, self._count, self._end = dispatcher, observer.count, -math.inf
        self._playhead: Playhead | None = None
        self._crossed_at: float | None = None

    @property
    def time(self) -> float:
        """Where the controller is, in the stream's own seconds."""
        if self._playhead:
            return self._playhead.time_at(self._controller.clock.now())
        return self._observer.elapsed

    @property
    def stride(self) -> float:
        """The seconds from one message to the next, or zero if they have no stamps.

        Twice as long under speed scaling, where each message may make the command step.
        """
        return _STRIDE * (2 if self._controller.scaling < 1 else 1) if self._playhead else 0.0

    @property
    def done(self) -> bool:
        """Whether the joints rest at the end of it."""
        if self._superseded:
            return self._observer.resting
        observer = self._observer
        return self.time >= self._end and observer.still and not observer.has_velocity

    @property
    def is_cut_off(self) -> bool:
        """Whether the controller was switched off under it."""
        return self._playhead is not None and self._controller.inactive

    def begin(self, trajectory: Trajectory, as_goal: bool = False) -> bool:
        """Sends one that starts from rest. Returns False if it was not ready in time."""
        if self._controller.takes_stamps:
            sent = self._dispatcher.from_rest(trajectory, as_goal)
            return bool(sent) and self._note(trajectory)
        return self._send_unstamped(trajectory, float(trajectory.times[0]), as_goal)

    def insist(self, trajectory: Trajectory) -> None:
        """Sends one from rest as a goal, with no stamp if it cannot be given one."""
        if not self.begin(trajectory, as_goal=True):
            self._send_unstamped(trajectory, float(trajectory.times[0]), as_goal=True)

    def extend(self, trajectory: Trajectory) -> bool:
        """Sends one that branches off the last. Returns False if that cannot be done any more."""
        playhead, controller, fork = self._playhead, self._controller, float(trajectory.times[0])
        if not playhead:  # it starts anew once the controller has been found to heed stamps
            return not controller.takes_stamps and self._send_unstamped(
                trajectory, self.time, False
            )
        # A stamped message puts the controller on its trajectory at once, wherever that was. So
        # it goes only to one that has just been seen to follow the last.
        controller.catch_up()
        self._observer.update()
        is_heard = not controller.offers.state or controller.state(trajectory.joint_names, FRESH)
        follows = playhead.fits and is_heard and not self._superseded
        if not (follows and same_state(playhead.trajectory, fork, trajectory, fork)):
            return False
        return bool(self._dispatcher.branch(playhead, trajectory, False)) and self._note(trajectory)

    def may_have_crossed(self) -> bool:
        """Whether its last message may have crossed another program's goal, just heard of.

        If so, `settle_crossing` is to be called next.
        """
        if self._playhead and self._controller.offers.state and not (self.done or self._superseded):
            self._crossed_at = self._controller.clock.now()
        return self._crossed_at is not None

    def settle_crossing(self) -> bool:
        """Ends a goal that one of this stream's messages has overwritten.

        A message that lands just after a goal overwrites its trajectory, and the controller
        would tell that goal that it had succeeded. A brake ends it. Returns False until it knows.
        """
        controller, playhead = self._controller, self._playhead
        assert playhead and self._crossed_at is not None
        state = controller.state(playhead.trajectory.joint_names)
        if state and state.stamp < self._crossed_at + _CROSSING:
            return False
        if state and controller.foreign_goal:
            playhead.hear(state)
            if playhead.misfit < 1e-5 and state.v.any():
                self._observer.hear(playhead.trajectory, self.time, playhead=playhead)
                self._dispatcher.brake()
        return True

    @property
    def _superseded(self) -> bool:
        """Whether another has sent the controller something since."""
        return self._observer.count != self._count

    def _send_unstamped(self, trajectory: Trajectory, origin: float, as_goal: bool) -> bool:
        self._dispatcher.start(trajectory.knots(trajectory.times > origin + 1e-4), origin, as_goal)
        self._note(trajectory)
        self._playhead = None
        return True

    def _note(self, trajectory: Trajectory) -> bool:
        self._end, self._count = trajectory.duration, self._observer.count
        self._playhead = self._observer.playhead
        return True
