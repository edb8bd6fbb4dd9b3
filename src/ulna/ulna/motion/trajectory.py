"""Timed joint positions, joined by cubics as a trajectory controller joins them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.values import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`times` (k,) rise, in seconds. `positions` and `velocities` are (k, n)."""

    joint_names: tuple[str, ...]
    times: Array
    positions: Array
    velocities: Array

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def sample(self, time: float | Array) -> tuple[Array, Array, Array]:
        """Position, velocity and acceleration at one time or many. It holds still at its ends."""
        times, t = self.times, np.asarray(time, float)
        i = np.clip(np.searchsorted(times, t, side="right") - 1, 0, max(len(times) - 2, 0))
        after = np.minimum(i + 1, len(times) - 1)
        span = np.maximum(times[after] - times[i], 1e-12)
        s, span = np.clip((t - times[i]) / span, 0, 1)[..., None], span[..., None]
        change = self.positions[after] - self.positions[i]
        first, last = span * self.velocities[i], span * self.velocities[after]
        b, c = 3 * change - 2 * first - last, first + last - 2 * change
        running = ((times[0] <= t) & (t <= times[-1]))[..., None]
        return (
            self.positions[i] + s * (first + s * (b + s * c)),
            running * (first + s * (2 * b + 3 * s * c)) / span,
            running * (2 * b + 6 * s * c) / span**2,
        )
