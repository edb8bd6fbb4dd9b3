"""What the bridge needs from a set of servos, and the back ends that provide it."""

from collections.abc import Callable, Mapping
from typing import Protocol

import ulna
from ulna_hardware.trajectory import State


class Driver(Protocol):
    """Servos for a model's independent joints, by joint name and in SI units."""

    # Only what cannot hurt anyone may move without being enabled first.
    starts_enabled: bool

    def read(self) -> dict[str, State]: ...

    def write(self, commands: Mapping[str, State]) -> None: ...


class SimulatedServos:
    """Ideal servos: they start at home, and are wherever they were last told to be."""

    starts_enabled = True

    def __init__(self, model: ulna.Model) -> None:
        self._states = {name: State(float(position)) for name, position in model.home.items()}

    def read(self) -> dict[str, State]:
        return dict(self._states)

    def write(self, commands: Mapping[str, State]) -> None:
        self._states.update(commands)


BACKENDS: dict[str, Callable[[ulna.Model], Driver]] = {"sim": SimulatedServos}
