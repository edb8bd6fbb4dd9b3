"""Timed joint positions, joined by polynomials as a trajectory controller joins them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ulna.values import Array, Flags

SAME_TIME = 1e-6  # seconds within which two instants count as one knot


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A motion in time: the states of n joints at k instants, which are called knots.

    Between two knots each joint follows the cubic that has their positions and velocities, or
    the quintic if both also state an acceleration.

    Attributes:
        joint_names: The joint of each column.
        times: The time of each knot in seconds, (k,), rising.
        positions: (k, n), in radians or metres.
        velocities: (k, n), in rad/s or m/s.
        accelerations: (k, n) in rad/s² or m/s², or None. A row of NaN leaves that one knot's
            unstated.
    """

    joint_names: tuple[str, ...]
    times: Array
    positions: Array
    velocities: Array
    accelerations: Array | None = None

    @classmethod
    def at_rest(cls, joint_names: Sequence[str], q: Array, time: float = 0.0) -> Trajectory:
        """A single knot, at which the joints stand still at `q`."""
        return cls(tuple(joint_names), np.array([time]), np.array([q]), np.zeros((1, len(q))))

    @property
    def duration(self) -> float:
        """The time of the last knot, in seconds."""
        return float(self.times[-1])

    @property
    def spans(self) -> Array:
        """The seconds that each segment lasts, (k − 1, 1). A single knot counts as one of 1 s."""
        times = self.times
        return (times[1:] - times[:-1])[:, None] if len(times) > 1 else np.ones((1, 1))

    @cached_property
    def polynomials(self) -> Array:
        """Each segment's coefficients, (degree + 1, k − 1, n), in a phase that runs from 0 to 1."""
        q, v, a = self.positions, self.velocities, self.accelerations
        if len(q) == 1:
            return np.array([q, 0 * q, 0 * q, 0 * q], float)
        spans = self.spans
        cubics = hermite_cubics(q[:-1], v[:-1], q[1:], v[1:], spans)
        return cubics if a is None else _quintics(cubics, spans**2 * a[:-1], spans**2 * a[1:])

    def sample(self, time: float | Array) -> tuple[Array, Array, Array]:
        """The state of the joints at one time or at many. It holds still beyond its ends.

        Args:
            time: Seconds: a number, or an array (m,).

        Returns:
            The positions, the velocities and the accelerations, each (n,) or (m, n).
        """
        times = self.times
        if isinstance(time, float) and times[0] <= time < times[-1]:
            return self._sample_one(time)
        t = np.asarray(time, float)
        i, s, span = self._places(t)
        # Horner's rule, for the polynomial and its first two derivatives together.
        *lower, q = self.polynomials[:, i]
        slope = bend = 0 * q
        for coefficient in reversed(lower):
            q, slope, bend = q * s + coefficient, slope * s + q, bend * s + 2 * slope
        running = ((times[0] <= t) & (t <= times[-1]))[..., None]
        q = np.where((t >= times[-1])[..., None], self.positions[-1], q)
        return q, running * slope / span, running * bend / span**2

    def positions_at(self, times: Array) -> Array:
        """The positions that `sample` gives, to within rounding, in a third of its time."""
        i, s, _ = self._places(times)
        *lower, q = self.polynomials.take(i, axis=1)
        for coefficient in reversed(lower):
            q = q * s + coefficient
        return np.asarray(q)

    def shifted(self, seconds: float) -> Trajectory:
        """The same motion, that much later."""
        return replace(self, times=self.times + seconds)

    def of_joints(self, names: Sequence[str]) -> Trajectory:
        """The motion of some of the joints, in the order given."""
        columns = [self.joint_names.index(name) for name in names]
        a = self.accelerations
        return Trajectory(
            tuple(names),
            self.times,
            self.positions[:, columns],
            self.velocities[:, columns],
            None if a is None else a[:, columns],
        )

    def beside(self, standing: Mapping[str, float]) -> Trajectory:
        """The same motion, with a last column held still for each of these joints it lacks."""
        more = {name: x for name, x in standing.items() if name not in self.joint_names}
        zeros, a = np.zeros((len(self.times), len(more))), self.accelerations
        return Trajectory(
            (*self.joint_names, *more),
            self.times,
            np.hstack([self.positions, zeros + list(more.values())]),
            np.hstack([self.velocities, zeros]),
            None if a is None else np.hstack([a, zeros * a[:, :1]]),
        )

    def knots(self, rows: slice | Flags) -> Trajectory:
        """The trajectory through some of the knots."""
        a = self.accelerations
        return Trajectory(
            self.joint_names,
            self.times[rows],
            self.positions[rows],
            self.velocities[rows],
            None if a is None else a[rows],
        )

    def between(self, start: float, end: float) -> Trajectory:
        """The same motion from one time to another, with a knot at each."""
        first, last = self.times.searchsorted((start + SAME_TIME, end - SAME_TIME))
        ends = [start, end] if end > start + SAME_TIME else [end]
        times = np.concatenate([ends[:1], self.times[first:last], ends[1:]])
        q, v, a = self.sample(times)
        if self.accelerations is None:
            return Trajectory(self.joint_names, times, q, v)
        # A knot that cuts a cubic must not turn its two parts into quintics.
        a[np.isnan(np.interp(times, self.times, self.accelerations[:, 0]))] = np.nan
        return Trajectory(self.joint_names, times, q, v, a)

    def then(self, later: Trajectory) -> Trajectory:
        """This motion, and then the knots of `later` that come after its end."""
        rest = later.knots(slice(later.times.searchsorted(self.duration + SAME_TIME), None))
        return concatenated([self, rest])

    def _places(self, t: Array) -> tuple[Any, Array, Array]:
        """For each time: its segment, its phase in that, and the segment's seconds."""
        times = self.times
        i = np.maximum(times[:-1].searchsorted(t, side="right") - 1, 0)
        span = np.maximum(times[np.minimum(i + 1, len(times) - 1)] - times[i], 1e-12)
        return i, np.minimum(np.maximum((t - times[i]) / span, 0), 1)[..., None], span[..., None]

    def _sample_one(self, time: float) -> tuple[Array, Array, Array]:
        """As `sample`, in a fifth of its time: a control loop asks this at every step."""
        i = int(self.times.searchsorted(time, side="right")) - 1
        start, end = self.times[i : i + 2].tolist()
        s, r = (time - start) / (end - start), 1 / (end - start)
        powers = [
            (1, 0, 0),
            (s, r, 0),
            (s * s, 2 * s * r, 2 * r * r),
            (s**3, 3 * s * s * r, 6 * s * r * r),
        ]
        if self.accelerations is not None:
            powers += [
                (s**p, p * s ** (p - 1) * r, p * (p - 1) * s ** (p - 2) * r * r) for p in (4, 5)
            ]
        state = np.array(powers).T @ self.polynomials[:, i]
        return state[0], state[1], state[2]


