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

from ulna.arm import Seed
from ulna.errors import InputError
from ulna.geometry import as_pose, pose
from ulna.ik.closed_form.structure import Structure
from ulna.ik.goals import Target, as_goals
from ulna.ik.options import Options
from ulna.ik.result import IkResult
from ulna.kinematics import Kinematics
from ulna.model.joint import Limits
from ulna.parallel.exact import SOLVED, result_of
from ulna.parallel.platform import Platform, cross_rows
from ulna.parallel.platform_model import PlatformBuilder
from ulna.parallel.solver import LoopSolver
from ulna.values import Array, ArrayLike, as_array, as_positive, check_finite, frozen

_LONGEST_STEP = 0.15  # of the platform in one Newton step: radians, or arm sizes
_LAST_STEP = 1e-8  # Newton's method squares the error, so a step this short leaves only rounding
_MAX_STEPS = 60
_TOLERANCES = Options().position_tolerance, Options().orientation_tolerance
_FEW = 4  # rows, below which it is quicker to assemble each alone
_SINGULAR = 1e-12  # the determinant below which the legs do not hold the platform


class Stewart(Platform):
    """A Stewart platform: a plate on six legs, whose lengths in metres are its q.

    Args:
        base_points: Where the legs meet the base, in metres: (6, 3), or (6, 2) in its plane.
        platform_points: Where they meet the platform, in its own frame.
        limits: The range and rates of every leg. Without them the legs are unlimited.
        height: How far the level platform is above the base at home, in metres. By default the
            legs are then near the middle of their range.
        name: The model's name.

    Raises:
        InputError: If there are not six points of each kind, or the level platform is singular.
    """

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
        parts = PlatformBuilder(self.base_points, self.platform_points, True, r)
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
        """A summary of the mechanism: a pose fixes it, and has one solution."""
        return Structure("a Stewart platform, with 6 degrees of freedom", "pose", 1)

    def lengths_or_angles(self, poses: Array) -> Array:
        """Returns the legs' lengths in metres, (..., 6), for poses of the platform, (..., 4, 4)."""
        legs = self._legs(poses)
        return np.asarray(np.sqrt((legs * legs).sum(axis=-1)))

    def ik(
        self, target: Target, seed: Seed = None, *, solver: object = "auto", **options: Any
    ) -> IkResult:
        """Finds the legs' lengths that meet `target`, as `ClosedChain.ik` does.

        A whole pose has one answer, so the seed matters only for a goal that leaves some axis free.
        """
        # Most calls are plain and succeed, and stating their problem would cost half as much again.
        if not options and solver == "auto" and not self.linkage:
            if seed is not None:
                self.configuration(seed, "the seed")
            goal, *more = as_goals(target, self.tips)
            q = None if more or goal.link != self.tip else self.exact_answer(goal.packed)
            if q is not None and ((self.lower <= q) & (q <= self.upper)).all():
                found = self._tip_solver.measure(goal.packed, q, *_TOLERANCES)
                if found.success:
                    return result_of(found, SOLVED)
        return super().ik(target, seed, solver=solver, **options)

    @cached_property
    def _tip_solver(self) -> LoopSolver:
        return LoopSolver(self, [self.tip], self.lower, self.upper, self.joint_scale**2)

    def _legs(self, poses: Array) -> Array:
        arms = self.platform_points @ poses[..., :3, :3].swapaxes(-1, -2)
        return np.asarray(poses[..., None, :3, 3] + arms - self.base_points)

    @cached_property
    def _anchors(self) -> list[list[float]]:
        """For each leg, x y z on the platform and then on the base."""
        anchors: list[list[float]] = np.hstack([self.platform_points, self.base_points]).tolist()
        return anchors

    def _start(self, seed: Any) -> Array:
        """The platform's pose where Newton's method begins. `seed` is a pose of the tip."""
        return self._level if seed is None else as_pose(seed, "the seed") @ self._to_platform

    @cached_property
    def _level(self) -> Array:
        return frozen(pose((0, 0, self.height)))

    def _assemble_one(self, q: list[float], seed: Any) -> list[float] | None:
        T, size, mode = self._start(seed)[:3].tolist(), self.size, 0.0
        for _ in range(_MAX_STEPS):
            (xx, xy, xz, px), (yx, yy, yz, py), (zx, zy, zz, pz) = T
            entries, misses = list[float](), []
            for (a, b, c, bx, by, bz), wanted in zip(self._anchors, q, strict=True):
                # The platform's point R pᵢ, and then the unit vector u along the leg.
                x, y, z = (
                    xx * a + xy * b + xz * c,
                    yx * a + yy * b + yz * c,
                    zx * a + zy * b + zz * c,
                )
                u, v, w = px + x - bx, py + y - by, pz + z - bz
                length = math.hypot(u, v, w) + 1e-300
                u, v, w = u / length, v / length, w / length
                entries += (
                    u,
                    v,
                    w,
                    (y * w - z * v) / size,
                    (z * u - x * w) / size,
                    (x * v - y * u) / size,
                )
                misses.append((wanted - length) / size)
            rates = np.array(entries).reshape(6, 6)
            determinant = float(np.linalg.det(rates))
            mode = mode or math.copysign(1.0, determinant)
            if not mode * determinant > _SINGULAR:
                return None
            step = np.linalg.solve(rates, misses).tolist()
            longest = max(map(abs, step))
            if longest > _LONGEST_STEP:
                step = [part * _LONGEST_STEP / longest for part in step]
            T = _stepped(T, step, size)
            if longest < _LAST_STEP:
                return self._joints_at(T, q)
        return None

    def _joints_at(self, T: list[list[float]], q: list[float]) -> list[float]:
        """Every joint of the tree, for the top three rows of the platform's pose."""
        (xx, xy, xz, px), (yx, yy, yz, py), (zx, zy, zz, pz) = T
        yaw, pitch = math.atan2(yx, xx), math.atan2(-zx, math.hypot(xx, yx))
        joints = [px, py, pz, yaw, pitch, math.atan2(zy, zz)]
        for (a, b, c, bx, by, bz), length in zip(self._anchors, q, strict=True):
            x = px + xx * a + xy * b + xz * c - bx
            y = py + yx * a + yy * b + yz * c - by
            z = pz + zx * a + zy * b + zz * c - bz
            joints += math.atan2(-z, x), math.atan2(y, math.hypot(x, z)), length
        return joints

    def _assemble_many(self, rows: Array, seed: Any = None) -> Array:
        if len(rows) < _FEW:
            return super()._assemble_many(rows, seed)
        T, going = np.tile(self._start(seed), (len(rows), 1, 1)), np.arange(len(rows))
        done, mode = np.zeros(len(rows), bool), 0.0
        for _ in range(_MAX_STEPS):
            legs = self._legs(T[going])
            lengths = np.linalg.norm(legs, axis=2, keepdims=True) + 1e-300
            arms = (legs + self.base_points - T[going, None, :3, 3]) / self.size
            rates = np.concatenate([legs, cross_rows(arms, legs)], axis=2) / lengths
            misses, determinants = (
                (rows[going, :, None] - lengths) / self.size,
                np.linalg.det(rates),
            )
            mode = mode or float(np.sign(determinants[:1].sum()))
            sound, met = mode * determinants > _SINGULAR, np.abs(misses).max(axis=(1, 2)) < 1e-14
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
        moved = (q - self.home).tolist()
        if max(map(abs, moved)) < 1e-5 * self.size:
            return (
                "these points make a platform that is singular when level: its legs do not hold it"
            )
        odd = q - self.home - sum(sorted(moved)[2:4]) / 2  # less the median
        leg = int(np.abs(odd).argmax()) if np.abs(odd).max() > 1e-9 else int(q.argmin())
        fault = "long" if odd[leg] > 1e-9 else "short"
        return f"the platform cannot be assembled from the seed; leg{leg + 1} may be too {fault}"

    def _size_of(self, tree: Kinematics) -> float:
        return float(self.lengths_or_angles(pose((0, 0, self.height))).mean())


