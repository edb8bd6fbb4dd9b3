"""Shapes as lines, for where they hold the handle.

RViz gives a click to the nearest surface under the mouse, however translucent that is. So a handle
inside a shape cannot be grabbed, unless the shape has no surface.
"""

import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

import ulna
from ulna.formats.meshes import read_any_triangles
from ulna.geometry import Array
from ulna.model.link import Box, Cylinder, Geometry, Mesh
from ulna.pendant.drawing import Item

MAX_LINES = 1000  # of a mesh: its longest edges
_CREASE = np.cos(np.radians(30))  # between two faces, for their edge to be drawn

_ANGLES = np.linspace(0, 2 * np.pi, 37)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
_RING = np.stack([_CIRCLE[:-1], _CIRCLE[1:]], axis=1)
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_CUBE = np.array(
    [pair for pair in itertools.combinations(_CORNERS, 2) if sum(pair[0] != pair[1]) == 1]
)


def outline(item: Item) -> Array:
    """Returns the ends of the lines that outline a shape, (k, 2, 3), in the item's own frame."""
    return np.asarray(_lines(item.geometry) * item.stretch)


class BoundingBoxes:
    """A box round each obstacle as it is drawn, to find those that hold a point."""

    def __init__(self, items: Sequence[Item], obstacles: Iterable[ulna.Obstacle]) -> None:
        self._poses = np.reshape([item.pose for item in items], (-1, 4, 4))
        ends = np.reshape([_ends(item.geometry) for item in items], (-1, 2, 3))
        self._low, self._high = ends[:, 0], ends[:, 1]
        # A floor is drawn as a slab, which hides all that is below it.
        self._low[[obstacle.shape == "floor" for obstacle in obstacles], 2] = -np.inf

    def holding(self, point: Array, reach: float) -> set[int]:
        """Returns the indices of the obstacles that come within `reach` metres of a point."""
        rotations, origins = self._poses[:, :3, :3], self._poses[:, :3, 3]
        inside = np.einsum("kij,ki->kj", rotations, point - origins)
        is_near = (inside > self._low - reach) & (inside < self._high + reach)
        return set(np.flatnonzero(is_near.all(axis=1)).tolist())


@lru_cache(256)
def _ends(geometry: Geometry) -> Array:
    """The low and the high corner of its box."""
    points = _triangles(geometry) if isinstance(geometry, Mesh) else _lines(geometry)
    return np.array([points.min(axis=(0, 1)), points.max(axis=(0, 1))])


@lru_cache(256)
def _lines(geometry: Geometry) -> Array:
    if isinstance(geometry, Box):
        return np.asarray(_CUBE * geometry.size)
    if isinstance(geometry, Mesh):
        low, high = _ends(geometry)
        creases = _creases(_triangles(geometry))
        return creases if len(creases) >= len(_CUBE) else _CUBE * (high - low) + (low + high) / 2
    if isinstance(geometry, Cylinder):
        lift = np.array([0, 0, geometry.length / 2])
        ring, posts = geometry.radius * _RING, geometry.radius * _CIRCLE[:-1:6]
        return np.concatenate([ring - lift, ring + lift, np.stack([posts - lift, posts + lift], 1)])
    return np.concatenate([geometry.radius * np.roll(_RING, k, axis=2) for k in range(3)])


def _triangles(mesh: Mesh) -> Array:
    """A mesh that cannot be read is a point. RViz cannot draw it either."""
    with suppress(ulna.UlnaError):
        if mesh.path:
            return np.asarray(read_any_triangles(mesh.path) * mesh.scale)
    return np.zeros((1, 3, 3))


def _creases(triangles: Array) -> Array:
    """The edges at which a surface bends sharply, or ends."""
    vertices, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    faces = corners.reshape(-1, 3)
    sides = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    edges, edge_of_side = np.unique(sides, axis=0, return_inverse=True)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
    # Two unit normals at an angle θ have a sum whose square is 2 + 2 cos θ.
    sums = np.zeros((len(edges), 3))
    np.add.at(sums, edge_of_side.ravel(), np.repeat(normals, 3, axis=0))
    lines = vertices[edges[(sums**2).sum(axis=1) < 2 + 2 * _CREASE]]
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    return np.asarray(lines[np.argsort(-lengths)[:MAX_LINES]])