def concatenated(parts: Sequence[Trajectory]) -> Trajectory:
    """All the knots of some trajectories of the same joints, in turn, with their times kept."""
    states = zip(*((part.times, part.positions, part.velocities) for part in parts), strict=True)
    times, q, v = map(np.concatenate, states)
    if all(part.accelerations is None for part in parts):
        return Trajectory(parts[0].joint_names, times, q, v)
    a = [np.nan * p.positions if p.accelerations is None else p.accelerations for p in parts]
    return Trajectory(parts[0].joint_names, times, q, v, np.concatenate(a))


def hermite_cubics(q0: Array, v0: Array, q1: Array, v1: Array, spans: Array) -> Array:
    """Coefficients of the cubics from (q0, v0) to (q1, v1), in a phase that runs from 0 to 1."""
    change, first, last = q1 - q0, spans * v0, spans * v1
    return np.array(
        [q0 + 0 * first, first, 3 * change - 2 * first - last, first + last - 2 * change]
    )


def _quintics(cubics: Array, first: Array, last: Array) -> Array:
    """Adds s²(1 − s)²(c + d·s) to each cubic, which changes only its ends' second derivatives."""
    c = (first - 2 * cubics[2]) / 2
    d = (last - 2 * cubics[2] - 6 * cubics[3]) / 2 - c
    c, d = np.where(np.isnan(d), 0.0, [c, d])
    return np.array([*cubics[:2], cubics[2] + c, cubics[3] + d - 2 * c, c - 2 * d, d])
