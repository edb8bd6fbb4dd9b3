"""Where in its trajectory another program's controller is, and the brake that starts there.

A trajectory's own time runs at the robot's speed scaling, from the cycle that takes the message.
Until then it is the time since the message's stamp. So a message with a past stamp, which begins
with what the controller is already doing, replaces the running one without a jump.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.execution.foreign.remote import ControllerState
from ulna.trajectory.braking import brake_in_line
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_FIT = 2e-3  # radians by which a reference may miss a trajectory that it follows
_VELOCITY_WEIGHT = 0.05  # seconds. Velocities tell the two passes of a path that doubles back
_PAST = 0.2  # seconds
_SPACING, _SLACK = 0.005, 0.05  # seconds between the times that are tried, and around them all


class Playhead:
    """Where in its trajectory another program's controller is.

    The controller is at `time` of `trajectory` when its clock says `at`.

    Args:
        scale: What counts as a radian in each joint.
        exact: Whether that follows from a stamp at full speed, and so needs no correction.

    Attributes:
        misfit: Radians by which the controller's last reference missed the trajectory, in position
            or in weighted velocity.
        heard_at: States up to this stamp are passed over, as older than what it knows.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        scale: Array,
        time: float,
        at: float,
        scaling: float,
        exact: bool = False,
    ) -> None:
        self.trajectory, self.misfit, self.heard_at = trajectory, 0.0, at
        self._scale, self._time, self._at, self.scaling = scale, time, at, scaling
        self.exact, self._earliest = exact and scaling == 1, time

    @classmethod
    def ahead_of(
        cls, state: ControllerState, seconds: float, limits: MotionLimits, scaling: float
    ) -> Playhead:
        """Guesses at an unknown trajectory: it goes on as it is for so long, and brakes."""
        v = np.clip(state.v + seconds * state.a, -limits.velocity, limits.velocity)
        v = np.where(v * state.v > 0, v, 0.0)
        q = state.q + seconds * (state.v + v) / 2
        stop = brake_in_line(q, v, limits, 0.85).shifted(seconds)
        here = Trajectory(limits.joint_names, np.zeros(1), state.q[None], state.v[None])
        guess, allowed = here.then(stop), limits.around(state.q)
        np.clip(guess.positions, allowed.lower, allowed.upper, out=guess.positions)
        return cls(guess, np.ones(len(q)), 0.0, state.stamp, scaling)

    @property
    def fits(self) -> bool:
        """Whether the controller follows this trajectory, as far as is known."""
        return self.misfit < _FIT

    def doubted(self) -> Playhead:
        """Has the very next state correct it, for a message whose arrival was only guessed."""
        self.heard_at = -math.inf
        return self

    def time_at(self, at: float) -> float:
        """The time of the trajectory that the controller is at when its clock says `at`."""
        return self._time + self.scaling * (at - self._at)

    def rescale(self, scaling: float, at: float) -> None:
        """Notes that the speed slider moved to `scaling` when the controller's clock said `at`."""
        if scaling != self.scaling:
            self._time, self._at, self.scaling, self.exact = self.time_at(at), at, scaling, False

    def hear(self, state: ControllerState) -> None:
        """Corrects the time by where the controller says that it is."""
        if state.stamp <= self.heard_at:
            return
        time = self.time_at(state.stamp)
        if not self.exact:
            time = self._locate(state, time)
        residuals = self._residuals(state, time)[0]
        self.misfit, self.heard_at = float(np.abs(residuals).max()), state.stamp
        if self.fits:
            self._time, self._at, self._earliest = time, state.stamp, time

    def in_real_time(self, at: float, seconds: float, period: float) -> Playhead:
        """The commands around `at`, for so long after it, as a trajectory that runs at full speed.

        A message made of this joins the commands' position whichever cycle takes it. But the
        controller then scales it once more, so their speed drops by that factor at once.
        """
        time, rate = self.time_at(at) + (1 - self.scaling) * period, self.scaling
        near = self.trajectory.between(time - _PAST * rate, time + seconds * rate)
        slow = Trajectory(
            near.joint_names, (near.times - time) / rate, near.positions, near.velocities * rate
        )
        return Playhead(slow, self._scale, 0.0, at, 1.0)

    def _locate(self, state: ControllerState, expected: float) -> float:
        """The time at which the trajectory has that state: the best of some, and then refined."""
        latest = max(expected, self._earliest + state.stamp - self._at) + _SLACK
        earliest = min(self._earliest, expected) - _SLACK
        count = min(int((latest - earliest) / _SPACING), 400)
        times = np.append(np.linspace(earliest, latest, count), expected)
        costs = np.linalg.norm(self._residuals(state, times)[0], axis=-1)
        # Where the joints rest, every time fits, and the expected one is as good as any.
        time = float(times[np.argmin(costs + 1e-6 * np.abs(times - expected))])
        for _ in range(3):  # Gauss-Newton
            residuals, slopes = self._residuals(state, time)
            step = residuals @ slopes / (slopes @ slopes + 1e-12)
            time += float(np.clip(step, -_SPACING, _SPACING))
        return time

    def _residuals(self, state: ControllerState, time: float | Array) -> tuple[Array, Array]:
        """How the state differs from the trajectory's, and how fast the trajectory's changes."""
        (q, v, a), weight = self.trajectory.sample(time), _VELOCITY_WEIGHT / self._scale
        residuals = (state.q - q) / self._scale, weight * (state.v - v)
        return np.concatenate(residuals, -1), np.concatenate([v / self._scale, weight * a], -1)
