"""Shapes, prepared for the native collision tests."""

from __future__ import annotations

import hashlib
import itertools
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ulna.collision import shape_cache
from ulna.collision.mesh_tree import fit_tree
from ulna.collision.shells import find_shells
from ulna.collision.volumes import Capsule, balls_inside, capsule_round
from ulna.errors import DescriptionError
from ulna.formats.meshes import mesh_digest, read_any_triangles
from ulna.geometry import inverse, norm
from ulna.kinematics import native
from ulna.kinematics.native import SolidKind
from ulna.model.link import Box, Cylinder, Geometry, Mesh
from ulna.values import LARGEST, Array

# A mesh is kept in single precision, and grown by this share of its size to make up for that.
_ROUNDING = 5e-7
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_POINT = native.make_solid(SolidKind.BOX, (0, 0, 0), 0)


class Solid:
    """A box, a cylinder along z, a sphere or a floor. Lengths are metres.

    Attributes:
        half: The half sizes of a box about its origin that holds it, before it grows by `radius`.
        centre: The pose of that origin in the frame of the geometry that it was made from.
    """

    centre = np.eye(4)

    def __init__(self, kind: SolidKind, half: tuple[float, ...], radius: float = 0.0) -> None:
        self.kind, self.half, self.radius = kind, half, radius
        self.native = native.make_solid(kind, half, radius)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solid, (self.kind, self.half, self.radius)

    @cached_property
    def capsule(self) -> Capsule:
        """A capsule that holds it. A floor has none."""
        if self.kind is SolidKind.CYLINDER:
            return Capsule(np.outer((-1, 1), (0, 0, self.half[2])), self.half[0])
        if self.radius:
            return Capsule(np.zeros((2, 3)), self.radius)
        return capsule_round(_CORNERS * self.half)

    @cached_property
    def inner_balls(self) -> Array:
        """Balls that fit inside it, in a row along its longest side: rows of x, y, z and radius."""
        thickness, longest = min(self.half), int(np.argmax(self.half))
        end = np.eye(3)[longest] * (self.half[longest] - thickness)
        centres = np.linspace(-end, end, native.INNER_BALLS if end.any() else 1)
        return np.column_stack([centres, np.full(len(centres), thickness + self.radius)])

    def depth(self, point: Array) -> float:
        """How far inside it a point is. Zero for a point outside."""
        if self.kind is SolidKind.FLOOR:
            depth = -point[2]
        elif self.kind is SolidKind.CYLINDER:
            depth = min(self.half[0] - norm(point[:2]), self.half[2] - abs(point[2]))
        else:
            depth = self.radius - norm(point) if self.radius else (self.half - np.abs(point)).min()
        return max(float(depth), 0.0)

    def distance_from(self, point: Array) -> float:
        """How far a point is from a primitive, or from the surface of a mesh."""
        at = np.eye(4)
        at[:3, 3] = point
        return _POINT.distance(at, self.native)

    def extent_along(self, direction: Array) -> float:
        """How far it reaches along a unit vector."""
        if self.kind is SolidKind.CYLINDER:
            return float(self.half[0] * norm(direction[:2]) + self.half[2] * abs(direction[2]))
        return float(np.abs(direction) @ self.half + self.radius)

    def touches(self, pose: Array, other: Solid, other_pose: Array) -> bool:
        """Whether they meet, or one is wholly inside the other. Only `other` may be a floor."""
        return self.native.touches(inverse(other_pose) @ pose, other.native)

    def distance(self, pose: Array, other: Solid, other_pose: Array) -> float:
        """The metres between two solids that do not touch, at these poses."""
        return self.native.distance(inverse(other_pose) @ pose, other.native)

    def hollow(self) -> Solid:
        """A mesh as its surface alone, with no inside. A primitive stays as it is."""
        return self


