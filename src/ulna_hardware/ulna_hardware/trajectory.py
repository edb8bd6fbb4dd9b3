"""A joint trajectory, checked and timed so that an arm can follow it.

Between two points, every joint follows a cubic in the same phase s, which runs from 0 to 1:

    p(s) = p₀ + m₀·s + (3Δ − 2m₀ − m₁)·s² + (m₀ + m₁ − 2Δ)·s³,    Δ = p₁ − p₀

The slopes m are the points' velocities times the stated duration. Without velocities both are Δ,
which gives a straight line. A segment that is too fast for some joint is given more time. That
changes only how fast s runs, so the path stays the one that was asked for.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import ulna
from ulna.geometry import Array

# A position this far past a limit is rounding, and is clamped. Radians or metres.
LIMIT_SLACK = 1e-6


class State(NamedTuple):
    position: float
    velocity: float = 0.0


class Waypoint(NamedTuple):
    time: float  # Seconds from the start.
    positions: Sequence[float]
    velocities: Sequence[float] = ()


class Trajectory:
    """A motion from the joints' present states through some waypoints, within their limits."""

    def __init__(
        self,
        names: Sequence[str],
        waypoints: Sequence[Waypoint],
        start: Mapping[str, State],
        limits: Mapping[str, ulna.Limits],
    ) -> None:
        check_waypoints(names, waypoints, start, limits)
        self.names = tuple(names)
        position, velocity = np.array([start[name] for name in names]).T
        self._lower, self._upper = bounds(names, start, limits)

        positions = np.array([position, *(point.positions for point in waypoints)])
        stated = np.diff([0.0, *(point.time for point in waypoints)])
        with np.errstate(all="ignore"):  # Absurd values overflow, and are refused below.
            change = first = last = np.diff(positions, axis=0)
            if len(waypoints[0].velocities):
                velocities = np.array([velocity, *(point.velocities for point in waypoints)])
                first, last = velocities[:-1] * stated[:, None], velocities[1:] * stated[:, None]
            b, c = 3 * change - 2 * first - last, first + last - 2 * change
            needed = _peak_slope(first, b, c) / [limits[name].velocity for name in names]
            self._durations = np.maximum(stated, needed.max(axis=1))
            self._ends = np.cumsum(self._durations)
        if not math.isfinite(self._ends[-1]):
            raise ulna.InputError("its positions or velocities are too large to follow")

        self._cubics = np.stack([positions[:-1], first, b, c], axis=1)
        self._goal = positions[-1]
        self.duration = float(self._ends[-1])
        # The joint whose speed limit costs the most time, if any does.
        excess = (needed - stated[:, None] * (1 + 1e-6)).max(axis=0)
        self.slowed_by = names[int(excess.argmax())] if excess.max() > 0 else None

    def sample(self, time: float) -> dict[str, State]:
        """The joints' states at a time from the start. After the last point they rest there."""
        position, velocity = self._goal, np.zeros(len(self.names))
        if time < self.duration:
            i = int(np.searchsorted(self._ends, time, side="right"))
            s = 1 - (self._ends[i] - time) / self._durations[i]
            p, a, b, c = self._cubics[i]
            position = p + s * (a + s * (b + s * c))
            velocity = (a + s * (2 * b + s * 3 * c)) / self._durations[i]
        # A cubic can overshoot between points that are themselves within the limits.
        clamped = np.clip(position, self._lower, self._upper)
        velocity = np.where(clamped == position, velocity, 0.0)
        states = map(State, clamped.tolist(), velocity.tolist())
        return dict(zip(self.names, states, strict=True))


def bounds(
    names: Sequence[str], start: Mapping[str, State], limits: Mapping[str, ulna.Limits]
) -> tuple[list[float], list[float]]:
    """A joint that starts outside its limits may stay there or move inward."""
    return (
        [min(limits[name].lower, start[name].position) for name in names],
        [max(limits[name].upper, start[name].position) for name in names],
    )


def check_waypoints(
    names: Sequence[str],
    waypoints: Sequence[Waypoint],
    start: Mapping[str, State],
    limits: Mapping[str, ulna.Limits],
) -> None:
    _check_names(names, limits)
    lowest, highest = bounds(names, start, limits)
    count, previous = len(names), -math.inf
    expected = (count, count if len(waypoints[0].velocities) else 0)
    for index, (time, positions, velocities) in enumerate(waypoints):
        if (len(positions), len(velocities)) != expected:
            raise ulna.InputError(
                f"point {index} has {len(positions)} positions and {len(velocities)} "
                f"velocities, where {expected[0]} and {expected[1]} are needed"
            )
        if not (time >= 0 and time > previous):
            raise ulna.InputError(f"times must rise from zero, but point {index} is at {time:g} s")
        previous = time
        for quantity, values in (("position", positions), ("velocity", velocities)):
            for name, value in zip(names, values, strict=False):
                if not math.isfinite(value):
                    raise ulna.InputError(f"point {index} gives {name} the {quantity} {value}")
        for name, value, lower, upper in zip(names, positions, lowest, highest, strict=True):
            if not lower - LIMIT_SLACK <= value <= upper + LIMIT_SLACK:
                raise ulna.InputError(
                    f"point {index} puts {name} at {value:.7g}, "
                    f"outside its limits of {lower:.7g} to {upper:.7g}"
                )


def _check_names(names: Sequence[str], limits: Mapping[str, ulna.Limits]) -> None:
    if not names:
        raise ulna.InputError("it names no joints")
    for name in names:
        if name not in limits:
            raise ulna.InputError(f"{name!r} is not a driven joint; those are {', '.join(limits)}")
        if names.count(name) > 1:
            raise ulna.InputError(f"it names {name} more than once")


def _peak_slope(a: Array, b: Array, c: Array) -> Array:
    """The largest |a + 2b·s + 3c·s²| for s in [0, 1]: at an end, or at the parabola's vertex."""
    vertex = np.clip(np.divide(-b, 3 * c, out=np.zeros_like(b), where=c != 0), 0, 1)
    slopes = [np.abs(a + s * (2 * b + s * 3 * c)) for s in (0, 1, vertex)]
    return np.asarray(np.max(slopes, axis=0))
