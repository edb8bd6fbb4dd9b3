"""Joins a follower to a driver, and decides when the servos are told nothing."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.errors import listed
from ulna.execution.clock import Clock
from ulna.execution.driver import ERROR, Driver, HardwareError, Health, LinkLostError
from ulna.execution.driver_link import DriverLink
from ulna.execution.follower import MAX_STEP, Follower
from ulna.execution.grip import holding_text
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.validation import Point
from ulna.values import Array

# How long a hobby servo is given to reach home, from anywhere, before the next one starts.
HOMING_SECONDS = 1.2
_SMOOTHING = 0.04  # seconds, of a velocity that is worked out from measured positions


class JointReading(NamedTuple):
    """One joint's position in radians or metres, and its velocity in the same per second."""

    position: float
    velocity: float = 0.0


class Bridge:
    """The loop that passes a follower's commands to the servos, and reads the servos back.

    It starts disabled. If the link to the servos is lost, it disables the arm and reconnects.

    Args:
        driver: The driver of the servos, which it connects.
        arm: The arm.
        limits: The limits of the joints to drive: the arm's, and any gripper's.
        clock: Gives the time in seconds.

    Attributes:
        follower: What turns trajectories into commands.
        connected: Whether the servos answer.

    Raises:
        HardwareError: The driver cannot connect.
    """

    def __init__(
        self, driver: Driver, arm: Arm, limits: MotionLimits, clock: Clock = time.monotonic
    ) -> None:
        self.arm, self._names, self._home = arm, limits.joint_names, arm.model.home
        self.follower = Follower.of(arm, limits, clock, epoch=time.time_ns())
        self._link, self._clock, self._last_step = DriverLink(driver), clock, clock()
        self._driven: set[str] | None = None  # while the servos are being commanded
        self._efforts: dict[str, float | None] = {}  # as the driver has last been told
        self._to_home: list[str] = []
        self._homing_time = 0.0
        self._readings: dict[str, JointReading] = {}
        self.connected, self._cause = True, ""
        self.step()

    @property
    def enabled(self) -> bool:
        """Whether it takes trajectories."""
        return self.follower.enabled

    @property
    def epoch(self) -> int:
        """A number that changes whenever all motion is ended, as by a stop or a restart."""
        return self.follower.epoch

    @property
    def message(self) -> str:
        """A sentence on what happened last."""
        return self.follower.message

    @property
    def news(self) -> str:
        """The `message`, with any `warning` and what the grippers hold."""
        text = f"{self.message}. Warning: {self.warning}" if self.warning else self.message
        return ". ".join([text, *(w for w in map(holding_text, self.holding) if w not in text)])

    @property
    def homing(self) -> bool:
        """Whether servos whose positions were unknown are being taken home, one at a time."""
        return bool(self._to_home)

    @property
    def moving(self) -> bool:
        """Whether any joint is being moved."""
        return self.homing or self.follower.moving

    @property
    def holding(self) -> tuple[str, ...]:
        """The joints of the grippers that have closed on something."""
        return self.follower.holding

    @property
    def held(self) -> dict[str, float]:
        """Where the joints are told to be, while they are at rest."""
        return {} if self.moving else self._commands()

    @property
    def warning(self) -> str:
        """A sentence on what `enable` will do, if that will move servos. Otherwise it is empty."""
        unknown = [name for name in self._names if name not in self._readings]
        if not unknown or self.homing or not self.connected:
            return ""
        return (
            f"{listed(unknown)} had no pulse, so their positions are unknown. "
            "enable takes them home one at a time, at full speed"
        )

    def enable(self) -> None:
        """Holds the joints where they are, homes any that are unknown, and takes trajectories.

        No earlier motion resumes. If the driver refuses, `message` says why.
        """
        if not self.connected or self.homing:
            return
        with self._guarded():
            if self._driven is None:
                try:
                    self._driven = self._switch_on()
                except LinkLostError:
                    raise
                except HardwareError as refusal:
                    self.follower.message = f"cannot enable: {refusal}"
                    return
            self._to_home = [name for name in self._names if name not in self._driven]
            self._homing_time = 0.0
            self._home_next(0.0)

    def stop(self) -> None:
        """Brakes the arm within its limits, and holds it until `enable`."""
        self._to_home = []
        self.follower.disable("stopped; waiting for enable" if self.connected else self.message)

    def release(self) -> None:
        """Stops, and then switches the servos' torque off, so that the arm may fall."""
        self.stop()
        self._let_go()
        if self.connected:
            with self._guarded():
                self._link.driver.release()
                self.follower.message = "released: the servos give no torque; waiting for enable"

    def follow(
        self, frame_id: str, names: Sequence[str], points: Sequence[Point], delay: float = 0.0
    ) -> bool:
        """Takes or refuses a trajectory, and returns whether it was taken.

        A refusal does not replace a `message` that says what keeps the arm from moving. `delay` is
        the seconds by which its stamp is ahead of now.
        """
        before, taken = self.message, self.follower.receive(frame_id, names, points, delay)
        if self.homing or not self.connected:
            self.follower.message = before
        return taken

    def step(self) -> dict[str, JointReading]:
        """Sends the commands for this instant, and returns each joint's reading.

        A servo that has had no pulse shows as at home. With no link, there are no readings.
        """
        now, driver, follower = self._clock(), self._link.driver, self.follower
        seconds, self._last_step = max(now - self._last_step, 0.0), now
        measured = {name: reading.position for name, reading in self._readings.items()}
        known = driver.measures and self._driven and len(measured) >= len(self._names)
        follower.step(self._in_order(measured) if known else None)
        if fault := self._link.fault:
            follower.message = f"no link: {fault}"
            return {}
        if not self.connected:
            self.connected = True
            follower.message = f"reconnected after: {self._cause}. Waiting for enable"
        with self._guarded():
            if self.homing:
                self._home_next(min(seconds, MAX_STEP))
            if self._driven is not None:
                self._limit_efforts()
                driver.write(self._commands())
            self._readings = self._read(driver.read(), seconds)
            return {n: self._readings.get(n) or JointReading(self._home[n]) for n in self._names}
        return {}

    def health(self) -> list[Health]:
        """Returns the state of the link and of each servo."""
        if self.connected:
            with self._guarded():
                return self._link.driver.health()
        return [
            Health(name, ERROR, self.message)
            for name in ("link", *self._names)
            if name == "link" or name in self.message
        ]

    def close(self) -> None:
        """Closes the link. The servos keep holding."""
        self._link.close()

    def _switch_on(self) -> set[str]:
        """Has the follower start from what the servos hold. Returns the joints that they hold."""
        driver, grips = self._link.driver, {g.gripper.joint: g for g in self.follower.grips}
        held, efforts = driver.enable_keeping_grips(
            {joint: grip.gripper.holding_effort for joint, grip in grips.items()}
        )
        start, linkage = self._in_order({**self._home, **held}), self.follower.linkage
        if linkage and held.keys() < set(self._names) and linkage.binds(start):
            reason = linkage.explain(linkage.excess(start))
            raise HardwareError(f"to home the servos that had no pulse, {reason}. Release the arm")
        self.follower.hold(start)
        self._efforts = dict(efforts)
        for joint, effort in efforts.items():
            grips[joint].resume(driver.read()[joint], effort)
        return set(held)

    def _commands(self) -> dict[str, float]:
        commands = zip(self._names, self.follower.q.tolist(), strict=True)
        return {name: position for name, position in commands if name in (self._driven or ())}

    def _limit_efforts(self) -> None:
        for grip in self.follower.grips:
            joint = grip.gripper.joint
            if grip.effort != self._efforts.get(joint):
                self._efforts[joint] = grip.effort
                grip.effort_limited = self._link.driver.limit_effort(joint, grip.effort)

    def _in_order(self, positions: Mapping[str, float]) -> Array:
        return np.array([positions[name] for name in self._names])

    def _let_go(self) -> None:
        self._driven = None
        self.follower.hold(self.follower.q)

    def _home_next(self, seconds: float) -> None:
        assert self._driven is not None
        self._homing_time += seconds
        if self._homing_time >= HOMING_SECONDS:
            self._to_home, self._homing_time = self._to_home[1:], 0.0
        if self._to_home:
            self._driven.add(self._to_home[0])
            self.follower.message = f"homing {self._to_home[0]}"
        else:
            self.follower.enabled, self.follower.message = True, "enabled"

    def _read(self, positions: Mapping[str, float], seconds: float) -> dict[str, JointReading]:
        readings, commanded = {}, dict(zip(self._names, self.follower.v.tolist(), strict=True))
        for name, position in positions.items():
            velocity = commanded.get(name, 0.0)
            if self._link.driver.measures:
                before = self._readings.get(name, JointReading(position))
                change = position - before.position
                velocity = (change + _SMOOTHING * before.velocity) / (seconds + _SMOOTHING)
            readings[name] = JointReading(position, velocity)
        return readings

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            self._to_home, self._readings, self.connected, self._cause = [], {}, False, str(error)
            self.follower.disable(f"no link: {error}")
            self._let_go()
            self._link.lose(error)