class MeshSolid(Solid):
    """A mesh's triangles, and all that its closed shells hold. `_prepare` gives the arrays."""

    def __init__(self, arrays: shape_cache.Arrays) -> None:
        self._arrays, self.kind = arrays, SolidKind.MESH
        self.half = tuple(arrays["half"].tolist())
        self.radius = _ROUNDING * norm(arrays["half"])
        self.centre = np.eye(4)
        self.centre[:3, 3] = arrays["centre"]
        self.capsule = Capsule(arrays["ends"], float(arrays["radius"]) + self.radius)
        self.inner_balls = arrays["balls"].T[: native.INNER_BALLS].astype(float)
        tables = {name: arrays[name] for name in native.MeshTables._fields}
        self._tables = native.MeshTables(**tables)._replace(oriented=bool(arrays["oriented"]))
        self.native = native.make_solid(self.kind, self.half, self.radius, self._tables)

    def __reduce__(self) -> tuple[Any, ...]:
        return MeshSolid, (self._arrays,)

    def depth(self, point: Array) -> float:
        """How far inside a closed shell a point is, in metres. Zero for a point outside."""
        return self.distance_from(point) if self.native.holds(point) else 0.0

    def extent_along(self, direction: Array) -> float:
        """How far its furthest corner lies along a unit vector, in metres."""
        return float((direction.astype(np.float32) @ self._tables.corners).max())

    def hollow(self) -> Solid:
        """The same triangles as a surface alone, with no inside."""
        on_surface = _ball_rows(np.empty((0, 4)), self._tables.probes)
        return MeshSolid(
            self._arrays | {"sealed": self._tables.sealed & False, "balls": on_surface}
        )


FLOOR = Solid(SolidKind.FLOOR, (0.0, 0.0, 0.0))
_meshes: WeakValueDictionary[str, Solid] = WeakValueDictionary()  # those in use, by their digest


def solid_of(geometry: Geometry, owner: str) -> Solid:
    """Prepares a shape for the collision tests.

    `owner` is what an error calls the link or the obstacle that has this shape.
    """
    if isinstance(geometry, Box):
        return Solid(SolidKind.BOX, tuple(abs(side) / 2 for side in geometry.size))
    if isinstance(geometry, Cylinder):
        radius = abs(geometry.radius)
        return Solid(SolidKind.CYLINDER, (radius, radius, abs(geometry.length) / 2))
    if not isinstance(geometry, Mesh):
        return Solid(SolidKind.BOX, (0.0, 0.0, 0.0), abs(geometry.radius))
    if geometry.path is None:
        raise DescriptionError(f"the collision mesh of {owner}, {geometry.filename}, was not found")
    scale = np.array(geometry.scale, float)
    digest = hashlib.sha256(mesh_digest(geometry.path) + scale.tobytes()).hexdigest()
    if (solid := _meshes.get(digest)) is None:
        solid = _meshes[digest] = MeshSolid(shape_cache.cached(digest, partial(_prepare, geometry)))
    return solid


def _prepare(mesh: Mesh) -> shape_cache.Arrays:
    """The slow part. The triangles are moved to their middle, where single precision is finest."""
    assert mesh.path
    corners = (read_any_triangles(mesh.path) * mesh.scale).reshape(-1, 3)
    if np.abs(corners).max() > LARGEST / 10:
        raise DescriptionError(f"reaches over {LARGEST / 10:g} m from its origin", mesh.path)
    low, high = corners.min(axis=0), corners.max(axis=0)
    centre, half = (low + high) / 2, (high - low) / 2
    triangles = (corners - centre).astype(np.float32).reshape(-1, 3, 3)

    tree = fit_tree(triangles)
    triangles = triangles[tree.order]
    points = triangles.reshape(-1, 3).astype(float)
    outline = tree.hulls[0].T.astype(float) if len(tree.hulls) else points
    arrays = {"centre": centre, "half": half, "corners": native.corner_rows(triangles)}
    arrays |= {
        "hulls": tree.hulls,
        "nodes": tree.nodes,
        "balls": _ball_rows(np.empty((0, 4)), outline),
    }
    arrays |= find_shells(triangles)._asdict() | capsule_round(points, outline)._asdict()
    inside = balls_inside(half, MeshSolid(arrays).depth, native.MESH_BALLS // 2)
    return arrays | {"balls": _ball_rows(inside, outline)}


def _ball_rows(balls: Array, on_surface: Array | native.Singles) -> native.Singles:
    """`MeshTables.balls`: these balls, and then points of the surface as balls of no size."""
    points = np.resize(on_surface, (native.MESH_BALLS - len(balls), 3))
    return np.vstack([balls, np.pad(points, ((0, 0), (0, 1)))]).T.astype(np.float32, order="C")
