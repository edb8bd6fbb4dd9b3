"""Whether a trajectory may be followed. Its sender and its follower both ask here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.peaks import Peaks, bounds_of_polynomials, peaks
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, Flags

# This much past a limit is rounding: radians or metres of position, or a share of the others.
SLACK = 1e-6
_LARGEST = 1e9  # of any number in a point, so that no arithmetic overflows


class Point(NamedTuple):
    """One knot as a message states it. `time` is in seconds from the start."""

    time: float
    positions: Sequence[float]
    velocities: Sequence[float] = ()
    accelerations: Sequence[float] = ()


def read_points(names: Sequence[str], points: Sequence[Point], known: Sequence[str]) -> Trajectory:
    """The trajectory that one point or more state. Velocities that they leave out are zero.

    Accelerations count at each point that has them, unless any are not finite.

    Raises:
        InputError: A joint is not among `known`, or the points are malformed.
    """
    _check_names(names, known)
    count = len(names)
    expected = (count, count if len(points[0].velocities) else 0)
    for index, point in enumerate(points):
        if (len(point.positions), len(point.velocities)) != expected:
            raise InputError(
                f"point {index} has {len(point.positions)} positions and {len(point.velocities)} "
                f"velocities, where {expected[0]} and {expected[1]} are needed"
            )
    times = np.array([point.time for point in points], float)
    rising = np.append(times[0] >= 0, times[1:] > times[:-1])
    if not rising.all():
        index = int(rising.argmin())
        raise InputError(f"times must rise from zero, but point {index} is at {times[index]:g} s")

    q = _finite("position", names, [point.positions for point in points])
    if not expected[1]:
        return Trajectory(tuple(names), times, q, 0 * q)
    v, a = _finite("velocity", names, [point.velocities for point in points]), None
    if stated := [k for k, point in enumerate(points) if len(point.accelerations) == count]:
        rows = np.array([points[k].accelerations for k in stated], float)
        if (np.abs(rows) <= _LARGEST).all():
            a = np.full(q.shape, np.nan)
            a[stated] = rows
    return Trajectory(tuple(names), times, q, v, a)


def write_points(trajectory: Trajectory, origin: float = 0.0) -> list[Point]:
    """What a message states of each knot, with its time counted from `origin`."""
    a = trajectory.accelerations
    rows = [()] * len(trajectory.times) if a is None else a.tolist()
    stated = [() if row and math.isnan(row[0]) else row for row in rows]
    states = trajectory.times - origin, trajectory.positions, trajectory.velocities
    return list(map(Point, *(state.tolist() for state in states), stated))


def check_knots(trajectory: Trajectory, limits: MotionLimits) -> None:
    """Raises InputError if a knot is outside the position limits, which no timing can mend."""
    q = trajectory.positions
    if (outside := ~((limits.lower - SLACK <= q) & (q <= limits.upper + SLACK))).any():
        index, j = np.argwhere(outside)[0]
        raise InputError(
            f"point {index} puts {limits.joint_names[j]} at {q[index, j]:.7g}, "
            f"outside its limits of {limits.lower[j]:.7g} to {limits.upper[j]:.7g}"
        )


def breaches(extremes: Peaks, limits: MotionLimits) -> dict[str, Flags]:
    """For each kind of limit, whether each segment breaks it in each joint."""
    inside = (extremes.lowest >= limits.lower - SLACK) & (extremes.highest <= limits.upper + SLACK)
    return {
        "position": ~inside,
        "speed": ~(extremes.speed <= limits.velocity * (1 + SLACK)),
        "acceleration": ~(extremes.acceleration <= limits.acceleration * (1 + SLACK)),
    }


def flaw_of(trajectory: Trajectory, limits: MotionLimits) -> str:
    """Why it may not be followed as it stands. Empty if it keeps every limit, and ends at rest.

    `limits` are those of its joints, in its order.
    """
    if trajectory.velocities[-1].any():
        return "it does not end at rest"
    if trajectory.accelerations is None and _is_well_within(trajectory, limits):
        return ""
    wide = bounds_of_polynomials(trajectory.polynomials, trajectory.spans)
    if not any(broken.any() for broken in breaches(wide, limits).values()):
        return ""
    for kind, broken in breaches(peaks(trajectory), limits).items():
        if broken.any():
            index, j = np.argwhere(broken)[0]
            return f"after point {index} it breaks the {kind} limit of {limits.joint_names[j]}"
    return ""


def _is_well_within(cubics: Trajectory, limits: MotionLimits) -> bool:
    """A quick test that most of a stream passes, by the Bézier points that hold each cubic."""
    q, v, thirds = cubics.positions, cubics.velocities, cubics.spans / 3
    if len(q) < 2:
        return False
    second, third = q[:-1] + thirds * v[:-1], q[1:] - thirds * v[1:]
    middle = (third - second) / thirds  # of the velocity's three points
    positions, speeds = np.concatenate([q, second, third]), np.concatenate([v, middle])
    change = np.maximum(np.abs(middle - v[:-1]), np.abs(v[1:] - middle))
    return bool(
        ((limits.lower <= positions) & (positions <= limits.upper)).all()
        and (np.abs(speeds) <= limits.velocity).all()
        and (change <= 1.5 * thirds * limits.acceleration).all()
    )


def _check_names(names: Sequence[str], known: Sequence[str]) -> None:
    if not names:
        raise InputError("it names no joints")
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not a driven joint; those are {', '.join(known)}")
        if names.count(name) > 1:
            raise InputError(f"it names {name} more than once")


def _finite(quantity: str, names: Sequence[str], rows: Sequence[Sequence[float]]) -> Array:
    values = np.array(rows, float)
    if not (usable := np.abs(values) <= _LARGEST).all():
        index, j = np.argwhere(~usable)[0]
        remark = ", which is too large" if np.isfinite(values[index, j]) else ""
        raise InputError(
            f"point {index} gives {names[j]} the {quantity} {values[index, j]}{remark}"
        )
    return values
