"""Which bodies of an arm can meet, and whether they do."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ulna.collision.bodies import Body, body_of, boxed, gap, touch
from ulna.collision.mesh_size import extent_of, unit_doubt
from ulna.collision.parts import RigidParts, in_one_linkage
from ulna.collision.settings import MAX_OBSTACLES, CollisionSettings, Obstacle
from ulna.errors import DescriptionError, DescriptionWarning, InputError, UnknownNameError
from ulna.formats.doubts import warn
from ulna.formats.meshes import is_empty_stl
from ulna.geometry import inverse
from ulna.kinematics import Kinematics
from ulna.kinematics.tree import LinkTree
from ulna.model.link import Link, Mesh, Shape
from ulna.values import Array, ArrayLike, JointValues

MAX_SHAPES = 1000
_SAMPLES = 100  # a pair that touches in so many random configurations always does

Pair = tuple[int, int]


class Clearance(NamedTuple):
    """Metres between the two nearest bodies: not above zero in contact, infinite if none meet."""

    distance: float
    pair: tuple[str, str] | None


class World(NamedTuple):
    """The arm's bodies and then the obstacles. It is replaced whole, so threads may share it."""

    obstacles: Mapping[str, Obstacle]
    bodies: list[Body]
    pairs: list[Pair]

    def names(self, pair: Pair) -> tuple[str, str]:
        return self.bodies[pair[0]].name, self.bodies[pair[1]].name


