"""The interface that every driver of servos has, and the driver of a simulated arm."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from ulna.errors import UlnaError

OK, WARN, ERROR = range(3)  # the levels of diagnostic_msgs


class HardwareError(UlnaError):
    """The servos cannot be used. The message says what to do about it."""


class LinkLostError(HardwareError):
    """The link to the servos has been lost: an unplug, a restart, or no answer after retries."""


class Health(NamedTuple):
    """One line of a driver's report on itself, for `/diagnostics`.

    Attributes:
        subject: A joint's name, or "link".
        level: `OK`, `WARN` or `ERROR`.
        message: What is the matter, if anything is.
        values: Figures to show beside it, such as a temperature, by name.
    """

    subject: str
    level: int
    message: str
    values: Mapping[str, str] = {}


class Enabled(NamedTuple):
    """The positions that the servos are told to hold, and the effort limits that were kept."""

    positions: dict[str, float]
    efforts: dict[str, float]


class Driver:
    """The interface that every driver of servos has.

    Positions are the joints' own, in radians or metres, by name. No call starts a thread.

    Any call but `close` may raise HardwareError. The bridge then calls `close`, and tries
    `connect` until it works. From `enable`, only a LinkLostError has that effect, and any other is
    a refusal. Only `connect` may take longer than a few milliseconds.
    """

    # Whether `read` gives measurements. If not, it gives what the servos are being told.
    measures: ClassVar[bool] = True

    def connect(self) -> None:
        """Opens the link and checks that the right servos are there. Nothing moves or lets go."""

    def read(self) -> dict[str, float]:
        """Where the joints are. One that cannot be known, having had no pulse yet, is left out."""
        raise NotImplementedError

    def enable(self) -> dict[str, float]:
        """Holds every joint that `read` knows where it is, and returns those positions."""
        return self.read()

    def enable_keeping_grips(self, efforts: Mapping[str, float]) -> Enabled:
        """As `enable`, but a gripper that `limit_effort` has left pressing drops nothing.

        Such a gripper keeps its goal and its limit. By default none does.

        Args:
            efforts: For each gripper's joint, the highest limit that counts as a grip.
        """
        return Enabled(self.enable(), {})

    def write(self, positions: Mapping[str, float]) -> None:
        """Commands some joints, after `enable`. It is called at a steady rate until `release`."""
        raise NotImplementedError

    def limit_effort(self, joint: str, share: float | None) -> bool:
        """Caps one servo's torque, as a gripper does to hold an object without overloading.

        It is called after `enable`, only when the wanted value changes, and must be as quick as
        `write`. `enable` restores every servo's limit.

        Args:
            joint: The joint's name.
            share: Of the servo's stall torque, from 0 to 1. The cap is never above the servo
                file's own limit, and None restores that limit. A driver may lower it to what the
                servo can give for good.

        Returns:
            Whether the servo can do it. By default it cannot.
        """
        return False

    def release(self) -> None:
        """Lets go of torque, so that the arm falls."""

    def health(self) -> list[Health]:
        """Reports on the link and on each servo. It is called about once a second."""
        return []

    def close(self) -> None:
        """Closes the link. The servos keep holding."""


class SimulatedServos(Driver):
    """Ideal servos: they stand at `start`, and are then wherever they were last told to be."""

    measures = False

    def __init__(self, start: Mapping[str, float]) -> None:
        self._positions = dict(start)

    def read(self) -> dict[str, float]:
        """The positions that the joints were last sent to."""
        return dict(self._positions)

    def write(self, positions: Mapping[str, float]) -> None:
        """Puts these joints at their commands at once."""
        self._positions.update(positions)
