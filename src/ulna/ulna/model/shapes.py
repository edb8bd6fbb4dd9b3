"""Simple shapes for a robot whose description has none, so that it looks like an arm."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ulna.geometry import cross, frame_along, norm, pose
from ulna.model.joint import Joint
from ulna.model.link import Box, Colour, Cylinder, Link, Shape, Sphere
from ulna.model.tree import Model
from ulna.values import Array

# RViz gives all of a link the colour of its first shape, so whole links take turns.
LINKS = (0.88, 0.9, 0.92, 1.0), (0.25, 0.55, 0.85, 1.0)
BASE, TOOL = (0.42, 0.45, 0.5, 1.0), (0.93, 0.52, 0.14, 1.0)
_ORIGIN = np.zeros(3)


def with_shapes(model: Model) -> Model:
    """The model with simple shapes for its links, or else itself if any link has one already."""
    if any(link.visuals or link.collisions for link in model.links.values()):
        return model
    builder = _Builder(model)
    links = [
        replace(link, visuals=builder.shapes(link), collisions=builder.core(link))
        for link in model.links.values()
    ]
    return model.changed(links=links)


class _Builder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.above = {joint.child: joint for joint in model.joints.values()}
        self.below: dict[str, list[Joint]] = {name: [] for name in model.links}
        self.reach = {model.root: 0.0}  # along the links, from the root
        for joint in model.joints.values():
            self.below[joint.parent].append(joint)
            travel = max(map(abs, _travel(joint, 1.0))) if joint.slides else 0.0
            self.reach[joint.child] = self.reach[joint.parent] + norm(joint.origin[:3, 3]) + travel
        self.size = max(self.reach.values()) or 1.0
        self.depth = {model.root: 0}
        for joint in model.joints.values():
            self.depth[joint.child] = self.depth[joint.parent] + joint.moves

    def shapes(self, link: Link) -> tuple[Shape, ...]:
        own, r = self.above.get(link.name), self._radius(link.name)
        colour = BASE if own is None else LINKS[self.depth[link.name] % 2]
        if own is None and (portal := self._portal(r)):
            return tuple(portal)
        shapes = self._base(r) if own is None else self._housing(own, r, colour)
        for joint in self.below[link.name]:
            points = _corners(
                joint.origin[:3, 3], own.axis if own and own.moves else None, joint, r
            )
            shapes += [tube(a, b, r, colour) for a, b in pairwise(points)]
            shapes += [Shape(Sphere(r), pose(point), colour) for point in points[1:]]
            if joint.slides and self._runs_on_rail(joint):
                low, high = _travel(joint, self.size)
                start, end = (
                    joint.transform(x)[:3, 3] for x in (min(low, 0) - 2 * r, max(high, 0) + 2 * r)
                )
                shapes.append(tube(start, end, 0.8 * r, colour))
        if own and not own.moves and not self.below[link.name] and self._is_end(own):
            shapes.append(Shape(Sphere(1.15 * r), colour=TOOL))
            if norm(own.origin[:3, 3]) < 2 * r:  # the last joint's housing would hide it
                shapes.append(tube(_ORIGIN, np.array([0, 0, 3.5 * r]), 0.8 * r, TOOL))
        return tuple(shapes)

    def core(self, link: Link) -> tuple[Shape, ...]:
        """Thin tubes to collide with. The rest is made up, and must not hold the arm back."""
        own, r = self.above.get(link.name), self._radius(link.name)
        if own is None and self._portal(r):
            return ()
        axis = own.axis if own and own.moves else None
        ways = (_corners(joint.origin[:3, 3], axis, joint, r) for joint in self.below[link.name])
        tubes = [tube(a, b, 0.5 * r, BASE) for points in ways for a, b in pairwise(points)]
        if own and own.slides and not self._runs_on_rail(own) and not tubes:
            return (Shape(Sphere(0.5 * r)),)
        return tuple(tubes)

    def _radius(self, link: str) -> float:
        return 0.034 * self.size * max(0.86 ** self.depth[link], 0.4)

    def _portal(self, r: float) -> list[Shape]:
        """A level rail overhead stands on posts at its ends, clear of the work below it."""
        joints = self.below[self.model.root]
        if len(joints) != 1 or not (rail := joints[0]).slides or rail.origin[2, 3] < 4 * r:
            return []
        low, high = _travel(rail, self.size)
        start, end = (rail.transform(x)[:3, 3] for x in (low - 4 * r, high + 4 * r))
        if abs(start[2] - end[2]) > r:
            return []
        shapes = [tube(start, end, 0.6 * r, BASE)]
        for top in (start, end):
            foot = top * (1, 1, 0)
            shapes.append(tube(foot, top + np.array([0, 0, r]), 0.7 * r, BASE))
            shapes.append(tube(foot - (0, 0, 0.3 * r), foot, 2 * r, BASE))
        return shapes

    def _base(self, r: float) -> list[Shape]:
        """A foot. If the shoulder is at the base's own origin, it stands on a column."""
        moving = [joint for joint in self.model.joints.values() if joint.moves][:2]
        crossed = len(moving) == 2 and not any(joint.slides for joint in moving)
        crossed = crossed and abs(float(moving[1].origin[2, :3] @ moving[1].axis)) < 0.5
        drop = 0.7 * self.size if crossed and self.reach[moving[1].child] < r else 1.8 * r
        drop *= not moving or self.reach[moving[0].child] < 1.8 * r
        foot = np.array([0, 0, -drop])
        column = [tube(foot, _ORIGIN, 1.2 * r, BASE)] if drop else []
        return [tube(foot - (0, 0, 0.5 * r), foot, 3.5 * r, BASE), *column]

    def _housing(self, joint: Joint, r: float, colour: Colour) -> list[Shape]:
        if not joint.moves:
            return []
        if not joint.slides:
            return [tube(-1.5 * r * joint.axis, 1.5 * r * joint.axis, 1.45 * r, colour)]
        if self._runs_on_rail(joint):
            return [Shape(Box((2.8 * r, 2.8 * r, 3.6 * r)), frame_along(joint.axis), colour)]
        low, high = _travel(joint, self.size)
        back = -(high if high > -low else low) * joint.axis
        return [tube(back * (1 + 2 * r / (norm(back) + 1e-9)), _ORIGIN, 0.7 * r, colour)]

    def _runs_on_rail(self, joint: Joint) -> bool:
        """Otherwise it is a rod that slides through its parent."""
        low, high = _travel(joint, self.size)
        return low < 0 < high or joint.parent == self.model.root

    def _is_end(self, joint: Joint) -> bool:
        """A DH frame that shares its place with the next joint, or with the tool, is no tool."""
        return not joint.child.startswith("dh") or self.below[joint.parent][-1] is joint


