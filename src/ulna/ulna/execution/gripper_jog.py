"""Turns a stream of velocities for one gripper into short trajectories that end in a brake."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ulna.errors import InputError
from ulna.execution.link import ArmLink
from ulna.execution.progress import tolerance_scale
from ulna.execution.protocol import MAX_LEAD, SAG
from ulna.execution.ramp import Knot, ramp, stopping_point
from ulna.execution.streamer import PAUSE
from ulna.execution.tenure import Tenure
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import flaw_of

# All in seconds.
_PERIOD = 0.03  # between two trajectories
_RUN_ON = 0.1  # for which one keeps its speed, before it brakes
_SHORTEST = 0.002  # between two knots, against rounding in their times
_SHORTEST_RAMP = 0.01
# Of the limits, so that leaving out a knot breaks none.
_SPEED_SHARE, _ACCELERATION_SHARE = 0.98, 0.8


class GripperJog:
    """Turns a stream of velocities for one gripper into short trajectories.

    It takes the gripper's joint alone, so it neither claims the arm nor disturbs its moves.

    Args:
        timeout: Seconds without a command, after which it brakes.
        reachable: Whether a trajectory that is sent now would reach the right follower.

    Attributes:
        limit, message: Why its commands are being ignored, as in `VelocityStatus`. Else empty.
        tenure: Its hold on the joint, while it has one.
        span: The lowest and the highest position that its next trajectories may end at.
    """

    def __init__(
        self,
        link: ArmLink,
        joint: str,
        timeout: float,
        reachable: Callable[[], bool] = lambda: True,
    ) -> None:
        self.limit, self.message = MoveStatus.NONE, ""
        self._link, self._joint, self._timeout, self._reachable = link, joint, timeout, reachable
        self._velocity, self._heard_at, self._cut_off = 0.0, -math.inf, False
        self.tenure: Tenure | None = None
        self.span = -math.inf, math.inf
        self._sent: Trajectory | None = None  # None while the finger rests
        self._sent_velocity = self._heading = 0.0
        self._pressing = 0.0  # the way in which this stream has met something, if it has
        self._scale = float(tolerance_scale(link.arm, [joint])[0])

    @property
    def moving(self) -> bool:
        """Whether a trajectory that it sent is still under way."""
        return self._sent is not None

    def hear(self, velocity: float) -> None:
        """Takes a command, in rad/s or m/s. A stream that was cut off must first pause."""
        link, now = self._link, self._link.clock()
        if not self._velocity or now - self._heard_at >= max(PAUSE, self._timeout):
            self._cut_off, self._pressing = False, 0.0
        self._velocity, self._heard_at = velocity, now
        if self._cut_off or self.tenure or not velocity or velocity * self._pressing > 0:
            return
        if not link.enabled:
            self._cut_off, self.limit, self.message = (
                True,
                MoveStatus.DISABLED,
                "the arm is not enabled",
            )
            return
        try:
            link.joints.fresh([self._joint], "the gripper")
            if not self._reachable():
                raise InputError("servo_bridge has not been heard yet")
        except InputError as error:
            self.limit, self.message = MoveStatus.NO_JOINT_STATES, str(error)
            return
        if fault := link.fault([self._joint]):
            self.limit, self.message = MoveStatus.REFUSED, fault.message
            return
        self.limit, self.message, self._pressing = MoveStatus.NONE, "", 0.0
        self.tenure = link.take([self._joint], math.inf, math.inf)

    def tick(self) -> None:
        """Sends the next trajectory, if one is due. To be called after the link's own `tick`."""
        if not (tenure := self.tenure):
            return
        if tenure.ending:
            status, reason = tenure.ending
            self._give_up(
                MoveStatus.NO_JOINT_STATES if status == MoveStatus.SILENT else status, reason
            )
            return
        try:
            self._link.joints.fresh([self._joint], "the gripper")
        except InputError as error:
            self._give_up(MoveStatus.NO_JOINT_STATES, str(error))
            return
        live = self._link.clock() - self._heard_at <= self._timeout
        velocity = self._velocity if live else 0.0
        if tenure.resting and self._sent:
            self._come_to_rest(tenure, float(self._sent.positions[-1, 0]))
        elif not (self._sent or velocity):
            self._let_go()
        elif tenure.resting:
            self._start(tenure, velocity)
        elif self._sent and not tenure.refusal:
            # It turns round only from rest, since a finger that has met something is not where
            # these trajectories have it.
            self._continue(tenure, self._sent, velocity if velocity * self._heading > 0 else 0.0)

    def _come_to_rest(self, tenure: Tenure, end: float) -> None:
        """Under another program's controller, a finger that has stopped short is eased here."""
        self._sent, finger = None, self._link.joints.positions[self._joint]
        if self._link.leases or abs(end - finger) <= SAG * self._scale:
            return
        lead = math.copysign(SAG / 2 * self._scale, end - finger)
        tenure.keep_at(np.array([finger + lead]))
        self._let_go()
        self._pressing = self._heading

    def _start(self, tenure: Tenure, velocity: float) -> None:
        self._heading, standing = velocity, Trajectory.at_rest([self._joint], tenure.position)
        if ahead := self._ahead(tenure, standing, tenure.lead, velocity):
            self._send(tenure, standing.then(ahead), velocity)

    def _continue(self, tenure: Tenure, sent: Trajectory, velocity: float) -> None:
        branch = tenure.time + tenure.lead
        due = branch >= sent.times[0] + _PERIOD and (velocity or self._sent_velocity)
        if due and (ahead := self._ahead(tenure, sent, branch, velocity)):
            self._send(tenure, ahead, velocity)

    def _send(self, tenure: Tenure, trajectory: Trajectory, velocity: float) -> None:
        if tenure.stream(trajectory):
            self._sent, self._sent_velocity = trajectory, velocity

    def _ahead(
        self, tenure: Tenure, sent: Trajectory, branch: float, velocity: float
    ) -> Trajectory | None:
        """Leaves `sent` at the time `branch`, at this velocity. None if there is nowhere to go."""
        position, speed, _ = sent.sample(float(branch))
        q, v, limits = float(position[0]), float(speed[0]), tenure.limits.around(position)
        cruise = min(abs(velocity), _SPEED_SHARE * float(limits.velocity[0]))
        wanted = math.copysign(cruise, velocity)
        if not (fastest := max(v, wanted, key=abs)):
            return None
        most = _ACCELERATION_SHARE * float(limits.acceleration[0])
        acceleration = min(most, abs(fastest) / _SHORTEST_RAMP)
        end = stopping_point(q + wanted * _RUN_ON, fastest, acceleration)
        end = self._within_reach(end, stopping_point(q, v, acceleration))
        end = float(np.clip(end, limits.lower[0], limits.upper[0]))
        knots = _spaced(ramp(q, v, end, cruise or abs(v), acceleration))
        if len(knots) < 2:
            return None
        times, positions, velocities = np.array(knots).T
        ahead = Trajectory((self._joint,), branch + times, positions[:, None], velocities[:, None])
        return None if flaw_of(ahead, limits) else ahead

    def _within_reach(self, end: float, nearest: float) -> float:
        """Brings a trajectory's end within bounds, but not short of the `nearest` stop."""
        spans = [self.span]
        if not self._link.leases:
            # Another program's controller finds no contact, so its commands wait for the finger.
            finger, lead = self._link.joints.positions[self._joint], MAX_LEAD * self._scale
            spans.append((finger - lead, finger + lead))
        for lowest, highest in spans:
            end = min(max(end, min(lowest, nearest)), max(highest, nearest))
        return end

    def _let_go(self) -> None:
        if self.tenure:
            self.tenure.end()
        self.tenure = self._sent = None

    def _give_up(self, limit: MoveStatus, reason: str) -> None:
        self._let_go()
        self._cut_off, self.limit = True, limit
        self.message = f"{reason}; pause the stream to take the gripper again"


def _spaced(knots: list[Knot]) -> list[Knot]:
    """Without those that all but coincide with another."""
    first, *between, last = knots
    kept = [first]
    for knot in between:
        if kept[-1].time + _SHORTEST <= knot.time <= last.time - _SHORTEST:
            kept.append(knot)
    return [*kept, last] if last.time >= _SHORTEST else kept
