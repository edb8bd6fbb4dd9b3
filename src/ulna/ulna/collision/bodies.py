"""The solids that an arm carries, and which of them can meet."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ulna.collision.mesh_size import unit_doubt
from ulna.collision.parts import RigidParts, in_one_linkage
from ulna.collision.settings import CollisionSettings
from ulna.collision.solids import Solid, solid_of
from ulna.collision.world import TOOL, Held, Tool
from ulna.errors import DescriptionError, DescriptionWarning, UnknownNameError
from ulna.formats.doubts import warn
from ulna.formats.meshes import is_empty_stl
from ulna.geometry import frame_along, inverse, norm, pose
from ulna.kinematics import Kinematics, native
from ulna.kinematics.tree import FrameTree
from ulna.model.link import Box, Cylinder, Geometry, Link, Mesh, Shape
from ulna.values import Array, Flags

MAX_SHAPES = 1000
ROD_RADIUS = 0.002  # of a tool with no stated shape, in arm sizes
_SAMPLES = 100  # a pair that touches in so many random configurations always does


@dataclass(frozen=True, eq=False)
class Body:
    """A solid that moves with a link. `name` is the link's, or the tool's or held object's own."""

    name: str
    link: str
    shape: Shape  # in the link's frame
    solid: Solid
    tree: FrameTree

    @cached_property
    def origin(self) -> Array:
        """The solid's 4×4 pose, in the frame of the tree that the link is fixed to."""
        return self.tree.mounts[self.link].pose @ self.shape.origin @ self.solid.centre

    @property
    def frame(self) -> int:
        """The number of that frame."""
        return self.tree.mounts[self.link].frame

    @property
    def reach(self) -> float:
        """Metres from that frame's origin to the furthest point of the solid, at most."""
        return norm(self.origin[:3, 3]) + norm(np.array(self.solid.half)) + self.solid.radius

    @cached_property
    def packed(self) -> Array:
        """Its frame, pose, capsule and inner balls, as the native loops take them."""
        turn, shift = self.origin[:3, :3].T, self.origin[:3, 3]
        (ends, radius), balls = self.solid.capsule, self.solid.inner_balls.copy()
        balls[:, :3] = balls[:, :3] @ turn + shift
        return native.pack_body(self.frame, self.origin, ends @ turn + shift, radius, balls)


def placed(bodies: Sequence[Body], rows: Array) -> Array:
    """The pose of each body's solid in the base frame, for rows of x: (N, bodies, 4, 4)."""
    tree, unchecked = bodies[0].tree, np.full((len(bodies),) * 2, native.UNCHECKED, np.float32)
    packed, solids = np.array([b.packed for b in bodies]), tuple(b.solid.native for b in bodies)
    arguments = len(tree.variables), tree.packed, packed, np.empty((0, 4, 4)), solids, unchecked
    return np.array(list(map(native.Checker(*arguments, 1.0, 1.0).poses, rows)))


