"""What a bridge leaves for the one that is started after it has been killed."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

import ulna


class Memory:
    """A mapped file of numbers: whether the arm is enabled, then its joints. No path keeps none.

    Without it, a restart would undo a `stop`, and send a simulated arm back to `start` in one jump.
    """

    def __init__(self, path: str, start: Mapping[str, float]) -> None:
        self._names = list(start)
        self._values: np.ndarray = np.array([0.0, *start.values()])
        self.restarted = self.exists(path)
        try:
            if path and not self.restarted:
                self._values.tofile(path)
            if path and Path(path).stat().st_size != self._values.nbytes:
                raise ulna.InputError(f"{path} is not the memory of this robot's bridge")
            if path:
                self._values = np.memmap(path, np.float64, "r+")
        except OSError as error:
            raise ulna.InputError(f"{path}: {error.strerror}") from None

    @staticmethod
    def exists(path: str) -> bool:
        """Whether an earlier bridge has left its memory there."""
        return bool(path) and Path(path).exists()

    @property
    def enabled(self) -> bool:
        """Whether the arm was enabled when `keep` was last called."""
        return bool(self._values[0])

    @property
    def positions(self) -> dict[str, float]:
        """The joint positions that were last kept, by name, in radians or metres."""
        return dict(zip(self._names, self._values[1:].tolist(), strict=True))

    def keep(self, enabled: bool, positions: Mapping[str, float]) -> None:
        """Stores whether the arm is enabled, and these joints. The others keep their values."""
        self._values[:] = [enabled, *(self.positions | dict(positions)).values()]
