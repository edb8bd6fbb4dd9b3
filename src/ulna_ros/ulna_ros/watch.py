"""Judges, from the measured joints, whether a trajectory is being followed. No ROS."""

import math

import numpy as np

import ulna
from ulna.trajectory.trajectory import Trajectory
from ulna_ros.scene import Scene

MAX_LAG = 0.25  # seconds by which an arm may trail its trajectory
SETTLING = 0.1  # seconds without coming nearer, after which it has come as near as it will


class MoveEnded(ulna.UlnaError):
    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Watch:
    """Tolerances are radians, or that share of the arm's size."""

    def __init__(
        self,
        scene: Scene,
        trajectory: Trajectory,
        tolerance: float,
        most_error: float,
        patience: float,
    ) -> None:
        self._scene, self._trajectory = scene, trajectory
        self._tolerance, self._most_error, self._patience = tolerance, most_error, patience
        joints = [scene.arm.model.joints[name] for name in trajectory.joint_names]
        self._joints, self._scale = joints, np.where([j.slides for j in joints], scene.arm.size, 1)
        self._nearest, self._nearest_at = math.inf, math.inf

    def arrived(self, now: float, may_stop_short: bool = False) -> bool:
        """Raises MoveEnded if it is not going to. A gripper on an object `may_stop_short`."""
        trajectory = self._trajectory
        try:
            measured = self._scene.fresh(trajectory.joint_names)
        except ulna.InputError as error:
            raise MoveEnded("silent", str(error)) from None
        if now < trajectory.duration:
            since = self._scene.arrival(trajectory.joint_names) - MAX_LAG
            recent = trajectory.sample(np.linspace(since, now, 12))[0]
            gaps = np.abs(measured - np.clip(measured, recent.min(axis=0), recent.max(axis=0)))
            if (gaps / self._scale).max() > self._most_error and not may_stop_short:
                raise self._stalled(gaps, "behind its path")
            return False

        gaps = np.abs(measured - trajectory.positions[-1])
        gap, heard = float((gaps / self._scale).max()), self._scene.arrival(trajectory.joint_names)
        if gap < 0.95 * self._nearest:
            self._nearest, self._nearest_at = gap, now
        settled = gap < 1e-9 or heard > self._nearest_at + SETTLING
        if settled and (gap <= self._tolerance or may_stop_short):
            return True
        if heard > trajectory.duration + self._patience:
            raise self._stalled(gaps, "short of its goal")
        return False

    def _stalled(self, gaps: np.ndarray, where: str) -> MoveEnded:
        j = int(np.argmax(gaps / self._scale))
        joint = self._joints[j]
        return MoveEnded(
            "stalled", f"the arm stalled: {joint.name} is {joint.position_text(gaps[j])} {where}"
        )
