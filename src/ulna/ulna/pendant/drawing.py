"""What is drawn beside the arm, as shapes that RViz and the browser can both show."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.collision.obstacles import Obstacle
from ulna.collision.world import World
from ulna.geometry import Array, frame_along, norm
from ulna.geometry import pose as pose_at
from ulna.model.link import Box, Colour, Cylinder, Geometry, Shape, Sphere
from ulna.model.tree import Model

GREEN, RED = (0.15, 0.8, 0.3, 0.45), (0.95, 0.15, 0.12, 0.45)
AMBER, VIOLET = (1.0, 0.75, 0.1, 1.0), (0.6, 0.45, 0.95, 0.4)
SAND, PINK = (0.8, 0.68, 0.5, 0.7), (0.85, 0.3, 0.7, 1.0)
BLUE = (0.15, 0.45, 0.95, 0.45)


class Item(NamedTuple):
    """One shape to draw, at a pose and in a colour. `stretch` scales it along its own axes."""

    geometry: Geometry
    pose: Array
    colour: Colour | None
    stretch: tuple[float, ...] = (1.0, 1.0, 1.0)


def body(
    arm: Arm, q: Array, others: Mapping[str, float], colour: Colour | None = None
) -> Iterator[Item]:
    """The robot's shapes. In a `colour`, only those that the arm's joints move."""
    links = arm.model.links.values()
    shapes = [(link.name, shape) for link in links for shape in link.visuals or link.collisions]
    return on_links(arm, q, others, shapes, colour)


def on_links(
    arm: Arm,
    q: Array,
    others: Mapping[str, float],
    shapes: Sequence[tuple[str, Shape]],
    colour: Colour | None = None,
) -> Iterator[Item]:
    """As `body`, for any shapes that are each posed in the frame of a link."""
    if not shapes:
        return
    model = arm.model
    positions = model.with_mimics(
        {**others, **arm.passive_positions(q), **dict(zip(arm.joint_names, q, strict=True))}
    )
    poses, moved = {model.root: model.link_pose(model.root, positions, arm.base)}, set()
    for name, joint in model.joints.items():
        poses[joint.child] = poses[joint.parent] @ joint.transform(positions.get(name, 0.0))
        if joint.parent in moved or name in arm.joint_names or name in arm.passive_joints:
            moved.add(joint.child)
    for link, shape in shapes:
        if colour is None or link in moved:
            yield Item(shape.geometry, poses[link] @ shape.origin, colour or shape.colour)


def carried(arm: Arm, world: World, checked: bool) -> list[tuple[str, Shape]]:
    """The tools' and held objects' shapes, each with its link.

    A tool's shape is only what it collides as, so it has none where collisions are not `checked`.
    """
    if checked:
        return [(link, Shape(s.geometry, s.origin, PINK)) for link, s in arm.collider.carried]
    held = world.held.values()
    return [(link, Shape(o.geometry, o.origin, PINK)) for link, o in held if o.geometry]


def on_moving_link(model: Model, link: str, shape: Shape) -> tuple[str, Item]:
    """A link's shape, posed in the first link of the rigid body that it belongs to.

    Another program's TF has that link, but not one that Ulna has added for a tool.
    """
    fixed, pose = {j.child: j for j in model.joints.values() if not j.moves}, shape.origin
    while joint := fixed.get(link):
        link, pose = joint.parent, joint.origin @ pose
    return link, Item(shape.geometry, pose, shape.colour)


def joint_axes(arm: Arm, q: Array) -> Iterator[Item]:
    """A rod along each joint's axis."""
    for joint in (arm.model.joints[name] for name in arm.joint_names):
        pose = arm.fk(q, joint.child) @ frame_along(joint.axis)
        yield Item(Cylinder(0.003 * arm.size, 0.28 * arm.size), pose, AMBER)


def ellipsoid(arm: Arm, q: Array) -> Iterator[Item]:
    """The tool's velocities for joint velocities of one size: it is flat where motion is lost."""
    J, pose = arm.jacobian(q)[:3] * arm.joint_scale, arm.fk(q)
    squares, directions = np.linalg.eigh(J @ J.T)
    pose[:3, :3] = directions * np.sign(np.linalg.det(directions))
    radii = np.maximum(0.25 * np.sqrt(np.abs(squares)), 0.002 * arm.size)
    yield Item(Sphere(1.0), pose, VIOLET, tuple(radii.tolist()))


def obstacles(named: Mapping[str, Obstacle], size: float) -> Iterator[Item]:
    """The shapes of some obstacles.

    A floor is a thin slab, a little wider than an arm of this `size` reaches.
    """
    for obstacle in named.values():
        if obstacle.geometry:
            yield Item(obstacle.geometry, obstacle.origin, SAND)
        else:
            below = obstacle.origin @ pose_at((0, 0, -0.005 * size))
            yield Item(Box((2.5 * size, 2.5 * size, 0.01 * size)), below, (*SAND[:3], 0.3))


class Trail:
    """The tool's latest positions, for an arm of this `size`."""

    def __init__(self, size: float) -> None:
        self.points: deque[Array] = deque(maxlen=600)
        self._spacing = 0.004 * size

    def extend(self, point: Array) -> None:
        """Adds a position, unless it is next to the last."""
        if not self.points or norm(point - self.points[-1]) > self._spacing:
            self.points.append(point)
