"""The knots that time a joint path, and the rules that every way of timing one keeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import Deviation
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

MAX_DURATION = 3600.0  # seconds, of a whole motion
KNOT_SPACING, LEAST_SPACING, LONGEST_SPACING = 0.02, 0.00125, 0.0249  # seconds
SPEED_MARGIN, ACCELERATION_MARGIN = 0.998, 0.97  # the shares of the limits that are used
_PATH_MARGIN = 0.9  # of the tolerance; the rest is for what lies between the samples
_BATCH = 2000  # samples, few enough to keep a long motion's memory small


class PathKnots(NamedTuple):
    """A `JointPath` timed from rest to rest. A controller joins the knots by cubics.

    Attributes:
        times: (k,) seconds, rising from 0.
        positions: (k, n + 1). The columns of the path's nodes.
        velocities: (k, n + 1). Their change in a second.
    """

    times: Array
    positions: Array
    velocities: Array

    def stay_on_path(self, deviation: Deviation | None, cancelled: Cancelled) -> bool:
        """Whether the cubics are within the path tolerance, judged at four points of each."""
        if deviation is None:
            return True
        cubics = Trajectory((), *self)
        times = self.times[:-1, None] + np.diff(self.times)[:, None] * (0.25, 0.5, 0.75, 1.0)
        for first in range(0, times.size, _BATCH):
            poll(cancelled)
            rows = cubics.sample(times.ravel()[first : first + _BATCH])[0]
            if not deviation(rows).max() <= _PATH_MARGIN:
                return False
        return True


def check_duration(seconds: float) -> None:
    """Raises an InputError for a motion that is too long to hold the knots of."""
    if seconds > MAX_DURATION:
        raise InputError(f"the motion would last over {MAX_DURATION:.0f} s. Is the speed too low?")
