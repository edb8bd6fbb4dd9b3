"""Slowing down without leaving the path.

A trajectory q(s) is played at a rate r = ds/dt between 0 and 1. A joint then has the velocity
q′ r and the acceleration q″ r² + q′ ṙ. At a steady rate that keeps the limits which the trajectory
keeps, and whatever acceleration is left over may go into changing the rate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import SAME_TIME, Trajectory, hermite_cubics
from ulna.values import Array

# Of the acceleration limits. The rest covers what lies between the points that are looked at.
_SHARE = 0.9
_STRETCH = 0.01  # seconds of the trajectory in which ṙ is taken as constant
_TRIES = 8  # at each knot of a brake
_SHORTEST = 1e-3  # seconds between two knots of a brake, against rounding in their times


class _State(NamedTuple):
    """The joints, where a trajectory is played at `time` and at a steady `rate`."""

    time: float
    rate: float
    q: Array
    v: Array
    a: Array

    @classmethod
    def at(cls, trajectory: Trajectory, time: float, rate: float) -> _State:
        q, v, a = trajectory.sample(time)
        return cls(time, rate, q, v * rate, a * rate**2)


def change_rate(
    trajectory: Trajectory, time: float, rate: float, wanted: float, seconds: float, limit: Array
) -> tuple[float, float]:
    """Plays on for some seconds, bringing the rate toward `wanted` as fast as the limits allow.

    Args:
        time, rate: Where it is being played, and how fast.
        limit: Each joint's greatest acceleration.

    Returns:
        The time and the rate after that.
    """
    after = rate
    if wanted < rate:
        fall = _fastest_fall(trajectory, time, time + rate * seconds, rate, limit)
        after = max(rate - fall * seconds, wanted)
    elif wanted > rate:
        # The r for which q″ r² + q′ (r − rate) / seconds meets the limit.
        speed, speeding_up = _demands(trajectory, time, time + wanted * seconds)
        a, b = np.maximum(speeding_up, 0), speed / seconds
        c = _SHARE * limit + b * rate
        after = min(max(float((2 * c / (b + np.sqrt(b * b + 4 * a * c))).min()), rate), wanted)
    return time + seconds * (rate + after) / 2, after


def brake(trajectory: Trajectory, time: float, limit: Array, rate: float = 1.0) -> Trajectory:
    """Leaves a trajectory at `time`, and comes to rest on its path.

    Args:
        limit: Each joint's greatest acceleration.
        rate: At which the trajectory is being played.
    """
    states, clock = [_State.at(trajectory, float(time), rate)], [time]
    while states[-1].v.any() and states[-1].time < trajectory.duration:
        seconds, state = _slower(trajectory, states[-1], limit)
        states.append(state)
        clock.append(clock[-1] + seconds)
    q, v = np.array([(state.q, state.v) for state in states]).swapaxes(0, 1)
    return Trajectory(trajectory.joint_names, np.array(clock), q, v)


def brake_in_line(q: Array, v: Array, limits: MotionLimits, share: float) -> Trajectory:
    """What `brake` gives in closed form, where the path is the straight line along `v`.

    It starts at time 0, and uses `share` of the acceleration limits.
    """
    seconds = max(float((np.abs(v) / limits.acceleration).max()) / share, _SHORTEST)
    states = np.array([q, q + v * (seconds / 2)]), np.array([v, 0 * v])
    return Trajectory(limits.joint_names, np.array([0.0, seconds]), *states)


def _slower(trajectory: Trajectory, now: _State, limit: Array) -> tuple[float, _State]:
    """The next knot of a brake: the seconds to it, and the state there.

    A cubic joins the two. Where the path's bend changes too fast for that to keep the limits, the
    stretch is made shorter, and at last the braking gentler.
    """
    time, rate, knots, effort = now.time, now.rate, trajectory.times, 1.0
    # Accelerations jump at the trajectory's own knots, so no stretch spans one.
    knot = float(knots[knots.searchsorted(time, side="right")])
    end = knot if knot - time < 1.5 * _STRETCH else time + _STRETCH
    for _ in range(_TRIES):
        fall = effort * _fastest_fall(trajectory, time, end, rate, limit)
        slower = math.sqrt(max(rate**2 - 2 * fall * (end - time), 0.0))
        seconds = 2 * (end - time) / (rate + slower) if slower else max(rate / fall, _SHORTEST)
        reached = end if slower else min(time + seconds * rate / 2, end)
        later = _State.at(trajectory, reached, slower * (reached < trajectory.duration))

        _, _, square, cube = hermite_cubics(now.q, now.v, later.q, later.v, np.array(seconds))
        needed = 2 * np.maximum(np.abs(square), np.abs(square + 3 * cube)) / seconds**2
        # A caller may give less than the trajectory itself needs, which no brake can mend.
        own = np.maximum(np.abs(now.a), np.abs(later.a))
        if seconds < _SHORTEST or (needed <= np.where(own > limit, np.inf, limit)).all():
            break
        if seconds > 4 * _SHORTEST:
            end = (time + reached) / 2
        else:
            effort *= 0.8
    return seconds, later


def _fastest_fall(
    trajectory: Trajectory, start: float, end: float, rate: float, limit: Array
) -> float:
    """The greatest −ṙ that is safe over this stretch, at rates up to `rate`."""
    speed, speeding_up = _demands(trajectory, start, end)
    fall = float(((_SHARE * limit + speeding_up * rate**2) / speed).min())
    # A joint that is speeding up leaves more to brake with, but less and less as the rate falls.
    least = max(rate**2 - 2 * max(fall, 0.0) * (end - start), 0.0)
    spare = _SHARE * limit + speeding_up * np.where(speeding_up > 0, least, rate**2)
    return max(float((spare / speed).min()), 0.0)


def _demands(trajectory: Trajectory, start: float, end: float) -> tuple[Array, Array]:
    """At close points of a stretch: each joint's speed, above zero, and how fast that grows."""
    knots, end = trajectory.times, min(end, trajectory.duration)
    first, last = knots.searchsorted((start + SAME_TIME, end - SAME_TIME))
    # On both sides of each knot, since q″ jumps there.
    edges = [start, *knots[first:last].tolist(), end]
    times = [time + 1e-9 for time in edges[:-1]] + [time - 1e-9 for time in edges[1:]]
    if end - start > 2 * _STRETCH:
        times += np.arange(start + _STRETCH, end, _STRETCH).tolist()
    _, v, a = trajectory.sample(np.array(times))
    return np.abs(v) + 1e-12, np.sign(v) * a
