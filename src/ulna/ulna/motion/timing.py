"""Times a joint path from rest to rest.

With x = u̇², a joint has the speed q′√x and the acceleration q′ü + q″x. The speed limits cap x. A
pass backward lowers x to what can still be braked, and a pass forward to what can be reached,
keeping |q′||ü| + |q″|x within the acceleration limit.

A controller follows cubics through knots, not the path itself, so those cubics are then measured.
Where they break a limit or stray, the path is timed again, slower there or with closer knots.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ulna.errors import InputError
from ulna.motion.joint_path import JointPath
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

MAX_DURATION = 3600.0
KNOT_SPACING = 0.02
_LONGEST_SPACING, _LEAST_SPACING = 0.0249, 0.00125
_SPEED_MARGIN, _ACCELERATION_MARGIN = 0.998, 0.97
_PATH_MARGIN = 0.9  # for what lies between the samples
_LOCAL_ROUNDS, _ROUNDS = 8, 14


def time_path(
    path: JointPath,
    limits: MotionLimits,
    fastest: Array,
    straying: Callable[[Array], Array] | None,
    elapsed: float,
) -> Trajectory | None:
    """None if no timing passes the checks.

    `fastest` caps u̇ in each interval of the grid. `straying` says how far rows of the path's
    columns are from the curve, as a share of the tolerance. `elapsed` counts toward MAX_DURATION.
    """
    grid, widths = path.grid, np.diff(path.grid)
    # Just inside each interval, since q″ jumps at the nodes.
    inside = [path.at(grid[:-1] + share * widths) for share in (1e-6, 0.5, 1 - 1e-6)]
    slope, bend = (np.abs([at[order][:, :-1] for at in inside]).max(axis=0) for order in (1, 2))
    ease, stretch, spacing = np.ones((len(widths), 1)), 1.0, KNOT_SPACING
    for attempt in range(_ROUNDS):
        speed = _SPEED_MARGIN * ease * limits.velocity
        acceleration = _ACCELERATION_MARGIN * ease**2 * limits.acceleration
        rates = _rates(widths, slope, bend, speed, acceleration, fastest) / stretch
        times, u, knots = _knots(path, rates, spacing, elapsed)
        positions, velocities = _within_limits(times, *knots, limits)
        cubics = Trajectory((), times, positions, velocities)
        excess = _excess(cubics, limits)
        if excess.max() <= 1:
            if not straying or _stays_on_curve(cubics, straying):
                return Trajectory(limits.joint_names, times, positions[:, :-1], velocities[:, :-1])
            stretch *= 1.0 if spacing > _LEAST_SPACING else 1.5
            spacing = max(spacing / 2, _LEAST_SPACING)
        elif attempt < _LOCAL_ROUNDS:
            lowered = np.ones_like(ease)
            for k in np.flatnonzero(excess > 1).tolist():
                first, last = np.searchsorted(grid, (u[max(k - 1, 0)], u[min(k + 2, len(u) - 1)]))
                near = lowered[max(first - 1, 0) : last + 1]
                near[:] = np.minimum(near, max(0.99 / excess[k], 0.7))
            ease *= lowered
            spacing = max(spacing / 2, _LEAST_SPACING) if attempt % 2 else spacing
        else:
            stretch *= 1.02 * min(float(excess.max()), 2.0)
    return None


def _rates(
    widths: Array, slope: Array, bend: Array, speed: Array, acceleration: Array, fastest: Array
) -> Array:
    """u̇ at each point of the grid. The arguments have a row for each interval."""
    slope, bend = np.maximum(slope, 1e-12), np.maximum(bend, 1e-12)
    cap = np.minimum((speed / slope) ** 2, 0.9 * acceleration / bend).min(axis=1)
    # The tool's cap is a mean over each interval, so between two it is their mean.
    before, after = fastest[:-1], fastest[1:]
    between = np.minimum(before * after, (1.1 * np.minimum(before, after)) ** 2)
    x = [0.0, *np.minimum(np.minimum(cap[:-1], cap[1:]), between).tolist(), 0.0]
    # Across an interval, the larger x is at most keep × the smaller + gain, for every joint.
    reach = 2 * widths[:, None]
    keep = (slope / (slope + reach * bend)).tolist()
    gain = (reach * acceleration / (slope + reach * bend)).tolist()
    for k in reversed(range(len(widths))):
        x[k] = min(x[k], *[a * x[k + 1] + b for a, b in zip(keep[k], gain[k], strict=True)])
    for k in range(len(widths)):
        x[k + 1] = min(x[k + 1], *[a * x[k] + b for a, b in zip(keep[k], gain[k], strict=True)])
    return np.asarray(np.sqrt(x))


def _knots(
    path: JointPath, rates: Array, spacing: float, elapsed: float
) -> tuple[Array, Array, tuple[Array, Array]]:
    """Even times, u at each, and the path's columns with their velocities.

    ü is made constant between knots: a cubic across a switch in it would overshoot by a third.
    """
    spans = 2 * np.diff(path.grid) / np.maximum(rates[:-1] + rates[1:], 1e-100)
    passing = np.concatenate([[0.0], np.cumsum(spans)])
    if elapsed + passing[-1] > MAX_DURATION:
        raise InputError(f"the motion would last over {MAX_DURATION:.0f} s. Is the speed too low?")
    count = max(4, math.ceil(passing[-1] / spacing))
    while True:
        rate = np.interp(np.linspace(0, passing[-1], count + 1), passing, rates)
        gone = np.concatenate([[0.0], np.cumsum(rate[:-1] + rate[1:]) / 2])
        interval = path.length / gone[-1]
        if interval <= _LONGEST_SPACING:
            break
        count *= 2
    u = gone * interval
    if interval < _LEAST_SPACING:
        rate, interval = rate * (interval / _LEAST_SPACING), _LEAST_SPACING
    positions, slopes, _ = path.at(u)
    positions[0], positions[-1] = path.nodes[0], path.nodes[-1]
    return interval * np.arange(count + 1.0), u, (positions, slopes * rate[:, None])


def _within_limits(
    times: Array, positions: Array, velocities: Array, limits: MotionLimits
) -> tuple[Array, Array]:
    """A cubic lies between its Bézier points q ± v h / 3, so those are kept within the limits."""
    lower, upper = np.append(limits.lower, -np.inf), np.append(limits.upper, np.inf)
    positions = np.clip(positions, lower, upper)
    most = np.minimum(positions - lower, upper - positions) * (3 / times[1])
    return positions, np.clip(velocities, -most, most)


def _excess(cubics: Trajectory, limits: MotionLimits) -> Array:
    """For each cubic, how many times slower it must run to keep the limits. The peaks are exact."""
    h, v = cubics.times[1], cubics.velocities[:, :-1]
    mean = np.diff(cubics.positions[:, :-1], axis=0) / h
    first, last = (6 * mean - 4 * v[:-1] - 2 * v[1:]) / h, (2 * v[:-1] + 4 * v[1:] - 6 * mean) / h
    turning = first * last < 0
    crest = v[:-1] + turning * first**2 * h / (2 * np.where(turning, first - last, 1.0))
    speed = np.maximum(np.abs(crest), np.maximum(np.abs(v[:-1]), np.abs(v[1:]))) / limits.velocity
    acceleration = np.maximum(np.abs(first), np.abs(last)) / limits.acceleration
    return np.asarray(np.maximum(speed, np.sqrt(acceleration)).max(axis=1))


def _stays_on_curve(cubics: Trajectory, straying: Callable[[Array], Array]) -> bool:
    """Looks at four points of each cubic, in batches that keep a long motion's memory small."""
    times = np.linspace(0, cubics.duration, 4 * len(cubics.times) - 3)
    batches = np.array_split(times, len(times) // 2000 + 1)
    return all(straying(cubics.sample(batch)[0]).max() <= _PATH_MARGIN for batch in batches)
