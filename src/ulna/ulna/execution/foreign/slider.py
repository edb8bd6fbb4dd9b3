"""The robot's speed slider: the rate at which a controller lets a trajectory's time pass."""

from __future__ import annotations

import math
from collections import deque

from ulna.values import Array

PAUSED = 0.01  # a speed scaling below this is a standstill
_SLOWEST = 0.005  # rad/s or m/s, below which a reference says too little of the rate
_AGREEING, _DIFFERENT = 0.05, 0.1


class Slider:
    """The robot's speed slider: the rate at which a controller lets a trajectory's time pass.

    The controller's word holds, unless its reference steadily advances at another rate.

    Some controllers have a slider and do not tell it. Others have none, and leave its field zero.

    Attributes:
        scaling: 1 for full speed.
    """

    def __init__(self) -> None:
        self.scaling = self._told = 1.0
        self._rates: deque[float] = deque(maxlen=5)

    def tell(self, scaling: float) -> None:
        """Takes the rate that the controller states, if that is new and makes sense."""
        if 0 <= scaling < math.inf and scaling != self._told:
            self.scaling = self._told = scaling
            self._rates.clear()

    def watch(self, moved: Array, velocity: Array, seconds: float) -> None:
        """Notes that the reference `moved` so far in that time, with this mean `velocity`."""
        if not 0 < seconds < 0.2 or velocity @ velocity < _SLOWEST**2:
            return
        self._rates.append(float(moved @ velocity / (velocity @ velocity)) / seconds)
        if len(self._rates) < 5:
            return
        _, low, rate, high, _ = sorted(self._rates)  # a replaced trajectory makes an outlier
        if high - low < _AGREEING and rate > -_AGREEING:
            usual = (value for value in (self._told, 1.0) if abs(value - rate) < _DIFFERENT)
            self.scaling = next(usual, max(rate, 0.0))
