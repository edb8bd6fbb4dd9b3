"""A force sensor at the wrist, and what its readings say about the tool's contact."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import KW_ONLY, dataclass
from itertools import takewhile

import numpy as np

from ulna.dynamics.bodies import gravity_in_base
from ulna.errors import InputError, MoveError
from ulna.geometry import cross
from ulna.kinematics import Kinematics
from ulna.statuses import MoveStatus
from ulna.values import (
    Array,
    ArrayLike,
    as_amount,
    as_positive,
    as_vector,
    as_wrench,
    frozen,
)

TARE_TIME = 0.25  # seconds of readings that a bias is the mean of
_AVERAGED = 0.02  # seconds of readings that make one measurement
_NOISY = 0.9  # the share of a sensor's readings that differ from the last, if it has noise
_MOST_READINGS = 2000


@dataclass(frozen=True, eq=False)
class ForceSensor:
    """A force sensor between the arm and its tool, and the bounds on motion that relies on it.

    A reading is the force and the moment that the tool puts on the sensor, in N and N·m, along the
    sensor's axes and about its origin. So a tool that hangs from it reads downward.

    Attributes:
        link: The sensor's frame, which moves with the tip. By default, the tip.
        tool_mass: The mass of all that it carries, in kg.
        tool_centre: The centre of that mass, in metres in the sensor's frame.
        max_force: The force of a contact past which the arm stops, in N.
        max_torque: The same for its moment about the sensor, in N·m.
        max_speed: The tool's greatest speed under force control, in m/s. It turns at up to 10 rad
            for each metre.
        threshold: The least force, in N, that is a contact and not noise. For a moment, at 0.1 m.
        timeout: Seconds without a reading, after which the arm stops.
        delay: Seconds from a command to its effect on the readings. More makes control gentler.
        inverted: Whether the sensor reports the opposite: what it puts on the tool.
    """

    link: str | None = None
    _: KW_ONLY
    tool_mass: float = 0.0
    tool_centre: ArrayLike = (0.0, 0.0, 0.0)
    max_force: float = 50.0
    max_torque: float = 5.0
    max_speed: float = 0.1
    threshold: float = 0.5
    timeout: float = 0.1
    delay: float = 0.06
    inverted: bool = False

    def __post_init__(self) -> None:
        as_amount(self.tool_mass, "tool_mass")
        for name in ("max_force", "max_torque", "max_speed", "threshold", "timeout", "delay"):
            as_positive(getattr(self, name), name)
        vars(self)["tool_centre"] = frozen(as_vector(self.tool_centre, 3, "tool_centre"))


class Readings:
    """A sensor's latest readings, less its bias and the tool's weight.

    Times are seconds on any one clock, and q is where the arm's joints are measured to be.
    """

    def __init__(self, arm: Kinematics, sensor: ForceSensor) -> None:
        self._arm, self._sensor, self._link = arm, sensor, ""
        self._recent: deque[tuple[float, Array]] = deque(maxlen=_MOST_READINGS)
        self._bias: Array | None = None
        self._is_noisy = False  # then a reading that repeats is from a driver that has frozen
        self._flaw = ""  # of the last reading, if it could not be used
        self._mount_on(sensor.link or arm.tip)

    def add(self, reading: ArrayLike, now: float, link: str | None = None) -> None:
        """Takes three numbers or six, in the frame of `link` or else the sensor's own.

        Raises:
            InputError: It cannot be used, and counts as silence.
        """
        try:
            wrench = as_wrench(reading, "the reading")
            if (link := link or self._sensor.link or self._arm.tip) != self._link:
                self._mount_on(link)
        except InputError as error:
            self._flaw = f" ({error})"
            raise
        wrench = -wrench if self._sensor.inverted else wrench
        if self._is_noisy and np.array_equal(wrench, self._recent[-1][1]):
            self._flaw = " (its driver keeps repeating one reading)"
            return
        self._recent.append((now, wrench))
        self._flaw = ""

    def tare(self, q: Array, now: float) -> None:
        """Takes what is read now, beyond the tool's weight, for the bias.

        Raises:
            MoveError: The sensor is silent, or its readings are not steady.
        """
        self._check_heard(now)
        readings = self._since(self._recent[-1][0] - TARE_TIME)
        if (spread := float(readings[:, :3].std(axis=0).max())) > self._sensor.threshold:
            reason = f"the force varies by {spread:.2g} N, which is above the sensor's threshold"
            raise MoveError(MoveStatus.REFUSED, f"{reason}. Is the arm at rest?")
        changes = np.diff(readings, axis=0).any(axis=1)
        self._is_noisy = len(readings) > 5 and bool(changes.mean() >= _NOISY)
        self._bias = readings.mean(axis=0) - self._weight(self._arm.fk(q, self._link))

    def check(self, now: float) -> None:
        """Raises MoveError unless there is a reading to go by."""
        self._check_heard(now)
        if self._bias is None:
            reason = "the force sensor has not been tared. Do that while the tool touches nothing"
            raise MoveError(MoveStatus.REFUSED, reason)

    def exerted(self, q: Array, now: float, since: float = math.inf) -> Array:
        """The wrench that the tool exerts, along the base's axes and about the tip.

        Args:
            since: Each reading after this time must be within the sensor's limits.

        Raises:
            MoveError: As `check`, or one is not.
        """
        self.check(now)
        assert self._bias is not None
        T = self._arm.fk(q, self._link)
        unloaded = self._bias + self._weight(T)
        self._check_limits(self._since(since) - unloaded)
        latest = self._since(self._recent[-1][0] - _AVERAGED).mean(axis=0) - unloaded
        force, moment = -latest.reshape(2, 3) @ T[:3, :3].T  # it pushes back as it is pushed
        return np.concatenate([force, moment + cross(T[:3, 3] - self._arm.fk(q)[:3, 3], force)])

    def _mount_on(self, link: str) -> None:
        arm = self._arm
        if not np.array_equal(arm.joints_moving(link), arm.joints_moving()):
            raise InputError(f"a force sensor must move with {arm.tip}, and {link} does not")
        self._link, self._bias, self._is_noisy = link, None, False
        self._recent.clear()

    def _since(self, time: float) -> Array:
        newer = takewhile(lambda entry: entry[0] >= time, reversed(self._recent))
        return np.array([reading for _, reading in newer]).reshape(-1, 6)

    def _weight(self, T: Array) -> Array:
        """What the tool's weight makes the sensor read, when that has the pose T."""
        force = self._sensor.tool_mass * gravity_in_base(self._arm) @ T[:3, :3]
        return np.concatenate([force, cross(np.asarray(self._sensor.tool_centre), force)])

    def _check_heard(self, now: float) -> None:
        if not self._recent:
            raise MoveError(MoveStatus.NO_WRENCH, f"no force sensor has been heard{self._flaw}")
        if not 0 <= (age := now - self._recent[-1][0]) <= self._sensor.timeout:
            reason = f"the force sensor has been silent for {abs(age):.2f} s{self._flaw}"
            raise MoveError(MoveStatus.NO_WRENCH, reason)

    def _check_limits(self, contacts: Array) -> None:
        force, torque = np.linalg.norm(contacts.reshape(-1, 2, 3), axis=2).max(axis=0, initial=0)
        for what, size, limit, unit in (
            ("force", force, self._sensor.max_force, "N"),
            ("torque", torque, self._sensor.max_torque, "N·m"),
        ):
            if size > limit:
                reason = f"the {what} is {size:.3g} {unit}, past its limit of {limit:g} {unit}"
                raise MoveError(MoveStatus.FORCE_LIMIT, reason)