class Collider:
    """It skips links that are joined, that are neighbours, that are pinned, or that always touch.

    `others` holds the joints that are not the arm's, such as a gripper's. They start at home.
    """

    def __init__(self, arm: Kinematics, settings: CollisionSettings) -> None:
        model, self.arm = arm.model, arm
        self.others: Mapping[str, float] = {}
        if flaws := [flaw for link in model.links.values() for flaw in link.collision_flaws]:
            raise flaws[0]
        shapes = [(link.name, shape) for link in model.links.values() for shape in _solids(link)]
        if not shapes:
            raise DescriptionError(f"{model.name} has no collision shapes")
        if len(shapes) > MAX_SHAPES:
            raise DescriptionError(f"{model.name} has over {MAX_SHAPES} collision shapes")
        self._oversized: set[str] = set()  # links with a mesh that cannot be believed
        self._own = [self._body(link, shape) for link, shape in shapes]
        self._bodies_of: dict[str, list[int]] = {}
        for index, body in enumerate(self._own):
            self._bodies_of.setdefault(body.name, []).append(index)
        self._links = list(self._bodies_of)
        self._tree = LinkTree(arm, self._links)
        self._link_of = [k for k, own in enumerate(self._bodies_of.values()) for _ in own]
        self._origins, self._beads = (
            np.array([getattr(b, key) for b in self._own]) for key in ("origin", "beads")
        )
        self._radii = np.array([body.radius for body in self._own])
        self._samples = self.poses(arm.random_q(0, _SAMPLES))

        parts = RigidParts(arm, self._links)
        self._depths = parts.depths
        wanted = {*map(frozenset, parts.pairs_that_can_meet())} - settings.skip
        self._self_pairs: list[Pair] = []
        for a, b in itertools.combinations(self._links, 2):
            pairs = list(itertools.product(self._bodies_of[a], self._bodies_of[b]))
            links = frozenset((a, b))
            if links in settings.check or (links in wanted and not self._by_design(a, b, pairs)):
                self._self_pairs += pairs
        self._first, self._second = np.array(self._self_pairs, int).reshape(-1, 2).T
        self.set_obstacles(settings.obstacles)

    @property
    def obstacles(self) -> Mapping[str, Obstacle]:
        return dict(self.world.obstacles)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The links and obstacles that are checked against each other."""
        return list(dict.fromkeys(map(self.world.names, self.world.pairs)))

    def add(self, name: str, obstacle: Obstacle) -> None:
        """It replaces any obstacle of that name."""
        self.set_obstacles({**self.world.obstacles, name: obstacle})

    def remove(self, name: str) -> None:
        if name not in self.world.obstacles:
            raise UnknownNameError("obstacle", name, self.world.obstacles)
        self.set_obstacles({key: kept for key, kept in self.world.obstacles.items() if key != name})

    def set_obstacles(self, obstacles: Mapping[str, Obstacle]) -> None:
        if len(obstacles) > MAX_OBSTACLES or not all(
            isinstance(o, Obstacle) for o in obstacles.values()
        ):
            raise InputError(f"obstacles must be ulna.Obstacle, and at most {MAX_OBSTACLES}")
        bodies = self._own + [body_of(name, o.geometry, o.origin) for name, o in obstacles.items()]
        pairs, depths = list(self._self_pairs), self._depths
        for k in range(len(self._own), len(bodies)):
            for link in filter(depths.get, self._links):
                own = [(i, k) for i in self._bodies_of[link]]
                # The first link may well turn on the table. Any other that is always in is stuck.
                may_rest_on_it = depths[link] == 1 and link not in self._oversized
                if not (may_rest_on_it and self._always_touch(bodies, own)):
                    pairs += own
        self.world = World(dict(obstacles), bodies, pairs)

    def clearance(self, q: JointValues) -> Clearance:
        world, poses = self.world, self._poses_at(q)
        bounds, nearest = self.bounds(world, poses), Clearance(math.inf, None)
        for k in np.argsort(bounds).tolist():
            if bounds[k] >= nearest.distance:
                break
            if (distance := gap(*self.placed(world, poses, world.pairs[k]))[0]) < nearest.distance:
                nearest = Clearance(distance, world.names(world.pairs[k]))
        return nearest

    def contact(self, q: JointValues) -> tuple[str, str] | None:
        """Two bodies that touch, if any do. It is much quicker than `clearance`."""
        world, poses = self.world, self._poses_at(q)
        bounds = self.bounds(world, poses)
        for _, k in sorted((bound, k) for k, bound in enumerate(bounds.tolist()) if bound <= 0):
            if touch(*self.placed(world, poses, world.pairs[k])):
                return world.names(world.pairs[k])
        return None

    def poses(self, q: Array, others: Mapping[str, ArrayLike] | None = None) -> Array:
        """Of each of the arm's bodies: (bodies, 4, 4), or with N first for a batch."""
        links = self._tree.poses(q, {**self.others, **(others or {})})[self._link_of]
        return np.asarray((links.swapaxes(0, 1) if q.ndim > 1 else links) @ self._origins)

    def beads(self, poses: Array) -> Array:
        return np.asarray(
            self._beads @ poses[..., :3, :3].swapaxes(-1, -2) + poses[..., None, :3, 3]
        )

    def travel(self, before: Array, after: Array) -> Array:
        """The furthest that a point of each body moves between two sets of poses."""
        turn = np.linalg.norm((after - before)[..., :3, :3], axis=(-1, -2))
        shift = np.linalg.norm(self.beads(after) - self.beads(before), axis=-1).max(axis=-1)
        return np.asarray(shift + turn * self._radii)

    def bounds(self, world: World, poses: Array) -> Array:
        """For each pair, a distance that it is at least apart."""
        beads, radii, count = self.beads(poses), self._radii, len(self._own)
        apart = beads[..., self._first, :, None, :] - beads[..., self._second, None, :, :]
        own = (
            np.sqrt((apart * apart).sum(axis=-1).min(axis=(-1, -2)))
            - radii[self._first]
            - radii[self._second]
        )
        if len(world.pairs) == len(self._self_pairs):
            return np.asarray(own)
        table = np.stack(
            [_bound(beads, body).min(axis=-1) - radii for body in world.bodies[count:]], axis=-1
        )
        links, obstacles = np.array(world.pairs[len(self._self_pairs) :]).T
        return np.concatenate([own, table[..., links, obstacles - count]], axis=-1)

    def placed(self, world: World, poses: Array, pair: Pair) -> tuple[Body, Array, Body, Array]:
        a, b = world.bodies[pair[0]], world.bodies[pair[1]]
        return a, poses[pair[0]], b, poses[pair[1]] if pair[1] < len(poses) else b.origin

    def _poses_at(self, q: JointValues) -> Array:
        return self.poses(self.arm.configuration(q), self.arm.other_positions(q))

    def _body(self, link: str, shape: Shape) -> Body:
        """An oversized mesh is made solid, or all that lies within it would be called clear."""
        body, mesh = body_of(link, shape.geometry, shape.origin), shape.geometry
        if not isinstance(mesh, Mesh):
            return body
        doubt = unit_doubt(self.arm, link, mesh, extent_of(np.array(body.shape.vertices())))
        if doubt is None:
            return body
        warnings.warn(doubt, DescriptionWarning, stacklevel=2)
        self._oversized.add(link)
        return boxed(body)

    def _by_design(self, a: str, b: str, pairs: list[Pair]) -> bool:
        """Whether two links, which have these pairs of bodies, are meant to touch."""
        if a in self._oversized or b in self._oversized:
            return False
        if self._always_touch(self._own, pairs):
            return True
        if not in_one_linkage(self.arm, a, b):
            return False
        # A linkage is drawn assembled, with its joints at zero. A stated home may be anywhere.
        drawn = self.poses(np.clip(0.0, self.arm.lower, self.arm.upper))
        return self._any_touch(self._own, pairs, drawn)

    def _always_touch(self, bodies: list[Body], pairs: list[Pair]) -> bool:
        return all(self._any_touch(bodies, pairs, poses) for poses in self._samples)

    def _any_touch(self, bodies: list[Body], pairs: list[Pair], poses: Array) -> bool:
        world = World({}, bodies, pairs)
        return any(touch(*self.placed(world, poses, pair)) for pair in pairs)


def _solids(link: Link) -> list[Shape]:
    """A link's collision shapes, less the empty STL that CAD exporters give to a mere frame.

    On a link that may have mass, such a file is a failed export, and reading it is an error.
    """
    if not (link.inertial and link.inertial.mass == 0):
        return list(link.collisions)
    solids = []
    for shape in link.collisions:
        mesh = shape.geometry
        if isinstance(mesh, Mesh) and mesh.path and is_empty_stl(mesh.path):
            warn(f"is empty, and {link.name} has no mass, so it is taken for a frame", mesh.path)
        else:
            solids.append(shape)
    return solids


def _bound(points: Array, obstacle: Body) -> Array:
    back = inverse(obstacle.origin)
    local = points @ back[:3, :3].T + back[:3, 3]
    if math.isinf(obstacle.radius):
        return np.asarray(local[..., 2])
    if obstacle.half is not None:
        outside = np.abs(local) - obstacle.half
        return np.asarray(
            np.linalg.norm(np.maximum(outside, 0), axis=-1) + np.minimum(outside.max(axis=-1), 0)
        )
    return np.asarray(
        np.linalg.norm(local[..., None, :] - obstacle.beads, axis=-1).min(axis=-1) - obstacle.radius
    )
