"""One trajectory controller of another program: what it says of itself, and the way to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ulna.execution.clock import Clock
from ulna.execution.foreign.controller_clock import ControllerClock
from ulna.execution.foreign.slider import Slider
from ulna.execution.protocol import Signature
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

FRESH = 0.045  # seconds for which a state says enough to join a trajectory to
_QUIET = 0.6  # seconds of joint states without a state of its own, after which it is not active


class Outcome(Enum):
    """What has become of a message to a controller."""

    UNTOLD = auto()  # it went on the topic, which has no answers
    PENDING = auto()
    SUCCEEDED = auto()  # or a gripper stalled, as on an object
    REJECTED = auto()
    ABORTED = auto()  # as when the joints broke the controller's own tolerances
    REPLACED = auto()  # by a newer goal, a cancel, or the controller's deactivation


@dataclass
class GoalVerdict:
    """The answer to one goal, which is filled in when it comes. `text` is the controller's."""

    outcome: Outcome = Outcome.UNTOLD
    text: str = ""
    cancel: Callable[[], None] = lambda: None


# Sends a message that is ready: with this stamp, and after holding it back for so many seconds.
Post: TypeAlias = Callable[[float, float], GoalVerdict]


class Channel(Protocol):
    """The way by which trajectories reach a controller: its topic, or its action."""

    def __call__(self, signature: Signature, trajectory: Trajectory, as_goal: bool) -> Post:
        """Makes a message ready. That takes a while, so its stamp is chosen afterwards."""


class ControllerState(NamedTuple):
    """One cycle of a controller, in radians or metres.

    Attributes:
        stamp: By the controller's clock.
        q, v, a: Its reference: the trajectory's state, before speed scaling.
        command: What it told the drives, which is one cycle ahead of `q`.
        measured: Where it found the joints. A node that has been busy has older joint states.
    """

    stamp: float
    joint_names: tuple[str, ...]
    q: Array
    v: Array
    a: Array
    command: Array
    measured: Array

    def of_joints(self, names: Sequence[str]) -> ControllerState:
        """The same cycle for some of its joints, in the order given."""
        picked = [self.joint_names.index(name) for name in names]
        return ControllerState(self.stamp, tuple(names), *(row[picked] for row in self[2:]))


class Offers(NamedTuple):
    """What has been found of a controller: a listener on its topic, its action, and its state."""

    topic: bool = False
    action: bool = False
    state: bool = False


class RemoteController:
    """One trajectory controller of another program: what it says, and the way to it.

    Only its topic is needed. Whatever else it offers makes Ulna's work more exact.

    Attributes:
        connected: Whether what is sent to it now would arrive.
        foreign_goal: The name of another program's goal that it is carrying out, or None.
        catch_up: Reads its state and its goals, if newer ones are waiting to be read.
    """

    def __init__(self, name: str, topic: str, channel: Channel, clock: Clock) -> None:
        self.name, self.topic, self.clock = name, topic, ControllerClock(clock)
        self.offers, self.connected, self.slider = Offers(topic=True), True, Slider()
        self.foreign_goal: bytes | None = None
        self.catch_up: Callable[[], None] = lambda: None
        self._channel, self._own_clock = channel, clock
        self._state: ControllerState | None = None
        self._quiet_for, self._joints_heard_at = 0.0, clock()

    @property
    def scaling(self) -> float:
        """The robot's speed slider: 1 for full speed."""
        return self.slider.scaling

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The joints that it drives. Empty until it has said."""
        return self._state.joint_names if self._state else ()

    @property
    def inactive(self) -> bool:
        """Whether it could tell its state, and does not. An active one does in every cycle."""
        return self.offers.state and self._quiet_for > _QUIET

    @property
    def takes_stamps(self) -> bool:
        """Whether it is known to start a trajectory at its stamp, as ros2_control's do."""
        return self.clock.known and (self.offers.action or self.offers.state) and not self.inactive

    def has(self, names: Sequence[str]) -> bool:
        """Whether it has said that it drives these joints."""
        return set(names) <= set(self.joint_names)

    def state(self, names: Sequence[str], max_age: float = _QUIET) -> ControllerState | None:
        """The last that it told of these joints, unless that is too old."""
        state = self._state
        if state is None or self.clock.now() - state.stamp > max_age or not self.has(names):
            return None
        return state if tuple(names) == state.joint_names else state.of_joints(names)

    def hear_state(self, state: ControllerState, age: float = 0.0) -> None:
        """Takes in a state that the controller has published, unless that makes no sense."""
        if not (state.stamp > 0 and np.isfinite(state.q).all()):
            return
        before, self._state, self._quiet_for = self._state, state, 0.0
        self.clock.hear(state.stamp, age)
        if before and before.joint_names == state.joint_names:
            seconds = state.stamp - before.stamp
            self.slider.watch(state.q - before.q, (state.v + before.v) / 2, seconds)

    def hear_joints(self, stamp: float, age: float | None = None) -> None:
        """Takes in the stamp of a joint state.

        Its silence counts only while joint states come, so a busy computer adds none.
        """
        # One with an age was picked from a queue, so it says nothing of the cycles.
        now = max(self._own_clock() - (age or 0.0), self._joints_heard_at)
        self._quiet_for += min(now - self._joints_heard_at, 0.05) * self.offers.state
        self._joints_heard_at = now
        if stamp > 0:
            if age is None:
                self.clock.hear_cycle(stamp)
            else:
                self.clock.skip_cycles()
            if not self.offers.state:
                self.clock.hear(stamp, age or 0.0)

    def prepare(self, signature: Signature, trajectory: Trajectory, as_goal: bool) -> Post:
        """Makes a trajectory's message ready to be posted.

        A goal goes on the topic if there is no action. Joints that it lacks are held.
        """
        others = [name for name in self.joint_names if name not in trajectory.joint_names]
        if others and (held := self.state(others, math.inf)):
            still = np.tile(held.command, (len(trajectory.times), 1))
            trajectory = Trajectory(
                (*trajectory.joint_names, *others),
                trajectory.times,
                np.hstack([trajectory.positions, still]),
                np.hstack([trajectory.velocities, 0 * still]),
            )
        return self._channel(signature, trajectory, as_goal and self.offers.action)
