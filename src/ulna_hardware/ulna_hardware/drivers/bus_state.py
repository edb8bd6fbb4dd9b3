"""What a bus servo says about itself, in the same terms for each vendor."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from ulna_hardware.drivers.base import ERROR, OK, WARN, Health
from ulna_hardware.drivers.bus_link import Register

TURN = 4096
_HEAT_MARGIN = 10  # °C
_HEAVY_LOAD = 0.9


class Counting(Enum):
    """How a servo's count behaves at the end of a turn."""

    # An STS3215 applies its homing offset, and then wraps the result to one turn.
    WRAPS = auto()
    # A Dynamixel in position mode counts on, but takes goals within one turn only. When torque
    # comes on it resets its count to one turn, and then adds its homing offset.
    RESETS = auto()
    # In its extended and current-based position modes it counts on, and takes any goal.
    MANY_TURNS = auto()


class EffortLimit(NamedTuple):
    """The register in RAM that caps a servo's torque, and some values of it.

    Attributes:
        register: Where it is.
        stall: The value for the stall torque.
        most: The highest that the servo and its file allow.
        sustained: The highest that it gives for good, without tripping its overload protection.
    """

    register: Register
    stall: int
    most: int
    sustained: int

    def value(self, share: float | None) -> int:
        """The register's value for that share of the stall torque, or for None to move freely."""
        if share is None:
            return self.most
        return min(round(share * self.stall), self.most, self.sustained)


class Settings(NamedTuple):
    """What a servo's EEPROM holds, and how that compares with its entry in the servo file.

    Attributes:
        offset: The homing offset that is in effect, in counts.
        counting: How it counts.
        limits: The lowest and the highest goal that it takes.
        hottest: The temperature at which it shuts down, in °C.
        volts: The lowest and the highest supply that it is set up for.
        effort: What caps its torque.
        unusable: Why it cannot be driven, or is empty.
        changes: The registers to store so that it counts as it should, in order.
        differs: The file's setting that needs them, in words. If empty, they can wait.
    """

    offset: int
    counting: Counting
    limits: tuple[int, int]
    hottest: int
    volts: tuple[float, float]
    effort: EffortLimit
    unusable: str
    changes: Mapping[Register, int]
    differs: str


class ServoState(NamedTuple):
    """What a servo says in each cycle.

    Attributes:
        reading: Its position, in its own counts.
        torque: Whether its torque is on.
        weakened: Whether it protects itself by pushing less, with torque still on.
        torque_limit: The value of its `EffortLimit`, where that is read. A restart resets it.
    """

    reading: int
    torque: bool
    weakened: bool = False
    torque_limit: int | None = None


class ServoCondition(NamedTuple):
    """A servo's faults, its temperature in °C, and its supply in volts.

    `load` is a share of the most that the servo gives, where it reports one.
    """

    faults: list[str]
    temperature: int
    volts: float
    load: float | None = None

    def health(self, joint: str, settings: Settings, other_warnings: list[str]) -> Health:
        """The report for `/diagnostics`."""
        values = {"temperature": f"{self.temperature} °C", "voltage": f"{self.volts:.1f} V"}
        warnings = []
        if self.temperature >= settings.hottest - _HEAT_MARGIN:
            warnings.append(f"hot: {self.temperature} °C, and it shuts down at {settings.hottest}")
        least, most = settings.volts
        if not least <= self.volts <= most:
            warnings.append(f"voltage is {self.volts:.1f} V, outside {least:.1f} to {most:.1f}")
        if self.load is not None:
            values["load"] = f"{self.load:.0%}"
            if self.load >= _HEAVY_LOAD:
                warnings.append(f"near overload, at {self.load:.0%}")
        warnings += other_warnings
        level = ERROR if self.faults else WARN if warnings else OK
        return Health(joint, level, "; ".join(self.faults + warnings) or "ok", values)
