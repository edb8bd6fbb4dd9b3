"""What the Delta and the Stewart platform share: legs that each solve alone, under one platform.

In the tree, the platform hangs from passive joints of its own, and each leg's end is closed on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ulna.arm import Seed
from ulna.geometry import inverse, pose
from ulna.ik import batch
from ulna.ik.goals import Goal, Target
from ulna.ik.options import Options
from ulna.ik.result import IkBatch, IkResult, IkSolutions
from ulna.kinematics import native
from ulna.model.joint import Joint, JointType, Limits
from ulna.model.link import Link, Shape
from ulna.model.shapes import BASE, LINKS, TOOL, tube
from ulna.model.tree import Model
from ulna.parallel.closed_chain import ClosedChain
from ulna.parallel.loops import AssemblyError, Closure
from ulna.values import Array, JointValues, as_direction


class Builder:
    """Collects a platform's tree, in the order in which `Platform` expects its joints."""

    def __init__(self, base_points: Array, platform_points: Array, turns: bool, r: float) -> None:
        self.joints: list[Joint] = []
        self.shapes = {
            "base_link": _frame(base_points, 1.3 * r, BASE),
            "platform": _frame(platform_points, r, TOOL),
        }
        self.shapes["platform"] += [
            tube(np.zeros(3), point, 0.7 * r, TOOL) for point in platform_points
        ]
        free = [("prismatic", axis) for axis in "xyz"] + [
            ("continuous", axis) for axis in "zyx"
        ] * turns
        last = "base_link"
        for count, (kind, axis) in enumerate(free, start=1):
            name = f"platform_{'' if kind == 'prismatic' else 'r'}{axis}"
            last = self.add(
                name, kind, last, "platform" if count == len(free) else f"{name}_link", axis=axis
            )
        self.add("tool0_joint", "fixed", "platform", "tool0")
        for leg, point in enumerate(platform_points, start=1):
            self.add(f"corner{leg}_joint", "fixed", "platform", f"corner{leg}", pose(point))

    def add(
        self,
        name: str,
        kind: str,
        parent: str,
        child: str,
        origin: Array | None = None,
        axis: str = "z",
        limits: Limits | None = None,
    ) -> str:
        origin = np.eye(4) if origin is None else origin
        self.joints.append(
            Joint(
                name,
                JointType(kind),
                parent,
                child,
                origin,
                as_direction(axis, "axis"),
                limits or Limits(),
            )
        )
        return child

    def rod(self, link: str, start: float, end: float, r: float, shade: int) -> None:
        self.shapes[link] = [tube(np.array([start, 0, 0]), np.array([end, 0, 0]), r, LINKS[shade])]

    def finish(self, name: str, home: Array) -> tuple[Model, list[Closure], list[str]]:
        legs = range(1, len(home) + 1)
        links = [
            Link(link, shapes := tuple(self.shapes.get(link, ())), shapes)
            for link in ("base_link", *(j.child for j in self.joints))
        ]
        driven = [f"leg{leg}" for leg in legs]
        model = Model(name, links, self.joints, dict(zip(driven, home.tolist(), strict=True)))
        return model, [Closure(f"corner{leg}", f"foot{leg}") for leg in legs], driven


class Platform(ClosedChain):
    def lengths_or_angles(self, poses: Array) -> Array:
        """The driven joints for poses of the platform; NaN for a leg that cannot reach."""
        raise NotImplementedError

    def assemble(self, q: JointValues, seed: Any = None) -> Array:
        q = self.configuration(q)
        x: Array = self._assemble_many(q[None], seed)[0]
        if np.isnan(x).any():
            raise AssemblyError(self._why_unassembled(q))
        return x

    def exact_answer(self, packed: bytes) -> Array | None:
        if (T := self._platform_pose(packed)) is None:
            return None
        q = self.lengths_or_angles(T)
        return None if np.isnan(q).any() else q

    def ik(
        self, target: Target, seed: Seed = None, *, solver: object = "auto", **options: Any
    ) -> IkResult:
        result = super().ik(
            target, seed, solver="auto" if solver == "analytic" else solver, **options
        )
        if solver in ("auto", "analytic") and not result.iterations:
            result.solver = "analytic"
        return result

    def ik_all(self, target: Target, seed: Seed = None, **options: Any) -> IkSolutions:
        every = super().ik_all(target, seed, **options)
        packed = self.problem(target).packed
        every.complete = bool(every) and self._platform_pose(packed) is not None
        return every

    def ik_batch(
        self,
        targets: Any,
        seed: Seed = None,
        *,
        threads: int | None = None,
        solver: object = "auto",
        **options: Any,
    ) -> IkBatch:
        """In closed form, where the targets are plain. A row that fails holds its legs' nearest."""
        plain = isinstance(targets, np.ndarray) or not any(isinstance(t, Goal) for t in targets)
        rows = batch.as_targets(targets) if plain else np.empty(0)
        tolerances_only = options.keys() <= {
            "position_tolerance",
            "orientation_tolerance",
            "max_iterations",
        }
        closed_form = solver in ("auto", "analytic") and not (rows.ndim == 2 and self.dof > 3)
        if not (plain and tolerances_only and closed_form) or self.linkage:
            return super().ik_batch(targets, seed, threads=threads, solver=solver, **options)

        settings, wanted = Options.of(**options), np.tile(self.fk(self.home), (len(rows), 1, 1))
        wanted[:, :3, 3:] = rows[:, :3, 3:] if rows.ndim == 3 else rows[..., None]
        wanted = rows if rows.ndim == 3 else wanted
        q = self.lengths_or_angles(wanted @ self._to_platform)
        q = np.clip(np.where(np.isnan(q), self.home, q), self.lower, self.upper)
        gaps = np.nan_to_num(self.fk(q) - wanted, nan=np.inf)
        metres = np.linalg.norm(gaps[:, :3, 3], axis=1)
        radians = 2 * np.arcsin(
            np.minimum(np.linalg.norm(gaps[:, :3, :3], axis=(1, 2)) / 8**0.5, 1)
        )
        success = (metres <= settings.position_tolerance) & (
            radians <= settings.orientation_tolerance
        )
        return IkBatch(success, q, metres, radians, np.zeros(len(q), np.int64))

    def outline(self, q: Array) -> list[Array]:
        legs = [line[2:] if self.dof > 3 else line[1:] for line in super().outline(q)[2::2]]
        rings = (np.array([leg[end] for leg in (*legs, legs[0])]) for end in (0, -1))
        return [*legs, *rings]

    def _why_unassembled(self, q: Array) -> str:
        raise NotImplementedError

    def _home_assembly(self, rough: Array) -> Array:
        return self.assemble(self.home)

    @cached_property
    def _to_platform(self) -> Array:
        return inverse(self.model.link_pose(self.tip, {}, "platform"))

    def _platform_pose(self, packed: bytes) -> Array | None:
        """The platform's pose, if the packed goals are one for the tip that fixes it."""
        if (target := native.fixed_target(packed)) is None:
            return None
        rotation = target.rotation if self.dof > 3 else self._to_platform[:3, :3].T
        if rotation is None:
            return None
        T = np.eye(4)
        T[:3, :3], T[:3, 3] = rotation, target.position - rotation @ target.offset
        return T @ self._to_platform


def _frame(points: Sequence[Array] | Array, r: float, colour: tuple[float, ...]) -> list[Shape]:
    return [tube(point, points[k - 1], r, colour) for k, point in enumerate(points)]


def cross_rows(a: Array, b: Array) -> Array:
    """np.cross costs more than all the rest of a single FK."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]
