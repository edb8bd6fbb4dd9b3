"""The rules that the knots of a joint path keep, whichever way it is timed."""

from __future__ import annotations

import numpy as np

from ulna.errors import InputError
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import Deviation
from ulna.trajectory.trajectory import Trajectory

MAX_DURATION = 3600.0  # seconds, of a whole motion
KNOT_SPACING, LEAST_SPACING, LONGEST_SPACING = 0.02, 0.00125, 0.0249  # seconds
SPEED_MARGIN, ACCELERATION_MARGIN = 0.998, 0.97  # the shares of the limits that are used
_PATH_MARGIN = 0.9  # of the tolerance; the rest is for what lies between the samples
_BATCH = 2000  # samples, few enough to keep a long motion's memory small


def stays_on_path(knots: Trajectory, deviation: Deviation | None, cancelled: Cancelled) -> bool:
    """Whether a timed `JointPath` keeps the path tolerance, judged at four points of each cubic."""
    if deviation is None:
        return True
    times = (knots.times[:-1, None] + np.diff(knots.times)[:, None] * (0.25, 0.5, 0.75, 1)).ravel()
    for first in range(0, len(times), _BATCH):
        poll(cancelled)
        if not deviation(knots.sample(times[first : first + _BATCH])[0]).max() <= _PATH_MARGIN:
            return False
    return True


def check_duration(seconds: float) -> None:
    """Raises an InputError for a motion that is too long to hold the knots of."""
    if seconds > MAX_DURATION:
        raise InputError(f"the motion would last over {MAX_DURATION:.0f} s. Is the speed too low?")
