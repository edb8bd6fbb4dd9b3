"""Going over from one trajectory to another with no jump in position or velocity."""

from __future__ import annotations

import numpy as np

from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.peaks import peaks_of_polynomials
from ulna.trajectory.trajectory import SAME_TIME, Trajectory, hermite_cubics
from ulna.trajectory.validation import breaches
from ulna.values import Array

# Two states are the same if they differ by no more than a message's whole nanoseconds explain.
_SAME_POSITION, _SAME_VELOCITY = 1e-7, 1e-4
# Seconds in which a trajectory that came late may be joined. So short a way deviates little.
_LATE_JOINS = np.geomspace(0.004, 0.1, 12)


def splice(
    running: Trajectory, time: float, new: Trajectory, limits: MotionLimits
) -> Trajectory | None:
    """What to follow from `time` on, to go over to a trajectory that is timed as `running` is.

    If `new` branches off at a point still to come, the join is exact however long its message
    took. If that point is past, a short cubic leads across. None if that would break a limit.
    """
    start = max(time, float(new.times[0]))
    if same_state(running, start, new, start):
        return new if start < time + SAME_TIME else running.between(time, start).then(new)
    q, v, _ = running.sample(time)
    spans = _LATE_JOINS[time + _LATE_JOINS >= start]
    return join(q, v, new, time + spans, spans, limits)


def join(
    q: Array, v: Array, new: Trajectory, arrivals: Array, spans: Array, limits: MotionLimits
) -> Trajectory | None:
    """Leads from the state (q, v) onto `new`, by the first of some cubics that keeps the limits.

    Each cubic meets `new` at its time in `arrivals`, and takes its seconds in `spans`.
    """
    ends, velocities, _ = new.sample(arrivals)
    cubics = hermite_cubics(q, v, ends, velocities, spans[:, None])
    broken = breaches(peaks_of_polynomials(cubics, spans[:, None]), limits)
    usable = np.flatnonzero(~np.any(list(broken.values()), axis=(0, 2)))
    if not len(usable):
        return None
    arrival, span = float(arrivals[usable[0]]), float(spans[usable[0]])
    here = Trajectory(new.joint_names, np.array([arrival - span]), q[None], v[None])
    return here.then(new.between(arrival, max(arrival, new.duration)))


def same_state(first: Trajectory, first_time: float, second: Trajectory, time: float) -> bool:
    """Whether two trajectories, each at its own time, have the same positions and velocities."""
    (q, v, _), (other_q, other_v, _) = first.sample(first_time), second.sample(time)
    return bool(
        np.abs(q - other_q).max() <= _SAME_POSITION and np.abs(v - other_v).max() <= _SAME_VELOCITY
    )
