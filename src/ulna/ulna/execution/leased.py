"""A tenure of joints that Ulna's own follower drives, which says what it takes and does."""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.clock import Clock, Stopwatch
from ulna.execution.protocol import (
    LEASE_TIME,
    Ending,
    Lease,
    MotionState,
    Outbox,
    Phase,
    Report,
    Signature,
)
from ulna.execution.tenure import LEAD, Tenure
from ulna.statuses import MoveStatus
from ulna.trajectory.braking import brake
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# All in seconds.
WINDOW = 4.0  # of a long trajectory in one message, so that no message takes long to read
_RENEWAL = 0.1
_RESENDING = 0.25  # after which a message that has had no answer is sent again
_LONGEST_LEAD = 0.2


class LeasedTenure(Tenure):
    """A tenure of joints that Ulna's own follower drives.

    It renews `lease`, and gives the follower up for lost after `patience` seconds of silence.
    """

    def __init__(
        self,
        limits: MotionLimits,
        lease: Lease,
        report: Report,
        outbox: Outbox,
        clock: Clock,
        patience: float,
    ) -> None:
        super().__init__(limits)
        self._lease, self._report, self._outbox, self._clock = lease, report, outbox, clock
        # By then a follower that is running, but unheard, has braked for want of a lease.
        self._patience = max(patience, LEASE_TIME + 2 * limits.ramp_time)
        self._silence, self._renewed_at = Stopwatch(clock), -math.inf
        self._state: MotionState | None = None
        self._unsent: Trajectory | None = None  # a long one, while some of it is still to go
        self._sent_up_to = 0.0
        self._last: tuple[Signature, Trajectory] | None = None
        self._number, self._first_number, self._sent_at = 0, 0, 0.0
        self._departures: dict[int, float] = {}  # of those that have had no answer
        self._origin, self._round_trip = 0.0, 0.0  # the clock's time at the trajectory's zero
        self._streaming = False
        self.tick()

    @property
    def resting(self) -> bool:
        """Whether the follower reports the joints at rest, with nothing on its way to it."""
        at_rest = self._state is not None and self._state.phase is Phase.RESTING
        return at_rest and not (self._departures or self._unsent)

    @property
    def position(self) -> Array:
        """The joints' commands, as the follower last reported them."""
        return np.array([self._report.commands[name] for name in self.names])

    @property
    def time(self) -> float:
        """The seconds along the trajectory: as reported, or for a stream by the clock."""
        if self._streaming:
            return self._clock() - self._origin
        if self._state and self._state.taken >= self._first_number:
            return self._state.time
        return float(self._last[1].times[0]) if self._last else 0.0

    def follow(self, trajectory: Trajectory) -> None:
        """Sends the first part of a trajectory. `tick` sends the rest as the arm gets on."""
        self._begin(trajectory, streaming=False)
        self._send_window(trajectory, float(trajectory.times[0]))

    def stream(self, trajectory: Trajectory) -> bool:
        """Sends the next short trajectory of a stream, which can always be done."""
        if not trajectory.velocities[0].any() and self.resting:
            self._begin(trajectory, streaming=True)
        self._send(trajectory)
        return True

    def hear(self, report: Report) -> None:
        """Takes in the follower's latest report."""
        own = self._lease.node, self._lease.claim
        state = next((m for m in report.motions if (m.node, m.claim) == own), None)
        if state is None:
            if report.epoch != self._lease.epoch:
                self.over = True  # a new follower knows nothing of it
            return
        self._report, self._state = report, state
        self._silence.restart()
        self.over |= state.phase is Phase.OVER
        if state.status:
            self.end(Ending(MoveStatus(state.status), state.message))
        if state.refused >= max(self._first_number, 1):
            self.refusal, self._unsent = state.message, None
        self._keep_time(state)

    def tick(self) -> None:
        """Renews the lease, repeats what has had no answer, and sends any part that is due."""
        now = self._clock()
        if self._silence.read() > self._patience:
            self.over = True
            self.end(
                Ending(MoveStatus.SILENT, f"servo_bridge has not answered for {self._patience:g} s")
            )
        until = self._report.time + LEASE_TIME if self._state and not self.ended else 0.0
        lease = self._lease._replace(until=until, ended=self.ended)
        # One that says nothing new waits longer, or a follower that is behind would get further so.
        wait = _RESENDING if lease == self._lease else _RENEWAL
        if lease.ended != self._lease.ended or now - self._renewed_at >= wait:
            self._lease, self._renewed_at = lease, now
            self._outbox.send_lease(lease)
        if self.ended:
            return
        if self._departures and self._last and now - self._sent_at > _RESENDING:
            self._sent_at = now
            self._outbox.send_trajectory(*self._last)
        if self._unsent and not self._departures and self.time > self._sent_up_to - WINDOW / 2:
            self._send_window(self._unsent, self.time)

    def _begin(self, trajectory: Trajectory, streaming: bool) -> None:
        self._streaming, self._first_number, self.refusal = streaming, self._number + 1, ""
        self._origin = self._clock() - float(trajectory.times[0])

    def _send_window(self, whole: Trajectory, since: float) -> None:
        """It ends in a brake, which is never reached unless the windows after it are lost."""
        first, last = whole.times.searchsorted((since, since + WINDOW), side="right")
        window = whole.knots(slice(max(first - 1, 0), last + 1))
        self._sent_up_to, self._unsent = window.duration, None
        if window.duration < whole.duration:
            self._unsent = whole
            window = window.then(brake(whole, window.duration, self.limits.acceleration))
        self._send(window)

    def _send(self, trajectory: Trajectory) -> None:
        lease, self._number = self._lease, self._number + 1
        now = self.time if self._streaming else math.inf
        origin = round(float(min(now, trajectory.times[0] - 1e-3)), 9)
        self._last = (
            Signature(lease.node, lease.epoch, lease.claim, self._number, origin),
            trajectory,
        )
        self._sent_at = self._departures[self._number] = self._clock()
        self._outbox.send_trajectory(*self._last)

    def _keep_time(self, state: MotionState) -> None:
        """A stream is timed by the follower's progress, and leads it by a message's round trip."""
        now, answered = self._clock(), max(state.taken, state.refused)
        if answered in self._departures:
            self._round_trip = max(now - self._departures[answered], 0.98 * self._round_trip)
            self.lead = min(max(0.02 + self._round_trip, LEAD), _LONGEST_LEAD)
        self._departures = {n: time for n, time in self._departures.items() if n > answered}
        if state.taken >= self._first_number and state.phase is Phase.MOVING:
            # Reports come unevenly, and the stream's steps should not.
            error = now - state.time - self._origin
            self._origin += error if abs(error) > 0.05 else 0.1 * error
