"""Follows a trajectory that was written to continue the running one.

Its first point is a point of the running trajectory, a little way ahead. Keeping to the old one as
far as that point makes the join exact, however long the message took, and with no shared clock.
If the point is past or unknown, the gap that leaves is closed within the joints' limits, unless
they are at rest and it is wide.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

import ulna
from ulna.trajectory.trajectory import Trajectory
from ulna_hardware.trajectory import State, Waypoint, bounds

CLOSING_SHARE = 0.2  # of each acceleration limit, for braking at the end of a gap
LIMIT_SHARE = 0.8  # of it, for braking for a joint limit; the rest makes up for uneven steps
CLOSING_TIME = 0.05  # seconds, for the last of a gap
# The widest gap from joints at rest, in seconds: at the first point's speed, and at full speed.
LATENESS, SLACK = 0.25, 0.02


class NotRunningError(ulna.InputError):
    """The sender believes the arm to be where it is not."""


def check_start(
    names: Sequence[str],
    first: Waypoint,
    commands: Mapping[str, State],
    measured: Mapping[str, State],
    limits: Mapping[str, ulna.Limits],
) -> None:
    """For joints at rest. Closing a wide gap would be a rush along a path that nobody checked."""
    for name, position, speed in zip(names, first.positions, first.velocities, strict=True):
        low, high = sorted([commands[name].position, measured.get(name, commands[name]).position])
        gap = max(low - position, position - high)
        if gap > LATENESS * abs(speed) + SLACK * limits[name].velocity:
            raise NotRunningError(
                f"it continues a motion that is not running: it starts {name} at "
                f"{position:.3g}, which is held at {commands[name].position:.3g}"
            )


class Splice:
    """Like the bridge's Trajectory, but `sample` must be called with times that do not fall."""

    def __init__(
        self,
        names: Sequence[str],
        waypoints: Sequence[Waypoint],
        start: Mapping[str, State],
        limits: Mapping[str, ulna.Limits],
        running: "Splice | None",
    ) -> None:
        self.names, self._time = tuple(names), 0.0
        self._q, self._v = np.array([start[name] for name in names]).T
        self._lower, self._upper = bounds(names, start, limits)
        self._speeds = np.array([limits[name].velocity for name in names])
        self._accelerations = np.array([limits[name].acceleration for name in names])

        times, q, v = (np.array(column, float) for column in zip(*waypoints, strict=True))
        if (np.abs(v) > self._speeds * (1 + 1e-6)).any() or v[-1].any():
            raise ulna.InputError(
                "it claims to be Ulna's own, but is too fast or does not end at rest"
            )
        before = (
            running._leading_to(q[0], v[0], times[0])
            if running and running.names == self.names
            else None
        )
        if before is None:
            lead = max(times[0], 1e-3)
            before = (
                np.array([times[0] - lead, times[0]]),
                np.array([q[0] - lead * v[0], q[0]]),
                v[[0, 0]],
            )
        joined = before[0], times[1:] - times[0] + before[0][-1]
        self._plan: Trajectory = Trajectory(
            self.names,
            np.concatenate(joined),
            np.vstack([before[1], q[1:]]),
            np.vstack([before[2], v[1:]]),
        )
        self._planned = self._planned_at(0.0)
        self.duration = math.inf  # known only once any gap is closed

    def sample(self, time: float) -> dict[str, State]:
        dt, self._time = time - self._time, time
        gap, drift = self._q - self._planned[0], self._v - self._planned[1]
        q, v = self._planned = self._planned_at(time)
        reach = self._accelerations * dt
        exact = np.abs(gap).max() < 1e-7 and np.abs(drift).max() < 1e-5
        too_fast = np.abs(q - self._q) > self._speeds * dt + 1e-7
        if not exact or (too_fast | (np.abs(v - self._v) > reach + 1e-7)).any():
            size = np.abs(gap)
            closing = np.minimum(
                np.sqrt(2 * CLOSING_SHARE * self._accelerations * size),
                size / max(CLOSING_TIME, 4 * dt),
            )
            down = self._fastest(self._q - self._lower, -self._v, dt)
            up = self._fastest(self._upper - self._q, self._v, dt)
            v = np.clip(v - np.sign(gap) * closing, -down, up)
            v = np.clip(v, self._v - reach, self._v + reach)
            step = q + gap + dt * (drift + v - self._planned[1]) / 2 - self._q
            q = self._q + np.clip(step, -self._speeds * dt, self._speeds * dt)
        elif time >= self._plan.duration:
            self.duration = time
        self._q, self._v = np.clip(q, self._lower, self._upper), v
        return dict(zip(self.names, map(State, self._q.tolist(), v.tolist()), strict=True))

    def _planned_at(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """A gap to a point just outside a limit could never be closed."""
        q, v, _ = self._plan.sample(time)
        return np.clip(q, self._lower, self._upper), v

    def _fastest(self, room: np.ndarray, speed: np.ndarray, dt: float) -> np.ndarray:
        """The speed toward a limit, after this step, from which a joint can still brake for it."""
        braking = LIMIT_SHARE * self._accelerations
        half, left = braking * dt / 2, np.maximum(room - speed * dt / 2, 0)
        return np.asarray(np.minimum(np.sqrt(half**2 + 2 * braking * left) - half, self._speeds))

    def _leading_to(
        self, q: np.ndarray, v: np.ndarray, seconds: float
    ) -> tuple[np.ndarray, ...] | None:
        """The points from now up to the one that has this state, timed from now."""
        plan = self._plan
        times = plan.times - self._time
        same = (np.abs(plan.positions - q) + np.abs(plan.velocities - v)).max(axis=1) < 1e-9
        matches = np.flatnonzero(same & ((times > 0) | v.any()))
        if not len(matches):
            return None
        last = matches[np.argmin(np.abs(times[matches] - seconds))]
        kept = slice(min(max(np.searchsorted(times, 0, side="right") - 1, 0), last), last + 1)
        return times[kept], plan.positions[kept], plan.velocities[kept]
