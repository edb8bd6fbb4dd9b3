"""What the velocity controller can be told, and what it says of itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ulna.errors import UnknownNameError
from ulna.geometry import as_pose
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, as_array, as_vector

FRAMES = ("base", "tool", "cylindrical")


class Twist:
    """A velocity of the tool's point and a turn about it, in m/s and rad/s.

    In the "cylindrical" frame, `linear` is (outward, ignored, up) and `angular[2]` carries the
    tool around the base.
    """

    def __init__(
        self, linear: ArrayLike = (0, 0, 0), angular: ArrayLike = (0, 0, 0), frame: str = "base"
    ) -> None:
        if frame not in FRAMES:
            raise UnknownNameError("frame", frame, FRAMES)
        parts = (
            as_vector(linear, 3, "the linear velocity"),
            as_vector(angular, 3, "the angular velocity"),
        )
        self.values, self.frame = np.concatenate(parts), frame
        self.is_zero = not self.values.any()


class JointJog:
    """Joint velocities: one for each joint, or some by name. It moves only the arm's own joints."""

    def __init__(self, arm: Kinematics, velocities: ArrayLike | Mapping[str, float]) -> None:
        if isinstance(velocities, Mapping) and velocities and not arm.own_entries(velocities):
            raise UnknownNameError("joint", next(iter(velocities)), arm.joint_names)
        self.values = arm.rates(velocities, "the joint velocities").copy()
        self.is_zero = not self.values.any()


class Track:
    """A 4×4 pose, or an x y z position, for the tool to go straight toward."""

    is_zero = False

    def __init__(self, target: ArrayLike) -> None:
        array = as_array(target, "the target").copy()
        self.rotation: Array | None = None
        if array.ndim == 1:
            self.position = as_vector(array, 3, "the target")
        else:
            pose = as_pose(array, "the target")
            self.position, self.rotation = pose[:3, 3], pose[:3, :3]


Command: TypeAlias = Twist | JointJog | Track


class Pace(NamedTuple):
    """The share of the command that is being followed, and what keeps that below 1.

    `limit` is "", "speed_limit", "acceleration_limit", "position_limit", "singularity" (which
    includes the edge of reach), "lagging" or "collision".
    """

    scale: float = 1.0
    limit: str = ""
    joint: str = ""
