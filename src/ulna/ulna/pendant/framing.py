"""Where a camera goes, and how fine a grid is, so that an arm of any size fills the view."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.model.link import Mesh
from ulna.pendant.drawing import body
from ulna.values import Array

PITCH = 0.45  # radians by which the camera looks down
# Radians round from the tool's side of the base, where no link hides the handle. The best first.
_ASIDE = np.array([-1.1, -1.5, -0.4, 1.1])


class Framing(NamedTuple):
    """A view. Lengths are metres, in the base frame.

    Attributes:
        yaw: The camera's bearing from `focus`, in radians.
        cell, cells: The grid's spacing, and how many cells it has on each side of the base.
    """

    focus: Array
    distance: float
    yaw: float
    cell: float
    cells: int = 10

    @property
    def eye(self) -> Array:
        """Where the camera is."""
        flat = math.cos(PITCH)
        direction = flat * math.cos(self.yaw), flat * math.sin(self.yaw), math.sin(PITCH)
        return np.asarray(self.focus + self.distance * np.array(direction))


def framing(arm: Arm, q: Array) -> Framing:
    """The view of an arm that starts at q."""
    items = [item for item in body(arm, q, {}) if not isinstance(item.geometry, Mesh)]
    links = [arm.fk(q, joint.child) for joint, _ in arm.model.path(arm.base, arm.tip)]
    points = np.array([np.eye(4), *links, *(item.pose for item in items)])[:, :3, 3]
    low, high = points.min(axis=0), points.max(axis=0)
    extent = max(float(np.linalg.norm(high - low)), 0.9 * arm.size)
    decade = 10.0 ** math.floor(math.log10(extent / 6))
    cell = max(step * decade for step in (1, 2, 5) if step * decade <= extent / 6 * (1 + 1e-9))
    x, y = arm.fk(q)[:2, 3]
    bearing = math.atan2(y, x) if math.hypot(x, y) > 0.1 * arm.size else 0.0
    # It looks from where no link is seen end on, if that can be had.
    yaws, spans = bearing + _ASIDE, np.diff(np.array(links)[:, :2, 3], axis=0)
    widths = np.sqrt(np.abs(spans @ [-np.sin(yaws), np.cos(yaws)])).sum(axis=0)
    widths *= np.abs(np.sin(2 * yaws)) > 0.65  # or an arrow of the handle would hide its ball
    yaw = float(yaws[np.argmax(widths >= 0.93 * widths.max())])
    return Framing((low + high) / 2, 1.9 * extent, yaw, cell)
