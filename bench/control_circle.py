"""The circle that every controller follows, and the judging of what each one did."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import ulna
from ik_peers import chain_file
from judges import real_arm, real_judge
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array, ArrayLike

RADIUS = 0.05  # metres
STEPS = 628  # in one lap
MAX_DISTANCE, MAX_TILT, MAX_LAG = 1e-3, 1e-3, 0.2  # metres, radians and seconds
ROUNDING = 1e-9  # the share by which a finite difference may pass its limit


class Following(NamedTuple):
    """How the tool followed the circle. All but `laps` are the worst of any step."""

    distance: float  # metres from the circle
    tilt: float  # radians from the target's orientation
    lag: float  # seconds behind or ahead of the target
    laps: float

    @property
    def is_close(self) -> bool:
        return self.distance <= MAX_DISTANCE and self.tilt <= MAX_TILT and self.lag <= MAX_LAG


class LimitUse(NamedTuple):
    """How near any joint came to its limits, in any step."""

    room: float  # radians to a position limit
    speed: float  # a share of the limit
    acceleration: float  # a share of the limit

    @property
    def is_within(self) -> bool:
        return self.room >= 0 and self.speed <= 1 + ROUNDING and self.acceleration <= 1 + ROUNDING


class Circle:
    """One lap of a level circle, which starts and ends at the tool's pose in `start`.

    Attributes:
        urdf: The arm's chain alone, so that no peer pays for a gripper.
        poses: The 4×4 target of each step of `dt` seconds.
        velocities: The linear velocity that reaches each target from the one before.
    """

    def __init__(self, name: str, start: ArrayLike, dt: float) -> None:
        self.arm: ulna.Arm = real_arm(name)
        self.start, self.dt, self._judge = np.array(start, float), dt, real_judge(name)
        with chain_file(self.arm) as path:
            self.urdf = Path(path).read_text()
        first = self._judge.fk(self.start)
        self._centre = first[:3, 3] - [RADIUS, 0, 0]
        angles = np.linspace(0, 2 * np.pi, STEPS + 1)
        points = self._centre + RADIUS * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
        self.poses: Array = np.tile(first, (STEPS, 1, 1))
        self.poses[:, :3, 3] = points[1:]
        self.velocities: Array = np.diff(points, axis=0) / dt

    def following(self, q: Array) -> Following:
        """Judges the joints' positions after each step, by Pinocchio's FK."""
        poses = np.array([self._judge.fk(row) for row in q])
        x, y, z = (poses[:, :3, 3] - self._centre).T
        distances = np.hypot(np.hypot(x, y) - RADIUS, z)
        cosines = ((poses[:, :3, :3] * self.poses[0, :3, :3]).sum(axis=(1, 2)) - 1) / 2
        laps = np.unwrap(np.arctan2(y, x)) / (2 * np.pi)
        steps_behind = np.arange(1, len(q) + 1) - STEPS * laps
        return Following(
            distance=distances.max(),
            tilt=np.arccos(np.clip(cosines.min(), -1, 1)),
            lag=np.abs(steps_behind).max() * self.dt,
            laps=laps[-1],
        )

    def limit_use(self, q: Array, v: Array, limits: MotionLimits) -> LimitUse:
        """Judges the positions and velocities after each step, by finite differences from rest."""
        q, v = np.vstack([self.start, self.start, q]), np.vstack([0 * self.start, v])
        rates = np.diff(q, axis=0) / self.dt
        accelerations = np.vstack([np.diff(rates, axis=0), np.diff(v, axis=0)]) / self.dt
        return LimitUse(
            room=np.minimum(q - limits.lower, limits.upper - q).min(),
            speed=(np.abs(np.vstack([rates, v])) / limits.velocity).max(),
            acceleration=(np.abs(accelerations) / limits.acceleration).max(),
        )
