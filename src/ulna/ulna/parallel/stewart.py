"""The Stewart platform: six legs of driven length.

A leg's length is |p + R pᵢ − bᵢ|, so IK is immediate. FK has up to forty answers. It is found by
Newton's method from a seed, with the legs brought to their lengths by stages. A leg along the unit
vector u grows by u · (v + ω × R pᵢ); if the determinant of those six rows changes sign, the
platform has passed into another assembly mode, and that is refused.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ulna.errors import InputError
from ulna.geometry import as_pose, pose
from ulna.ik.closed_form.structure import Structure
from ulna.kinematics import Kinematics
from ulna.model.joint import Limits
from ulna.parallel.platform import Builder, Platform, cross_rows
from ulna.values import Array, ArrayLike, as_array, as_positive, check_finite, frozen

_LONGEST_STEP = 0.15  # of the platform in one Newton step: radians, or arm sizes


class Stewart(Platform):
    """The points are (6, 3), or (6, 2) in the plane. At home it is level, at `height`."""

    def __init__(
        self,
        base_points: ArrayLike,
        platform_points: ArrayLike,
        *,
        limits: Limits | None = None,
        height: float | None = None,
        name: str = "stewart",
    ) -> None:
        self.base_points, self.platform_points = (
            _points(base_points, "base_points"),
            _points(platform_points, "platform_points"),
        )
        limits, level = (
            limits or Limits(),
            np.linalg.norm((self.platform_points - self.base_points)[:, :2], axis=1).max(),
        )
        self.height = float(np.linalg.norm(self.base_points, axis=1).max())
        if height is not None:
            self.height = as_positive(height, "height")
        elif math.isfinite(middle := (limits.lower + limits.upper) / 2) and middle > level:
            self.height = math.sqrt(middle**2 - level**2) - float(
                (self.platform_points - self.base_points)[:, 2].mean()
            )
        home = self.lengths_or_angles(pose((0, 0, self.height)))

        r = 0.022 * float(home.mean())
        parts = Builder(self.base_points, self.platform_points, True, r)
        for leg, (point, length) in enumerate(zip(self.base_points, home, strict=True), start=1):
            gimbal = parts.add(
                f"lean{leg}", "continuous", "base_link", f"gimbal{leg}", pose(point), "y"
            )
            sleeve = parts.add(f"swing{leg}", "continuous", gimbal, f"sleeve{leg}")
            parts.add(f"leg{leg}", "prismatic", sleeve, f"foot{leg}", axis="x", limits=limits)
            parts.rod(sleeve, 0, 0.65 * length, 1.4 * r, 1)
            parts.rod(f"foot{leg}", -0.65 * length, 0, 0.8 * r, 0)
        super().__init__(*parts.finish(name, home), "tool0")

    @cached_property
    def structure(self) -> Structure:
        return Structure("a Stewart platform, with 6 degrees of freedom", "pose", 1)

    def lengths_or_angles(self, poses: Array) -> Array:
        return np.asarray(np.linalg.norm(self._legs(poses), axis=-1))

    def _legs(self, poses: Array) -> Array:
        arms = self.platform_points @ poses[..., :3, :3].swapaxes(-1, -2)
        return np.asarray(poses[..., None, :3, 3] + arms - self.base_points)

    def _assemble_many(self, rows: Array, seed: Any = None) -> Array:
        """`seed` is a pose of the tip."""
        start = (
            pose((0, 0, self.height))
            if seed is None
            else as_pose(seed, "the seed") @ self._to_platform
        )
        T, going = np.tile(start, (len(rows), 1, 1)), np.arange(len(rows))
        done, mode = np.zeros(len(rows), bool), 0.0
        for _ in range(60):
            legs = self._legs(T[going])
            lengths = np.linalg.norm(legs, axis=2, keepdims=True) + 1e-300
            arms = (legs + self.base_points - T[going, None, :3, 3]) / self.size
            rates = np.concatenate([legs, cross_rows(arms, legs)], axis=2) / lengths
            misses, determinants = (
                (rows[going, :, None] - lengths) / self.size,
                np.linalg.det(rates),
            )
            mode = mode or float(np.sign(determinants[:1].sum()))
            sound, met = mode * determinants > 1e-12, np.abs(misses).max(axis=(1, 2)) < 1e-14
            done[going[sound & met]] = True
            going, keep = going[sound & ~met], sound & ~met
            if not len(going):
                break
            steps = np.linalg.solve(rates[keep], misses[keep])[..., 0]
            steps *= _LONGEST_STEP / np.maximum(
                np.abs(steps).max(axis=1, keepdims=True), _LONGEST_STEP
            )
            T[going, :3, 3] += self.size * steps[:, :3]
            T[going, :3, :3] = _cayley(steps[:, 3:]) @ T[going, :3, :3]

        R, (x, y, z) = T[:, :3, :3], np.moveaxis(self._legs(T), 2, 0)
        turns = [
            np.arctan2(R[:, 1, 0], R[:, 0, 0]),
            np.arctan2(-R[:, 2, 0], np.hypot(R[:, 0, 0], R[:, 1, 0])),
            np.arctan2(R[:, 2, 1], R[:, 2, 2]),
        ]
        gimbals = np.stack([np.arctan2(-z, x), np.arctan2(y, np.hypot(x, z)), rows], axis=2)
        joints = np.hstack([T[:, :3, 3], np.transpose(turns), gimbals.reshape(-1, 18)])
        return np.where(done[:, None], joints, np.nan)

    def _why_unassembled(self, q: Array) -> str:
        if np.allclose(q, self.home):
            return (
                "these points make a platform that is singular when level: its legs do not hold it"
            )
        odd = q - self.home - np.median(q - self.home)
        leg = int(np.abs(odd).argmax()) if np.abs(odd).max() > 1e-9 else int(q.argmin())
        fault = "long" if odd[leg] > 1e-9 else "short"
        return f"the platform cannot be assembled from the seed; leg{leg + 1} may be too {fault}"

    def _other_starts(self, packed: bytes) -> Array:
        return np.empty((0, 6))

    def _size_of(self, tree: Kinematics) -> float:
        return float(self.lengths_or_angles(pose((0, 0, self.height))).mean())


def _points(value: ArrayLike, what: str) -> Array:
    points = as_array(value, what)
    if points.shape not in ((6, 2), (6, 3)):
        raise InputError(f"{what} must be six points, (6, 3) or (6, 2), not {points.shape}")
    return frozen(np.c_[check_finite(points, what), np.zeros(6)][:, :3])


def _cayley(turns: Array) -> Array:
    """Exact rotations that agree with these small turns to second order."""
    K = cross_rows(np.eye(3), turns[:, None] / 2)
    return np.asarray(np.eye(3) + 2 * (K + K @ K) / (1 + (turns**2).sum(axis=1) / 4)[:, None, None])
