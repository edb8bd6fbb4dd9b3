"""The page's one set of units: millimetres and degrees."""

from __future__ import annotations

import math

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.values import Array

MILLIMETRES, DEGREES = 1e3, 180 / math.pi  # in a metre, and in a radian
COORDINATES = "x", "y", "z", "roll", "pitch", "yaw"
_PER_COORDINATE = np.repeat([MILLIMETRES, DEGREES], 3)


def per_unit(arm: Arm, joint: str) -> float:
    """The factor from a joint's metres or radians to the page's unit."""
    return MILLIMETRES if arm.model.joints[joint].slides else DEGREES


def coordinates_of(pose: Array) -> Array:
    """A pose as the six `COORDINATES`."""
    rpy = geometry.rpy_of(pose)
    rpy = np.where(rpy < 1e-4 - math.pi, rpy + math.tau, rpy)  # or ±180° would flicker
    return np.asarray(np.r_[pose[:3, 3], rpy] * _PER_COORDINATE)


def with_coordinate(pose: Array, index: int, value: float) -> Array:
    """The same pose, but for one of its `COORDINATES`."""
    values = coordinates_of(pose)
    values[index] = value
    xyz, rpy = np.split(values / _PER_COORDINATE, 2)
    changed = geometry.pose(xyz, rpy)
    if index < 3:  # roll, pitch and yaw lose a little of a rotation, where the pitch is ±90°
        changed[:3, :3] = pose[:3, :3]
    return changed


def shown(value: float) -> str:
    """A number as the page shows it."""
    return f"{round(value, 1) + 0.0:.1f}"