def _points(value: ArrayLike, what: str) -> Array:
    points = as_array(value, what)
    if points.shape not in ((6, 2), (6, 3)):
        raise InputError(f"{what} must be six points, (6, 3) or (6, 2), not {points.shape}")
    return frozen(np.c_[check_finite(points, what), np.zeros(6)][:, :3])


def _stepped(T: list[list[float]], step: list[float], size: float) -> list[list[float]]:
    """The top rows of a pose after one Newton step, whose turn is made exact as in `_cayley`."""
    a, b, c = step[3] / 2, step[4] / 2, step[5] / 2
    k = 2 / (1 + a * a + b * b + c * c)
    turn = (
        (1 - k * (b * b + c * c), k * (a * b - c), k * (a * c + b)),
        (k * (a * b + c), 1 - k * (a * a + c * c), k * (b * c - a)),
        (k * (a * c - b), k * (b * c + a), 1 - k * (a * a + b * b)),
    )
    (xx, xy, xz, _), (yx, yy, yz, _), (zx, zy, zz, _) = T
    return [
        [
            u * xx + v * yx + w * zx,
            u * xy + v * yy + w * zy,
            u * xz + v * yz + w * zz,
            row[3] + size * move,
        ]
        for (u, v, w), row, move in zip(turn, T, step, strict=False)
    ]


def _cayley(turns: Array) -> Array:
    """Exact rotations that agree with these small turns to second order."""
    K = cross_rows(np.eye(3), turns[:, None] / 2)
    return np.asarray(np.eye(3) + 2 * (K + K @ K) / (1 + (turns**2).sum(axis=1) / 4)[:, None, None])
