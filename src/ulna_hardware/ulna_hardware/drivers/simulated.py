"""Ideal servos: they start at home, and are wherever they were last told to be."""

from collections.abc import Mapping

from ulna_hardware.drivers.base import Driver


class SimulatedServos(Driver):
    measures = False

    def __init__(self, home: Mapping[str, float]) -> None:
        self._positions = dict(home)

    def read(self) -> dict[str, float]:
        return dict(self._positions)

    def write(self, positions: Mapping[str, float]) -> None:
        self._positions.update(positions)
