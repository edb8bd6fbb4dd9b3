"""Collision shapes as coal holds them, each within a row of balls that is quick to test first."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ulna.errors import DescriptionError
from ulna.extras import require
from ulna.formats.meshes import read_triangles
from ulna.geometry import pose
from ulna.model.link import Box, Cylinder, Geometry, Mesh
from ulna.values import Array


@cache
def coal() -> Any:
    return require("coal", "checking for collisions")


@dataclass(frozen=True, eq=False)
class Body:
    """
    Attributes:
        name: Its link's, or the obstacle's.
        origin: Of the shape, in the link.
        beads, radius: Balls in a row, in the shape's own frame, that hold all of it.
        half: Half of a box's size; otherwise None.
    """

    name: str
    shape: Any
    origin: Array
    beads: Array
    radius: float
    half: Array | None = None

    @cached_property
    def is_mesh(self) -> bool:
        """Whether it is a surface of triangles, and no solid."""
        return isinstance(self.shape, coal().BVHModelBase)

    @cached_property
    def triangles(self) -> Array:
        """The corners of a mesh's triangles in its own frame: (N, 3, 3)."""
        faces = map(self.shape.tri_indices, range(self.shape.num_tris))
        return np.array(self.shape.vertices())[[(f[0], f[1], f[2]) for f in faces]]


BEADS = 4


def body_of(name: str, geometry: Geometry | None, origin: Array) -> Body:
    """No geometry is a floor."""
    library = coal()
    if geometry is None:
        return Body(
            name,
            library.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0),
            origin,
            np.zeros((BEADS, 3)),
            np.inf,
        )
    if isinstance(geometry, Mesh):
        shape = _mesh(name, geometry)
        corners = np.array(shape.vertices())
        return Body(name, shape, origin, *_beads(corners))
    if isinstance(geometry, Box):
        shape, half = library.Box(*geometry.size), np.abs(geometry.size) / 2
    elif isinstance(geometry, Cylinder):
        shape = library.Cylinder(geometry.radius, geometry.length)
        along = np.outer((np.arange(BEADS) + 0.5) / BEADS - 0.5, (0, 0, geometry.length))
        return Body(
            name,
            shape,
            origin,
            along,
            float(np.hypot(geometry.radius, geometry.length / 2 / BEADS)),
        )
    else:
        return Body(
            name, library.Sphere(geometry.radius), origin, np.zeros((BEADS, 3)), geometry.radius
        )
    signs = np.array(np.meshgrid(*[(-1, 1)] * 3)).reshape(3, -1).T
    return Body(name, shape, origin, *_beads(signs * half), half)


def boxed(mesh: Body) -> Body:
    """A solid box that holds a mesh and its origin, and so the mesh at any smaller scale too."""
    points = np.vstack([mesh.shape.vertices(), np.zeros(3)])
    low, high = points.min(axis=0), points.max(axis=0)
    return body_of(mesh.name, Box(tuple(high - low)), mesh.origin @ pose((low + high) / 2))


def _beads(corners: Array) -> tuple[Array, float]:
    """Round the cylinder about the points' longest direction, which holds their hull too."""
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    axis = np.linalg.eigh((corners - middle).T @ (corners - middle))[1][:, -1]
    along = (corners - middle) @ axis
    across = np.linalg.norm(corners - middle - np.outer(along, axis), axis=1).max()
    places = along.min() + np.ptp(along) * (np.arange(BEADS) + 0.5) / BEADS
    return middle + np.outer(places, axis), float(np.hypot(across, np.ptp(along) / 2 / BEADS))


def _mesh(link: str, mesh: Mesh) -> Any:
    if mesh.path is None:
        raise DescriptionError(f"the collision mesh of {link}, {mesh.filename}, was not found")
    # coal's own reader garbles these where they have several parts, and ignores their unit.
    if mesh.path.suffix.lower() in (".dae", ".obj"):
        return _surface(read_triangles(mesh.path) * mesh.scale)
    try:
        return coal().MeshLoader().load(str(mesh.path), np.array(mesh.scale, float))
    except (ValueError, RuntimeError) as error:
        if mesh.path.suffix.lower() == ".stl":
            read_triangles(mesh.path)  # which names the fault, where coal only gives a hint
        reason = str(error).strip().splitlines()[-1]
        raise DescriptionError(
            f"cannot be read as the mesh of {link}: {reason}", mesh.path
        ) from None


def _surface(triangles: Array) -> Any:
    """coal's tree of bounding volumes over (N, 3, 3) corners."""
    shape = coal().BVHModelOBBRSS()
    shape.beginModel(len(triangles), 3 * len(triangles))
    shape.addVertices(triangles.reshape(-1, 3))
    shape.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
    shape.endModel()
    return shape


def touch(a: Body, A: Array, b: Body, B: Array) -> bool:
    library = coal()
    return bool(
        library.collide(
            a.shape, _at(A), b.shape, _at(B), library.CollisionRequest(), library.CollisionResult()
        )
    )


def gap(a: Body, A: Array, b: Body, B: Array) -> tuple[float, Array, Array]:
    """The distance, and the nearest point of each. Between two meshes it is never below zero."""
    library = coal()
    result = library.DistanceResult()
    distance = library.distance(a.shape, _at(A), b.shape, _at(B), library.DistanceRequest(), result)
    if distance < 1e-5 and touch(a, A, b, B):
        distance = min(distance, 0.0)
    return float(distance), np.array(result.getNearestPoint1()), np.array(result.getNearestPoint2())


def _at(T: Array) -> Any:
    return coal().Transform3s(T[:3, :3].copy(), T[:3, 3].copy())
