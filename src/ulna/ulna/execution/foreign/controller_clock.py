"""Another program's clock, as far as the stamps of its messages reveal it."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import deque

from ulna.execution.clock import Clock

# All in seconds.
_SPACING = 0.012  # between the stamps that are kept
_FADING = 2.0  # in which a delay is forgotten by 1/e
_LONGEST_DELAY = 0.17
_SLOWEST_CYCLE = 0.0125
_SAME_BATCH = 5e-4  # within which joint states count as having come together


class ControllerClock:
    """Another program's clock, as far as the stamps of its messages reveal it.

    The two computers need not agree on the time.

    No message arrives before it was stamped. So the one that came quickest says best how far
    the controller's clock is ahead of this one.

    Attributes:
        last_stamp: The controller's time is certainly later than this.
        delay: Seconds by which its messages have lately been held up, as on a busy computer.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self.last_stamp, self.delay = clock, -math.inf, 0.0
        self._stamps: deque[float] = deque(maxlen=9)
        self._offsets: deque[float] = deque(maxlen=40)
        self._cycles: deque[float] = deque(maxlen=15)  # the stamps of the last joint states
        self._gaps: deque[float] = deque(maxlen=40)  # between their arrivals
        self._cycle_heard_at, self._skipped = clock(), False

    @property
    def known(self) -> bool:
        """Whether enough stamps have come to tell the controller's time."""
        return len(self._offsets) >= 3

    def now(self) -> float:
        """The controller's time, less the least that a message takes."""
        return self._clock() + max(self._offsets)

    def hear(self, stamp: float, age: float = 0.0) -> None:
        """Takes in the stamp of a message that has just come from the controller."""
        if stamp < self.last_stamp - 0.1:  # as when a simulator is reset
            self._offsets = deque([stamp + age - self._clock()] * 3, maxlen=self._offsets.maxlen)
            self._stamps.clear()
        elif stamp < self.last_stamp + _SPACING:
            return
        self.last_stamp = stamp
        self._stamps.append(stamp)
        self._offsets.append(stamp + age - self._clock())

    def hear_cycle(self, stamp: float) -> None:
        """Takes in the stamp of a joint state, which ros2_control sends in each cycle."""
        now = self._clock()
        gap, self._cycle_heard_at = now - self._cycle_heard_at, now
        if self._skipped and self._cycles:
            # Cycles that nobody listened to show neither that the link is late, nor that it is not.
            shift = stamp - self._usual_gap() - self._cycles[-1]
            self._cycles = deque((cycle + shift for cycle in self._cycles), self._cycles.maxlen)
            gap = 0.0
        self._skipped = False
        if self._cycles:
            late = min(gap - max(self._usual_gap(), 0.01), _LONGEST_DELAY) if gap > 0.01 else 0.0
            self.delay = max(late, self.delay * math.exp(-gap / _FADING))
        if gap > _SAME_BATCH:
            self._gaps.append(gap)
        self._cycles.append(stamp)

    def skip_cycles(self) -> None:
        """Notes that joint states have come which `hear_cycle` will not be told of."""
        self._skipped = True

    @property
    def period(self) -> float:
        """The seconds of one cycle. Zero if joint states come more seldom than that."""
        period = self._usual_gap()
        if not 0 < period < _SLOWEST_CYCLE or len(self._stamps) < 2:
            return 0.0
        off = [abs(math.remainder(b - a, period)) for a, b in itertools.pairwise(self._stamps)]
        return period if statistics.median(off) < 0.15 * period else 0.0

    @property
    def is_punctual(self) -> bool:
        """Whether messages come so evenly that the cycle which takes one can be foreseen."""
        gaps = self._gaps
        return bool(gaps) and max(gaps) - statistics.median(gaps) < self.period / 2

    def next_cycle(self) -> tuple[float, float]:
        """How long to hold a message back, and the time of the cycle that will then take it.

        It leaves early in a cycle, which gives it the most time to arrive.
        """
        now, period = self.now(), self.period
        if not period:
            return 0.0, now
        left = period - (now - self.last_stamp) % period
        if left >= 0.75 * period:
            return 0.0, now + left
        return left, now + left + period

    def _usual_gap(self) -> float:
        """Between two joint states, although some may have been lost."""
        gaps = [b - a for a, b in itertools.pairwise(self._cycles)]
        if not gaps or (median := statistics.median(gaps)) <= 0 or min(gaps) < 0:
            return 0.0
        return sum(gaps) / round(sum(gaps) / median)
