"""The file that maps each joint of a robot to a servo. docs/formats.md describes it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import ulna
from ulna.errors import listed
from ulna.formats.description import DATA
from ulna.formats.quantities import Units, plain
from ulna.formats.text import located
from ulna.formats.yaml_file import Section, read_yaml

VERSION = 1
BUNDLED = DATA / "config" / "servos"
ADDRESSES = ("pin", "channel", "id")
BUS_SETTINGS = (
    "operating_mode",
    "p_gain",
    "i_gain",
    "d_gain",
    "acceleration",
    "torque_limit",
    "overload_torque",
    "protection_current",
)
_WHOLE_NUMBERS = {
    "pin": (2, 69),
    "channel": (0, 15),
    "id": (0, 252),
    "homing_offset": (-(2**20), 2**20),
    "operating_mode": (0, 255),
    "p_gain": (1, 65535),
    "i_gain": (0, 65535),
    "d_gain": (0, 65535),
}


@dataclass(frozen=True)
class Servo:
    """One joint's servo. Its own unit, a count, is a microsecond of pulse or an encoder step.

    Attributes:
        pin, channel, id: One of them: an Arduino's pin, a PCA9685's channel, or an id on a bus.
        zero: The count at which the joint is at zero.
        range: The lowest and the highest count that it may be sent.
        counts_per_turn: For a whole turn of the servo's shaft.
        direction: 1 if the count rises with the joint's position, or else -1.
        gear_ratio: Radians of the shaft for each radian, or metre, of the joint.
        homing_offset: What a bus servo's register of that name must hold; None leaves it alone.
        operating_mode: Likewise for a Dynamixel: 3 for position mode, 4 for extended position
            mode, or 5 for current-based position mode.
        p_gain, i_gain, d_gain: Of a bus servo's position loop, in its registers' own units.
        acceleration: The most that a bus servo gives its shaft, in rad/s².
        torque_limit: The most torque that a bus servo gives, as a share of its stall torque.
        overload_torque: The share above which an STS3215's overload protection trips.
        protection_current: The current above which its overcurrent protection trips, in amperes.
    """

    zero: float
    range: tuple[float, float]
    counts_per_turn: float
    direction: int = 1
    gear_ratio: float = 1.0
    pin: int | None = None
    channel: int | None = None
    id: int | None = None
    homing_offset: int | None = None
    operating_mode: int | None = None
    p_gain: int | None = None
    i_gain: int | None = None
    d_gain: int | None = None
    acceleration: float | None = None
    torque_limit: float | None = None
    overload_torque: float | None = None
    protection_current: float | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, name) is not None for name in ADDRESSES) != 1:
            raise ulna.InputError("it needs just one of pin, channel and id")
        for name, (low, high) in _WHOLE_NUMBERS.items():
            if (value := getattr(self, name)) is not None and not (
                value % 1 == 0 and low <= value <= high
            ):
                raise ulna.InputError(
                    f"{name} must be a whole number from {low} to {high}, not {value:g}"
                )
            vars(self)[name] = value if value is None else int(value)
        if self.direction not in (1, -1):
            raise ulna.InputError(f"direction must be 1 or -1, not {self.direction:g}")
        if not (self.counts_per_turn > 0 and self.gear_ratio > 0):
            raise ulna.InputError("counts_per_turn and gear_ratio must be above zero")
        if len(self.range) != 2 or not self.range[0] < self.range[1]:
            raise ulna.InputError("range must be two counts, the lower first")
        self._check_bus_settings()

    def _check_bus_settings(self) -> None:
        """As far as holds for every make. Each driver knows its own registers' bounds."""
        for name in BUS_SETTINGS:
            if (value := getattr(self, name)) is None:
                continue
            if self.id is None:
                raise ulna.InputError(f"only a bus servo has {name}")
            if name in ("torque_limit", "overload_torque") and not 0.01 <= value <= 1:
                raise ulna.InputError(
                    f"{name} is a share of the stall torque, from 0.01 to 1, not {value:g}"
                )
            if name in ("acceleration", "protection_current") and not 0 < value < 1e6:
                raise ulna.InputError(f"{name} must be above zero and below 1e6, not {value:g}")

    @property
    def scale(self) -> float:
        """Counts for each radian or metre of the joint."""
        return self.direction * self.gear_ratio * self.counts_per_turn / math.tau

    @property
    def limits(self) -> tuple[float, float]:
        """The joint's positions at the ends of `range`."""
        low, high = sorted(map(self.position, self.range))
        return low, high

    def count(self, position: float) -> float:
        """The count for a joint position in radians or metres. It is never outside `range`.

        Raises:
            InputError: The position is not finite.
        """
        if not math.isfinite(position):
            raise ulna.InputError(f"a servo cannot be sent to {position}")
        return min(max(self.zero + self.scale * position, self.range[0]), self.range[1])

    def position(self, count: float) -> float:
        """The joint's position at a count, in radians or metres."""
        return (count - self.zero) / self.scale


