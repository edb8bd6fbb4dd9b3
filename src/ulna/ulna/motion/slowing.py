"""Slows a curve in time where it would break a limit, and leaves its pace alone elsewhere."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ulna.motion.given_times import knot_times
from ulna.motion.joint_path import JointPath
from ulna.motion.knots import Loads, check_duration
from ulna.motion.overshoot import calm_spline
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_AIM, _ENOUGH = 0.985, 0.995  # of the pace that the limits allow. The plan's knots need some room
_MOST_STRETCH = 1.2  # in one round: small steps let the stretch take the shape that is needed
_ROUNDS = 60
_SPREAD, _CELL = 0.12, 0.01  # seconds over which a stretch fades, and of the grid that it is on


def slowed_to_fit(
    curve: Trajectory,
    seconds: float,
    path_of: Callable[[Trajectory, float], JointPath],
    limits: MotionLimits,
) -> JointPath:
    """The path in time through the same points that keeps the limits.

    Args:
        curve: A spline from rest to rest. Its "times" are shares of `seconds`.
        path_of: Makes the joints' path of such a spline, and of the seconds that it lasts.
    """
    for _ in range(_ROUNDS):
        path = path_of(curve, seconds)
        if (needed := _slowing(path, limits)).max() <= _ENOUGH:
            break
        times = _stretched(seconds * curve.times, np.clip(needed / _AIM, 1, _MOST_STRETCH))
        check_duration(seconds := float(times[-1]))
        curve = calm_spline(times / seconds, curve.positions, seconds)
    path.may_slow = True  # for whatever is left, once it has its knots
    return path


def _slowing(path: JointPath, limits: MotionLimits) -> Array:
    """How many times slower it must run between each node and the next."""
    curve, rate = path.curve.of_joints(limits.joint_names), path.rate
    assert rate
    rates = rate * curve.velocities, rate**2 * np.asarray(curve.accelerations)
    timed = Trajectory(curve.joint_names, curve.times / rate, curve.positions, *rates)
    own = Loads.of(timed, limits).slowing.max(axis=(0, 2))
    # The plan's own knots will fall between these, where the polynomials may be a little rougher.
    times = knot_times(timed.duration)
    planned = Trajectory(curve.joint_names, times, *timed.sample(times))
    middles = (timed.times[:-1] + timed.times[1:]) / 2
    theirs = Loads.of(planned, limits).slowing.max(axis=(0, 2))
    np.maximum.at(own, middles.searchsorted(times[1:]).clip(0, len(own) - 1), theirs)
    return np.asarray(own)


def _stretched(times: Array, factors: Array) -> Array:
    """New times, in which each interval is at least its factor longer.

    A sudden change of pace would itself be an acceleration, so each factor is spread to either
    side and then faded out.
    """
    half, edges = round(_SPREAD / _CELL), np.arange(0, times[-1] + _CELL, _CELL)
    cells = factors[(times.searchsorted(edges[:-1], "right") - 1).clip(0, len(factors) - 1)]
    # An interval may be shorter than a cell.
    np.maximum.at(cells, (times[:-1] / _CELL).astype(int).clip(0, len(cells) - 1), factors)
    padded = np.pad(cells, 2 * half, "edge")
    widest = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1).max(axis=1)
    window = np.hanning(2 * half + 1)
    smooth = np.convolve(widest, window / window.sum(), "valid")
    # By the trapezoid rule from cell to cell, so that the pace has no steps either.
    at_edges = np.interp(edges, edges[:-1] + _CELL / 2, smooth)
    gone = np.append(0.0, np.cumsum(_CELL * (at_edges[:-1] + at_edges[1:]) / 2))
    k = (times / _CELL).astype(int).clip(0, len(cells) - 1)
    into = times - edges[k]
    return np.asarray(gone[k] + into * (at_edges[k] + np.diff(at_edges)[k] * into / (2 * _CELL)))
