"""Builds the model of a Delta robot or a Stewart platform: its joints, links and shapes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ulna.geometry import pose
from ulna.model.joint import Joint, JointType, Limits
from ulna.model.link import Link, Shape
from ulna.model.shapes import BASE, LINKS, TOOL, tube
from ulna.model.tree import Model
from ulna.parallel.loops import Closure
from ulna.values import Array, as_direction


class PlatformBuilder:
    """Collects a platform's cut-open tree, in the order in which `Platform` expects its joints.

    It begins with the base, and the platform on passive joints of its own. The caller adds legs
    whose motors are named `leg1`, `leg2` and so on, and whose ends are `foot1`, `foot2` and so on.

    Args:
        base_points: Where the legs meet the base, (k, 3) in metres.
        platform_points: Where they meet the platform, in its own frame.
        turns: Whether the platform can turn as well as move.
        r: The radius of the rods that are drawn, in metres.
    """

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
        """Adds a joint of this URDF `kind`, at the pose `origin` in `parent`. Returns `child`."""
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
        """Draws a link as a rod of radius r from `start` to `end` on its x axis, all in metres."""
        self.shapes[link] = [tube(np.array([start, 0, 0]), np.array([end, 0, 0]), r, LINKS[shade])]

    def finish(self, name: str, home: Array) -> tuple[Model, list[Closure], list[str]]:
        """Returns the model with its motors at `home`, the closures, and the motors' names."""
        legs = range(1, len(home) + 1)
        links = [
            Link(link, shapes := tuple(self.shapes.get(link, ())), shapes)
            for link in ("base_link", *(j.child for j in self.joints))
        ]
        driven = [f"leg{leg}" for leg in legs]
        model = Model(name, links, self.joints, dict(zip(driven, home.tolist(), strict=True)))
        return model, [Closure(f"corner{leg}", f"foot{leg}") for leg in legs], driven


def _frame(points: Sequence[Array] | Array, r: float, colour: tuple[float, ...]) -> list[Shape]:
    return [tube(point, points[k - 1], r, colour) for k, point in enumerate(points)]