@dataclass(frozen=True)
class ServoConfig:
    """What a servo file says: the back end, and the servo of each joint.

    `baud` is None for the back end's usual rate. `speeds` caps each joint, in rad/s or m/s.
    """

    backend: str
    servos: Mapping[str, Servo]
    baud: int | None = None
    pca9685_address: int = 0x40
    pca9685_clock: float = 25e6
    speeds: Mapping[str, float] = field(default_factory=dict)


def read_servo_config(source: str | os.PathLike[str]) -> ServoConfig:
    """Reads a servo file, from its path or by the name of a bundled one."""
    bundled = sorted(path.stem for path in BUNDLED.glob("*.yaml"))
    path = BUNDLED / f"{source}.yaml" if source in bundled else Path(source).expanduser()
    if not path.exists():
        raise ulna.DescriptionError(
            f"no such servo file. The bundled ones are {listed(bundled)}", source
        )
    document = read_yaml(path)
    document.check_version(VERSION)
    document.allow(("version", "backend", "baud", "pca9685_address", "pca9685_clock", "servos"))
    if not (backend := document.text("backend")) or not (entries := document.section("servos")):
        raise ulna.DescriptionError("needs `backend:` and `servos:`", path)

    servos: dict[str, Servo] = {}
    for name in entries:
        with located(path, entries.lines[name], name):
            servo = _servo(entries.section(name))
            for other, taken in servos.items():
                if all(getattr(servo, key) == getattr(taken, key) for key in ADDRESSES):
                    raise ulna.InputError(f"it has the same servo as {other}")
        servos[name] = servo
    settings: dict[str, Any] = {}
    for key, low, high in (
        ("baud", 300, 5e6),
        ("pca9685_address", 0x40, 0x7F),
        ("pca9685_clock", 2e7, 3e7),
    ):
        if text := document.text(key):
            with document.at(key):
                if not low <= (value := _number(text)) <= high:
                    raise ulna.InputError(f"must be from {low:.0f} to {high:.0f}, not {text}")
            settings[key] = round(value)
    return ServoConfig(plain(backend), servos, **settings)


def _servo(entry: Section) -> Servo:
    entry.allow([setting.name for setting in fields(Servo)])
    if missing := [key for key in ("zero", "range", "counts_per_turn") if key not in entry]:
        raise ulna.InputError(f"it has no {listed(missing)}")
    values: dict[str, Any] = {}
    for key, value in entry.items():
        with entry.at(key):
            if (key == "range") != isinstance(value, list):
                raise ulna.InputError(
                    "must be [lowest, highest]" if key == "range" else "must be one number"
                )
            values[key] = tuple(map(_number, value)) if key == "range" else _number(value)
    return Servo(**values)


def _number(text: object) -> float:
    if str(text).lower().startswith("0x"):
        try:
            return int(str(text), 16)
        except ValueError:
            raise ulna.InputError(f"cannot read {text!r} as a number") from None
    if "," in str(text):
        raise ulna.InputError(f"{text!r} is ambiguous: is that a decimal mark or thousands?")
    return Units().number(text, None)
