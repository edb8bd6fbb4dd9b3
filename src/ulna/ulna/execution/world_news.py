"""Whether a node's world is the one that it was last told of."""

from __future__ import annotations

from ulna.execution.clock import Clock

READING_TIME = 1.0  # seconds for which a moving arm goes on while a new world's meshes are read


class WorldNews:
    """Knows whether a node's world is the one that it was last told of.

    An arm must not move as if an obstacle were absent, only because its node cannot read it.

    Attributes:
        reading: Whether a new world has come, whose meshes are being read.
        failure: Why the last world that came could not be taken. Empty if it was.
    """

    def __init__(self, clock: Clock) -> None:
        self.reading, self.failure = False, ""
        self._clock, self._began = clock, 0.0

    @property
    def fault(self) -> str:
        """Why the arm must stand still. Empty if it need not."""
        if self.reading and (self.failure or self._clock() - self._began > READING_TIME):
            return "the obstacles changed, and their meshes are still being read"
        return self.failure and f"the obstacles changed, and cannot be read: {self.failure}"

    def begin_reading(self) -> None:
        """Notes that a world has come that will take a while to read."""
        self.reading, self._began = True, self._clock()

    def end_reading(self, failure: str = "") -> None:
        """Notes that the world has been taken, or could not be for this reason."""
        self.reading, self.failure = False, failure
