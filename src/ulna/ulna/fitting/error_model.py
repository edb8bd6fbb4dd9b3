"""Every way in which a real arm may differ from its description, and what each does to its tool.

From the instrument's frame to the marker that it sees, there is a *site* for the base, for each
moving joint, and for the marker on the tool. A site may be shifted along x, y and z and tilted
about them, and a joint's zero may be off as well. That is more parameters than any data can tell
apart, but unlike those of a DH table they stay small where two axes are nearly parallel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.geometry import inverse, pose, rotation_about, rotation_vectors_of, skew
from ulna.kinematics import Kinematics
from ulna.model.joint import Joint
from ulna.values import Array

FRAMES, LINKS = ("base", "tool"), ("lengths", "tilts")
PARTS = (*FRAMES, "zeros", *LINKS)
_OFFSETS = ("x", "y", "z", "rx", "ry", "rz")


class Parameter(NamedTuple):
    """One way in which the geometry may be wrong.

    Such as `elbow.zero`, or `elbow.x` for that joint's origin along the x of its parent link.

    Attributes:
        part: Which of `PARTS` it belongs to.
    """

    name: str
    part: str
    is_angle: bool


@dataclass(frozen=True, eq=False)
class _Site:
    """It is at `origin` in a frame, which is at `before` in that of the site before it."""

    before: Array
    origin: Array
    joint: Joint | None = None

    def corrected(self, errors: Array) -> tuple[Array, Array]:
        """Its origin with these errors, and the directions (3, k) in which they act."""
        turned, directions = np.eye(3), list(np.eye(3))
        for axis, angle in zip(np.eye(3), errors[3:6].tolist(), strict=True):
            directions.append(turned @ axis)
            turned = turned @ rotation_about(axis, angle)
        origin = pose(self.origin[:3, 3] + errors[:3])
        origin[:3, :3] = turned @ self.origin[:3, :3]
        if self.joint:
            directions.append(origin[:3, :3] @ self.joint.axis)
            origin = origin @ _motions(self.joint, errors[6:])[0]
        return origin, np.array(directions).T


class ErrorModel:
    """What an instrument would measure, for a vector of errors in metres and radians.

    Args:
        base: The pose of the arm's base in the measuring frame, with no errors.
        marker: Likewise, in the frame of the arm's tip.
        in_hand: Whether the instrument rides on the arm, and so measures the inverse pose.

    Attributes:
        levers: For each parameter, about how many metres a unit of it moves the marker.
    """

    def __init__(self, arm: Kinematics, base: Array, marker: Array, in_hand: bool = False) -> None:
        arm.require_serial("fitting the geometry")
        if len(arm.tips) > 1:
            raise InputError("a fit is of one chain; choose a single tip")
        self.arm, self.in_hand, fixed = arm, in_hand, np.eye(4)
        self._sites = [_Site(np.eye(4), base)]
        self.parameters = _offsets("base", "base", "base")
        for joint, downward in arm.model.path(arm.base, arm.tip):
            if not joint.moves:
                fixed = fixed @ (joint.origin if downward else inverse(joint.origin))
                continue
            if not downward:
                raise InputError(f"{joint.name} is crossed backward; fit from a base before it")
            self._sites.append(_Site(fixed, joint.origin, joint))
            self.parameters += _offsets(joint.name, *LINKS)
            self.parameters.append(Parameter(f"{joint.name}.zero", "zeros", not joint.slides))
            fixed = np.eye(4)
        self._sites.append(_Site(fixed, marker))
        self.parameters += _offsets("tool", "tool", "tool")
        self._turns = np.array([parameter.is_angle for parameter in self.parameters])
        self.levers = np.where(self._turns, arm.size / 2, 1.0)
        self._ends = np.cumsum([7 if site.joint else 6 for site in self._sites])[:-1]

    def origins(self, errors: Array) -> list[Array]:
        """The corrected pose of the base, of each moving joint's origin, and of the marker."""
        own = zip(self._sites, np.split(errors, self._ends), strict=True)
        return [site.corrected(each)[0] for site, each in own]

    def joints(self, errors: Array) -> list[Joint]:
        """The moving joints, corrected. Each takes the same readings as before."""
        sites = zip(self._sites, self.origins(errors), strict=True)
        return [replace(s.joint, origin=T, origin_motions=()) for s, T in sites if s.joint]

    def misses(self, errors: Array, q: Array, measured: Array) -> Array:
        """The residuals, measured less predicted: (N, 3) for positions, or (N, 6) for poses."""
        return self.linearised(errors, q, measured, with_slopes=False)[0]

    def linearised(
        self, errors: Array, q: Array, measured: Array, with_slopes: bool = True
    ) -> tuple[Array, Array]:
        """The `misses`, and how each parameter would move what is measured: (N, 3 or 6, p)."""
        T, directions, pivots = np.tile(np.eye(4), (len(q), 1, 1)), [], []
        for site, own in zip(self._sites, np.split(errors, self._ends), strict=True):
            parent, (origin, local) = T @ site.before, site.corrected(own)
            T = parent @ origin
            directions.append(parent[:, :3, :3] @ local)
            pivots.append(np.repeat(T[:, :3, 3:], local.shape[1], axis=2))
            if site.joint:
                drive = self.arm.model.drive(site.joint.name)
                position = drive.multiplier * q[:, self.arm.index(drive.leader)] + drive.offset
                T = T @ _motions(site.joint, position)

        seen = np.linalg.inv(T) if self.in_hand else T
        if measured.ndim == 2:
            misses = measured - seen[:, :3, 3]
        else:
            turns = rotation_vectors_of(measured[:, :3, :3] @ seen[:, :3, :3].swapaxes(1, 2))
            misses = np.hstack([measured[:, :3, 3] - seen[:, :3, 3], turns])
        if not with_slopes:
            return misses, np.empty(0)

        # Each parameter acts as a joint would, so these are the columns of a geometric Jacobian.
        axes, point = np.concatenate(directions, axis=2), 0.0 if self.in_hand else T[:, :3, 3:]
        swept = np.cross(axes, point - np.concatenate(pivots, axis=2), axis=1)
        parts = [np.where(self._turns, swept, axes), axes * self._turns][: misses.shape[1] // 3]
        if self.in_hand:  # to a camera that moves, the world goes the other way
            parts = [-seen[:, :3, :3] @ part for part in parts]
        return misses, np.concatenate(parts, axis=1)


def _offsets(owner: str, shifts: str, tilts: str) -> list[Parameter]:
    """The six of a site, given the parts that they belong to."""
    return [
        Parameter(f"{owner}.{name}", tilts if k >= 3 else shifts, k >= 3)
        for k, name in enumerate(_OFFSETS)
    ]


def _motions(joint: Joint, positions: Array) -> Array:
    """A joint's own motion, (N, 4, 4), at each of N positions."""
    T = np.tile(np.eye(4), (len(positions), 1, 1))
    if joint.slides:
        T[:, :3, 3] = positions[:, None] * joint.axis
    else:  # Rodrigues' formula
        K, angles = skew(joint.axis), positions[:, None, None]
        T[:, :3, :3] += np.sin(angles) * K + (1 - np.cos(angles)) * (K @ K)
    return T
