"""Time, as the classes here take it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TypeAlias

Clock: TypeAlias = Callable[[], float]  # seconds; it may be slow, fast, paused or set back

_LONGEST_LOOK = 0.25


class SteadyClock:
    """Another clock, which goes on from where it was when that is set back, as a simulator's is."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._last, self._offset = clock, clock(), 0.0
        self._lock = threading.Lock()  # a planner's thread asks the time too

    def __call__(self) -> float:
        """The time in seconds, which never goes back."""
        with self._lock:
            before, self._last = self._last, self._clock()
            self._offset += max(before - self._last, 0.0)
            return self._last + self._offset


class Stopwatch:
    """Counts the seconds for which its owner has been watching.

    A long gap between two readings counts as a short one. The owner was away then, and what it
    missed says nothing about the arm: so a busy computer causes no timeout.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._last, self._seconds = clock, clock(), 0.0

    def read(self) -> float:
        """The seconds that it has counted since it was started."""
        now = self._clock()
        self._seconds += min(max(now - self._last, 0.0), _LONGEST_LOOK)
        self._last = now
        return self._seconds

    def restart(self) -> None:
        """Begins to count again from zero."""
        self._last, self._seconds = self._clock(), 0.0