class ArmBodies:
    """The arm's own shapes, prepared once for every world that it will be in.

    Attributes:
        own: A body for each collision shape.
        checked: For each two of those, whether they are checked against each other. Links are not
            if they are joined, are neighbours, are pinned together, or always touch.
        samples: Random rows of x, by which to tell what always touches.
        tools: Those that it was loaded with.
        oversized: The links with a mesh that cannot be believed.
    """

    def __init__(self, arm: Kinematics, settings: CollisionSettings) -> None:
        model, self.arm = arm.model, arm
        if flaws := [flaw for link in model.links.values() for flaw in link.collision_flaws]:
            raise flaws[0]
        shapes = [(link.name, shape) for link in model.links.values() for shape in _shapes(link)]
        if not shapes:
            raise DescriptionError(f"{model.name} has no collision shapes")
        if len(shapes) > MAX_SHAPES:
            raise DescriptionError(f"{model.name} has over {MAX_SHAPES} collision shapes")
        self.tree, self.oversized = FrameTree(arm), set[str]()
        self.own = [self._own_body(link, shape) for link, shape in shapes]
        self.parts = RigidParts(arm, list(dict.fromkeys(link for link, _ in shapes)))
        self.samples = self.tree.whole(arm.random_q(0, _SAMPLES), self.tree.other_positions({}))
        self.tools = settings.tools
        self._hollow_rooms()
        self.checked = self._pairs(settings)

    def held_body(self, name: str, held: Held) -> Body:
        """The body of a held object. It raises if the link is not the model's."""
        geometry, obstacle = held.obstacle.geometry, held.obstacle
        assert geometry
        return self._body(name, held.link, Shape(geometry, obstacle.origin), obstacle.solid)

    def tool_body(self, tool: Tool, earlier: Sequence[Body]) -> Body | None:
        """The body of a tool.

        None if it has no shape, or is a rod that the hand or the `earlier` tools cover.
        """
        if not isinstance(tool.shape, str):
            at_tool = tool.shape.at(tool.offset @ tool.shape.origin)
            return self.held_body(TOOL, Held(tool.link, at_tool))
        length, radius = norm(tool.offset[:3, 3]), ROD_RADIUS * self.arm.size
        if tool.shape == "none" or length <= radius:
            return None
        along = frame_along(tool.offset[:3, 3])
        covered = self._extent_along(tool.link, along, [*self.own, *earlier])
        if length - covered <= radius / 10:
            return None
        rod = Cylinder(radius, length - covered)
        return self._body(TOOL, tool.link, Shape(rod, along @ pose((0, 0, (covered + length) / 2))))

    def can_meet_tool(self, tool: Body) -> list[bool]:
        """Whether each of the arm's own bodies can meet a tool, by the rules for a link's shape."""
        links = set(self.parts.links_beyond_neighbours(tool.link))
        links -= self._always_touching(tool, links)
        return [body.link in links for body in self.own]

    def can_meet_held(self, held: Body) -> list[bool]:
        """Whether each of the arm's own bodies can meet a held object, which may touch its hand.

        Where the last link has no shape, the one before it is the hand if it always touches.
        """
        links = {body.link for body in self.own}
        hand = {link for link in links if self.parts.together(link, held.link)}
        if not hand:
            neighbours = links - set(self.parts.links_beyond_neighbours(held.link))
            hand = self._always_touching(held, neighbours)
        return [body.link not in hand for body in self.own]

    def _always_touching(self, carried: Body, links: set[str]) -> set[str]:
        """Those of the links that touch a tool or a held object wherever the arm is."""
        bodies = [*self.own, carried]
        poses = placed(bodies, self.samples)

        def pairs(link: str) -> list[tuple[int, int]]:
            return [(len(self.own), k) for k, body in enumerate(self.own) if body.link == link]

        return {link for link in links if _always_touch(bodies, pairs(link), poses)}

    def _extent_along(self, link: str, frame: Array, bodies: Sequence[Body]) -> float:
        """How far along z of a frame in a link reach the bodies that move as one with it."""
        hand = [body for body in bodies if self.parts.together(body.link, link)]
        marker = self._body("", link, Shape(Box((0.0, 0.0, 0.0)), frame))
        *poses, at_marker = placed([*hand, marker], self.samples[:1])[0]
        seen = (inverse(at_marker) @ T for T in poses)
        extents = (
            T[2, 3] + b.solid.extent_along(T[2, :3]) for b, T in zip(hand, seen, strict=True)
        )
        return float(max([0.0, *extents]))

    def _body(self, name: str, link: str, shape: Shape, solid: Solid | None = None) -> Body:
        if link not in self.tree.mounts:
            raise UnknownNameError("link", link, self.tree.mounts)
        return Body(name, link, shape, solid or solid_of(shape.geometry, name), self.tree)

    def _own_body(self, link: str, shape: Shape) -> Body:
        """An oversized mesh becomes a solid box that holds it at any smaller scale too."""
        body, mesh = self._body(link, link, shape), shape.geometry
        half = np.array(body.solid.half)
        if not (
            isinstance(mesh, Mesh) and (doubt := unit_doubt(self.arm, link, mesh, 2 * half.max()))
        ):
            return body
        warnings.warn(doubt, DescriptionWarning, stacklevel=2)
        self.oversized.add(link)
        centre = body.solid.centre[:3, 3]
        low, high = np.minimum(centre - half, 0), np.maximum(centre + half, 0)
        box: Geometry = Box(tuple(high - low))
        return self._body(link, link, Shape(box, shape.origin @ pose((low + high) / 2)))

    def _hollow_rooms(self) -> None:
        """A fixed mesh that the tip is mostly inside is a room, and only its walls count."""
        marker = self._body("", self.arm.tip, Shape(Box((0.0, 0.0, 0.0))))
        tips = placed([marker], self.samples)[:, 0, :, 3]
        for index, body in enumerate(self.own):
            if body.frame == 0:
                inside = map(body.solid.native.holds, tips @ inverse(body.origin)[:3].T)
                if sum(inside) > len(tips) / 2:
                    self.own[index] = replace(body, solid=body.solid.hollow())

    def _pairs(self, settings: CollisionSettings) -> Flags:
        bodies_of: dict[str, list[int]] = {}
        for index, body in enumerate(self.own):
            bodies_of.setdefault(body.link, []).append(index)
        poses = placed(self.own, self.samples)
        checked = np.zeros((len(self.own),) * 2, bool)
        wanted = {*map(frozenset, self.parts.pairs_that_can_meet())} - settings.skip
        # Another arm or a head on the same base is no neighbour of the first link.
        beside = {body.link for body in self.own if body.frame and not self.parts.depth(body.link)}
        moving = {link for link in bodies_of if self.parts.depth(link)}
        wanted |= {*map(frozenset, itertools.product(beside, moving))} - settings.skip
        for a, b in itertools.combinations(bodies_of, 2):
            links, pairs = frozenset((a, b)), list(itertools.product(bodies_of[b], bodies_of[a]))
            if links in settings.check or (links in wanted and not self._by_design(pairs, poses)):
                checked[tuple(zip(*pairs, strict=True))] = True
        return checked

    def _by_design(self, pairs: list[tuple[int, int]], poses: Array) -> bool:
        """Whether two links, which have these pairs of bodies, are meant to touch."""
        b, a = (self.own[index].link for index in pairs[0])
        if a in self.oversized or b in self.oversized:
            return False
        if _always_touch(self.own, pairs, poses):
            # A link that is always inside a mesh, and not always on its surface, is in a room.
            hollow = [replace(body, solid=body.solid.hollow()) for body in self.own]
            if _always_touch(hollow, pairs, poses):
                return True
            room = max(itertools.chain(*pairs), key=lambda index: max(self.own[index].solid.half))
            self.own[room] = hollow[room]
            return False
        if not in_one_linkage(self.arm, a, b):
            return False
        # A linkage is drawn assembled, with its joints at zero. A stated home may be anywhere.
        at_zero = np.clip(0.0, self.arm.lower, self.arm.upper)[None]
        drawn = self.tree.whole(at_zero, self.tree.other_positions({}))
        return _always_touch(self.own, pairs, placed(self.own, drawn))


def _always_touch(bodies: Sequence[Body], pairs: Sequence[tuple[int, int]], poses: Array) -> bool:
    """Whether at each of the poses, (N, bodies, 4, 4), one of the pairs touches."""
    return all(
        any(bodies[a].solid.touches(at[a], bodies[b].solid, at[b]) for a, b in pairs)
        for at in poses
    )


def _shapes(link: Link) -> list[Shape]:
    """A link's collision shapes, less the empty STL that CAD exporters give to a mere frame.

    On a link that may have mass, such a file is a failed export, and reading it is an error.
    """
    if not (link.inertial and link.inertial.mass == 0):
        return list(link.collisions)
    shapes = []
    for shape in link.collisions:
        mesh = shape.geometry
        if isinstance(mesh, Mesh) and mesh.path and is_empty_stl(mesh.path):
            warn(f"is empty, and {link.name} has no mass, so it is taken for a frame", mesh.path)
        else:
            shapes.append(shape)
    return shapes
