"""The rules that the knots of a joint path keep, whichever way it is timed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.peaks import bounds_of_polynomials, peak_jerks
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

MAX_DURATION = 3600.0  # seconds, of a whole motion
KNOT_SPACING, LEAST_SPACING, LONGEST_SPACING = 0.02, 0.00125, 0.0249  # seconds
SPEED_MARGIN = 0.998  # the share of a speed limit that is used
RESERVE = 0.97  # likewise, of a limit of acceleration or jerk
_BRAKING_ROOM = 0.999  # what is left is for a brake's cubics, which follow a plan only closely


class Loads(NamedTuple):
    """For each segment and joint of a trajectory: its peaks, as shares of the limits."""

    speed: Array
    acceleration: Array
    jerk: Array

    @classmethod
    def of(cls, knots: Trajectory, limits: MotionLimits, share: float | Array = 1.0) -> Loads:
        """Measures some knots against `share` of the limits, which may be a column by segment."""
        extremes = bounds_of_polynomials(knots.polynomials, knots.spans)
        speed, acceleration = extremes.speed, extremes.acceleration
        jerk = peak_jerks(knots) if limits.bounds_jerk else 0 * speed
        return cls(
            speed / limits.velocity / share,
            acceleration / limits.acceleration / share,
            jerk / limits.jerk / share,
        )

    @property
    def slowing(self) -> Array:
        """How many times slower each must run, (3, segments, joints). Up to 1, it need not."""
        loads = [self.speed, np.sqrt(self.acceleration), np.cbrt(self.jerk)]
        return np.asarray(np.array(loads) / _BRAKING_ROOM)


def whole_nanoseconds(seconds: float) -> float:
    """Seconds rounded up to what a message can hold, halved or not.

    Rounding later would add jerk.
    """
    return float(np.ceil(seconds / 16e-9) * 16e-9)


def check_duration(seconds: float) -> None:
    """Raises an InputError for a motion that is too long to hold the knots of."""
    if seconds > MAX_DURATION:
        raise InputError(f"the motion would last over {MAX_DURATION:.0f} s. Is the speed too low?")
