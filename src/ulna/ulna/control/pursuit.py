"""Joint velocities that bring an arm to joint positions, for a stream to follow."""

from __future__ import annotations

import math

import numpy as np

from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

APPROACH_TIME = 0.17  # seconds; any quicker and the delay of the messages would make it overshoot
_BRAKING_SHARE = 0.35  # of the acceleration limits, that it plans to stop with


def velocities_toward(gap: Array, limits: MotionLimits, seconds: float = APPROACH_TIME) -> Array:
    """Joint velocities straight along `gap`, which close it with this time constant.

    They are slower if the arm must brake.
    """
    braking = math.sqrt(2 * _BRAKING_SHARE * (limits.acceleration / (np.abs(gap) + 1e-12)).min())
    return np.asarray(gap * min(1 / seconds, braking))