def _travel(joint: Joint, size: float) -> tuple[float, float]:
    low, high = joint.limits.lower, joint.limits.upper
    return (min(high, 0) if math.isinf(low) else low), (
        max(low, 0) + size / 2 if math.isinf(high) else high
    )


def _corners(end: Array, own_axis: Array | None, joint: Joint, r: float) -> list[Array]:
    """The way to the next joint: along the link's own axis, across, and along the next one's."""
    start = np.array([0.0, 0.0, 1.0]) if own_axis is None else own_axis
    corners = [(end @ start) * start]
    if joint.moves and norm(cross(start, axis := joint.origin[:3, :3] @ joint.axis)) > 0.9:
        corners.append(end - (end @ axis) * axis)
    points = [_ORIGIN]
    for corner in corners:
        if min(norm(corner - points[-1]), norm(end - corner)) > 2.5 * r:
            points.append(corner)
    return [*points, end] if norm(end) > 1e-9 else []


def tube(start: Array, end: Array, r: float, colour: Colour) -> Shape:
    """A cylinder of radius r from one point to another, in metres."""
    origin = frame_along(end - start) if norm(end - start) > 1e-9 else np.eye(4)
    origin[:3, 3] = (start + end) / 2
    return Shape(Cylinder(r, norm(end - start)), origin, colour)
