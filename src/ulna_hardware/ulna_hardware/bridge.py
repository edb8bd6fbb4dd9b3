"""Decides what the servos are told, and when they are told nothing."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import ulna
from ulna.errors import listed
from ulna_hardware.drivers.base import ERROR, Driver, HardwareError, Health
from ulna_hardware.follower import MAX_STEP, Follower
from ulna_hardware.link import Link
from ulna_hardware.splice import NotRunningError
from ulna_hardware.trajectory import State, Waypoint

# How long a hobby servo is given to reach home, from anywhere, before the next one starts.
HOMING_SECONDS = 1.2
_SMOOTHING = 0.04  # seconds, of a velocity that is worked out from measured positions


class Bridge:
    """Starts disabled. `message` says what happened last, and `warning` what `enable` will do.

    `epoch` changes whenever all motion is dropped, so that what was planned before can be refused.
    """

    def __init__(
        self, driver: Driver, limits: Mapping[str, ulna.Limits], home: Mapping[str, float]
    ) -> None:
        self.enabled, self.message = False, "waiting for enable"
        self.epoch = time.time_ns()  # unlike that of any bridge before this one
        self._link, self._limits, self._home = Link(driver), limits, home
        self._follower: Follower | None = None  # while the servos are being commanded
        self._to_home: list[str] = []
        self._homing_time = 0.0
        self._states: dict[str, State] = {}
        self.connected, self._cause = True, ""
        self.step(0.0)

    @property
    def homing(self) -> bool:
        return bool(self._to_home)

    @property
    def moving(self) -> bool:
        return self.homing or bool(self._follower and self._follower.moving)

    @property
    def held(self) -> dict[str, float]:
        """Where the joints are told to be, while they are at rest."""
        commands = self._follower.commands if self._follower and not self.moving else {}
        return {name: state.position for name, state in commands.items()}

    @property
    def warning(self) -> str:
        unknown = [name for name in self._limits if name not in self._states]
        if not unknown or self.homing or not self.connected:
            return ""
        return (
            f"{listed(unknown)} had no pulse, so their positions are unknown. "
            "enable takes them home one at a time, at full speed"
        )

    def enable(self) -> None:
        """Holds the joints where they are, homes those that could be anywhere, and then accepts
        trajectories. Nothing resumes."""
        if not self.connected or self.homing:
            return
        with self._guarded():
            self._follower = self._follower or Follower(self._link.driver.enable(), self._limits)
            self._to_home = [name for name in self._limits if name not in self._follower.commands]
            self._homing_time = 0.0
            self._home_next(0.0)

    def stop(self) -> None:
        """Holds the arm at once, until `enable`."""
        self.enabled, self._to_home = False, []
        self._drop_motion()
        if self.connected:
            self.message = "stopped; waiting for enable"

    def release(self) -> None:
        self.stop()
        self._follower = None
        if self.connected:
            with self._guarded():
                self._link.driver.release()
                self.message = "released: the servos give no torque; waiting for enable"

    def follow(
        self,
        names: Sequence[str],
        waypoints: Sequence[Waypoint],
        delay: float = 0,
        splice: bool = False,
        epoch: int = 0,
    ) -> bool:
        """`epoch` is the last that the sender heard of, if any."""
        try:
            if not (self.enabled and self._follower):
                raise ulna.InputError("the arm is not enabled; call the enable service")
            if epoch not in (0, self.epoch):
                raise ulna.InputError("it was planned before the arm last halted")
            self.message = self._follower.follow(names, waypoints, delay, splice, self._states)
        except ulna.InputError as error:
            if isinstance(error, NotRunningError):
                self._drop_motion()
            if self.connected and not self.homing:
                self.message = f"refused a trajectory: {error}"
            return False
        return True

    def step(self, seconds: float) -> dict[str, State]:
        """Moves on by some time, and returns the joints. One with no pulse shows as at home."""
        if fault := self._link.fault:
            self.message = f"no link: {fault}"
            return {}
        if not self.connected:
            self.connected, self.message = (
                True,
                f"reconnected after: {self._cause}. Waiting for enable",
            )
        with self._guarded():
            if follower := self._follower:
                follower.step(seconds)
                if self.homing:
                    self._home_next(min(max(seconds, 0.0), MAX_STEP))
                self._link.driver.write({name: s.position for name, s in follower.commands.items()})
            self._states = self._measured(self._link.driver.read(), seconds)
            return {
                name: self._states.get(name) or State(self._home[name]) for name in self._limits
            }
        return {}

    def health(self) -> list[Health]:
        if self.connected:
            with self._guarded():
                return self._link.driver.health()
        return [
            Health(name, ERROR, self.message)
            for name in ("link", *self._limits)
            if name == "link" or name in self.message
        ]

    def close(self) -> None:
        self._link.close()

    def _drop_motion(self) -> None:
        self.epoch += 1
        if self._follower:
            self._follower.halt(self._follower.commands)

    def _home_next(self, seconds: float) -> None:
        assert self._follower
        self._homing_time += seconds
        if self._homing_time >= HOMING_SECONDS:
            self._to_home, self._homing_time = self._to_home[1:], 0.0
        if self._to_home:
            name = self._to_home[0]
            self._follower.commands[name], self.message = State(self._home[name]), f"homing {name}"
        else:
            self.enabled, self.message = True, "enabled"

    def _measured(self, positions: Mapping[str, float], seconds: float) -> dict[str, State]:
        states, commands = {}, self._follower.commands if self._follower else {}
        for name, position in positions.items():
            velocity = commands[name].velocity if name in commands else 0.0
            if self._link.driver.measures:
                before = self._states.get(name, State(position))
                velocity = (position - before.position + _SMOOTHING * before.velocity) / (
                    max(seconds, 0) + _SMOOTHING
                )
            states[name] = State(position, velocity)
        return states

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            self.stop()
            self._follower, self._states, self.connected = None, {}, False
            self._cause, self.message = str(error), f"no link: {error}"
            self._link.lose(error)
