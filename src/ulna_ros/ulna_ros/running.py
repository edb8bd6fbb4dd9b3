"""What the arm was last told to do, by whichever node. No ROS."""

import math
from collections.abc import Mapping

import numpy as np

from ulna.geometry import Array
from ulna.trajectory.braking import brake
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna_ros.scene import Scene

# A trajectory begins this far ahead, in seconds, so that it has arrived by then.
LEAD = 0.03
# A joint measured further than this from its last command is not following it. Radians.
NEAR = 0.15


class Running:
    """`trajectory` is known if Ulna sent it, and is timed by the scene's clock."""

    def __init__(self, scene: Scene, limits: MotionLimits) -> None:
        self.trajectory: Trajectory | None = None
        self._scene, self._limits = scene, limits
        self._held: Mapping[str, float] = {}
        self._foreign = False

    def sent(self, trajectory: Trajectory) -> None:
        self.trajectory, self._held, self._foreign = trajectory, {}, False

    def lost(self, moving: bool) -> None:
        """The arm was stopped, or told something by another program."""
        self.trajectory, self._held, self._foreign = None, {}, moving

    def holds(self, positions: Mapping[str, float], now: float) -> None:
        """The bridge says where it holds the joints. That may be old news of a move just sent."""
        if self.trajectory is None or self.trajectory.duration < now:
            self._held, self._foreign = positions, False

    def moving(self, now: float) -> bool:
        if self.trajectory:
            return self.trajectory.duration > now
        return bool(self._measured_velocity().any())

    def state(self, now: float) -> tuple[float, Array, Array]:
        """The time, position and velocity from which a new trajectory can take over."""
        running, names = self.trajectory, self._limits.joint_names
        if running and running.duration > now + LEAD / 2:
            k = min(int(np.searchsorted(running.times, now + LEAD)), len(running.times) - 1)
            return float(running.times[k]), running.positions[k], running.velocities[k]

        measured, v = self._scene.fresh(names), self._measured_velocity()
        told = running.positions[-1] if running else None
        if self._held.keys() >= set(names):
            told = np.array([self._held[name] for name in names])
        if (
            told is not None
            and (np.abs(told - measured) <= NEAR * self._scene.arm.joint_scale).all()
        ):
            return now + LEAD, told, 0 * v
        q = measured + LEAD * v
        inside = np.clip(q, self._limits.lower, self._limits.upper)
        return now + LEAD, np.where(np.abs(q - inside) <= self._limits.excess, inside, q), v

    def braking(self, now: float) -> Trajectory:
        """The quickest way to rest that keeps to the path."""
        start, q, v = self.state(now)
        limits = self._limits
        if self.trajectory and v.any():
            return brake(self.trajectory, start, limits.acceleration)
        stop = max(float((np.abs(v) / limits.acceleration).max()) * 1.01, 0.01)
        end = np.clip(q + v * stop / 2, np.minimum(limits.lower, q), np.maximum(limits.upper, q))
        return Trajectory(
            limits.joint_names,
            np.array([start, start + stop]),
            np.array([q, end]),
            np.array([v, 0 * v]),
        )

    def _measured_velocity(self) -> Array:
        """Only another program's motion is judged by measurement, which may be noisy."""
        v = np.array(
            [self._scene.velocities.get(name, math.nan) for name in self._limits.joint_names]
        )
        v = np.clip(np.nan_to_num(v), -0.99 * self._limits.velocity, 0.99 * self._limits.velocity)
        return np.asarray(v * (self._foreign and (np.abs(v) > 0.02 * self._limits.velocity).any()))
