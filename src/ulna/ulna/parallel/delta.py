"""The Delta robot: three arms, whose parallelograms keep the platform level.

In a leg's own plane, let (a, b, z) lead from its shoulder to its corner of the platform. The
forearm's length then asks for

    a cos θ − z sin θ = (a² + b² + z² + L² − l²) / 2L.

Forward, each forearm keeps the platform's centre on a sphere, and three spheres meet in two points.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ulna.errors import InputError
from ulna.geometry import pose
from ulna.ik.closed_form.structure import Structure
from ulna.ik.goals import Goal
from ulna.kinematics import Kinematics
from ulna.model.joint import Limits
from ulna.parallel.exact import SAME
from ulna.parallel.platform import Platform, cross_rows
from ulna.parallel.platform_model import PlatformBuilder
from ulna.values import Array, as_positive, length_text

_BEARINGS = np.radians([0, 120, 240])
_OUT = np.c_[np.cos(_BEARINGS), np.sin(_BEARINGS), np.zeros(3)]
_ACROSS = np.cross((0, 0, 1), _OUT)
_HEADINGS = _OUT[:, :2].tolist()
_ELBOWS = np.array(list(itertools.product((1, -1), repeat=3)))  # each way, with all out first


class Delta(Platform):
    """A Delta robot: a level platform that hangs from three arms, whose angles are its q.

    The legs stand at 0°, 120° and 240° from x. Their angles are in radians from level, positive
    downward. `ik` turns the elbows out, unless the limits or the seed call for another branch.

    Args:
        base_radius: From the middle of the base to each motor's axis, in metres.
        platform_radius: From the middle of the platform to each forearm's end, in metres.
        upper_arm: From a motor's axis to its elbow, in metres.
        forearm: The length of each parallelogram, in metres.
        limits: The range and rates of every motor. Without them the motors are unlimited.
        home: The angle at which all three start. By default it is as near level as may be.
        name: The model's name.

    Raises:
        InputError: If a length is not above zero, or the forearms cannot meet at home.
    """

    def __init__(
        self,
        base_radius: float,
        platform_radius: float,
        upper_arm: float,
        forearm: float,
        *,
        limits: Limits | None = None,
        home: float | None = None,
        name: str = "delta",
    ) -> None:
        self.base_radius, self.platform_radius = (
            as_positive(base_radius, "base_radius"),
            as_positive(platform_radius, "platform_radius"),
        )
        self.upper_arm, self.forearm = (
            as_positive(upper_arm, "upper_arm"),
            as_positive(forearm, "forearm"),
        )
        limits, r = limits or Limits(), 0.018 * (upper_arm + forearm)
        if home is None:
            # Level, unless the forearms are too short to meet from there.
            meeting = math.acos(
                np.clip((0.8 * forearm - base_radius + platform_radius) / upper_arm, -1, 1)
            )
            home = min(max(meeting, limits.lower), limits.upper)
        if not isinstance(home, int | float):
            raise InputError(f"home must be one angle, for all three legs, not {home!r}")

        parts = PlatformBuilder(base_radius * _OUT, platform_radius * _OUT, False, r)
        for leg, (out, bearing) in enumerate(zip(_OUT, _BEARINGS, strict=True), start=1):
            shoulder = pose(base_radius * out, (0, 0, bearing))
            upper = parts.add(
                f"leg{leg}", "revolute", "base_link", f"upper_arm{leg}", shoulder, "y", limits
            )
            elbow = parts.add(
                f"elbow{leg}", "continuous", upper, f"elbow{leg}_link", pose((upper_arm, 0, 0)), "y"
            )
            lower = parts.add(f"swing{leg}", "continuous", elbow, f"forearm{leg}")
            parts.add(f"foot{leg}_joint", "fixed", lower, f"foot{leg}", pose((forearm, 0, 0)))
            parts.rod(upper, -r, upper_arm + r, 1.5 * r, 1)
            parts.rod(lower, 0, forearm, 0.8 * r, 0)
        super().__init__(*parts.finish(name, np.full(3, float(home))), "tool0")

    @cached_property
    def structure(self) -> Structure:
        """A summary of the mechanism: a position fixes it, and has up to eight solutions."""
        return Structure("a Delta robot, with 3 degrees of freedom", "position", 8)

    def lengths_or_angles(self, poses: Array, elbows: Any = 1) -> Array:
        """Returns the motors' angles in radians, (..., 3), for poses of the platform, (..., 4, 4).

        `elbows` is 1 for out or -1 for in, for all the legs or for each. The limits are ignored,
        and a leg that cannot reach has NaN.
        """
        a, _, z, k = self._in_leg_planes(poses[..., :3, 3])
        with np.errstate(invalid="ignore", divide="ignore"):
            cosine = k / np.hypot(a, z)
            cosine = np.where(
                np.abs(cosine) < 1 + 1e-12, np.minimum(np.maximum(cosine, -1), 1), np.nan
            )
        angles = np.arctan2(-z, a) - elbows * np.arccos(cosine)
        return np.asarray(angles - math.tau * np.rint((angles - self.home) / math.tau))

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """Returns which leg is too short or too long for the goal, if one is by over `metres`."""
        if goal.link != self.tip or (T := self._platform_pose(goal.packed)) is None:
            return None
        a, b, z, _ = self._in_leg_planes(T[:3, 3])
        nearest, furthest = (
            np.hypot(np.hypot(a, z) + side * self.upper_arm, b) for side in (-1, 1)
        )
        for gaps, fault in ((nearest - self.forearm, "short"), (self.forearm - furthest, "long")):
            if gaps.max() > metres:
                return f"leg{gaps.argmax() + 1} is {length_text(gaps.max())} too {fault} for it"
        return None

    def _in_leg_planes(self, points: Array) -> tuple[Array, Array, Array, Array]:
        a, b = points @ _OUT.T + self.platform_radius - self.base_radius, points @ _ACROSS.T
        z, L = points[..., 2:], self.upper_arm
        return a, b, z, (a * a + b * b + z * z + L * L - self.forearm**2) / (2 * L)

    def _centres(self, q: Array) -> Array:
        """Of the three spheres: (..., 3, 3)."""
        out = self.base_radius - self.platform_radius + self.upper_arm * np.cos(q)
        return np.asarray(out[..., None] * _OUT - self.upper_arm * np.sin(q)[..., None] * (0, 0, 1))

    def _every_branch(self, poses: Array) -> Array:
        return self.lengths_or_angles(poses[..., None, :, :], _ELBOWS)

    def _ranks(self, branches: Array, seeds: Array) -> Array:
        """A branch that the seed is already on, then that with the elbows out, then the nearest."""
        ranks = super()._ranks(branches, seeds)
        ranks[..., 0] = np.minimum(ranks[..., 0], SAME)
        return ranks

    def _assemble_one(self, q: list[float], seed: Any) -> list[float] | None:
        inset, centres = self.base_radius - self.platform_radius, []
        for angle, (cos, sin) in zip(q, _HEADINGS, strict=True):
            out = inset + self.upper_arm * math.cos(angle)
            centres.append((out * cos, out * sin, -self.upper_arm * math.sin(angle)))
        first, second, third = centres
        u, v = _less(second, first), _less(third, first)
        normal, uu, vv = _cross(u, v), math.hypot(*u) ** 2, math.hypot(*v) ** 2
        if not (nn := math.hypot(*normal) ** 2):
            return None
        middle = _cross([(uu * b - vv * a) / (2 * nn) for a, b in zip(u, v, strict=True)], normal)
        if (squared := self.forearm**2 - math.hypot(*middle) ** 2) < 0:
            return None
        drop = math.copysign(math.sqrt(squared / nn), normal[2])
        point = [c + m - drop * n for c, m, n in zip(first, middle, normal, strict=True)]

        joints = point.copy()
        for angle, centre, (cos, sin) in zip(q, centres, _HEADINGS, strict=True):
            x, y, z = _less(point, centre)
            out, across = x * cos + y * sin, y * cos - x * sin
            joints += angle, math.atan2(-z, out) - angle, math.atan2(across, math.hypot(out, z))
        return joints

    def _assemble_many(self, rows: Array, seed: Any = None) -> Array:
        if len(rows) == 1:
            return super()._assemble_many(rows)
        centres = self._centres(rows)
        u, v = centres[:, 1] - centres[:, 0], centres[:, 2] - centres[:, 0]
        normal = cross_rows(u, v)
        with np.errstate(invalid="ignore", divide="ignore"):
            # The point is on the axis of the circle through the centres.
            middle = cross_rows(_square(u) * v - _square(v) * u, normal) / (2 * _square(normal))
            drop = np.sqrt((self.forearm**2 - _square(middle)) / _square(normal))
        point = centres[:, 0] + middle - np.copysign(drop, normal[:, 2:]) * normal

        forearms = point[:, None] - centres
        out, across = (forearms * _OUT).sum(axis=2), (forearms * _ACROSS).sum(axis=2)
        elbows = np.arctan2(-forearms[..., 2], out) - rows
        swings = np.arctan2(across, np.hypot(out, forearms[..., 2]))
        return np.hstack([point, np.stack([rows, elbows, swings], axis=2).reshape(-1, 9)])

    def _why_unassembled(self, q: Array) -> str:
        centres = self._centres(q)
        leg = int(np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmax()) + 1
        return f"the forearms cannot meet: the elbow of leg{leg} is too far from the others"

    def _size_of(self, tree: Kinematics) -> float:
        return self.upper_arm + self.forearm


def _less(a: Sequence[float], b: Sequence[float]) -> tuple[float, float, float]:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _cross(a: Sequence[float], b: Sequence[float]) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _square(vectors: Array) -> Array:
    return np.asarray((vectors * vectors).sum(axis=-1, keepdims=True))
