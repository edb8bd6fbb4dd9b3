"""Obstacles as wire frames."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from ulna.collision.obstacles import Obstacle
from ulna.display.stick import SpatialAxes
from ulna.formats.meshes import read_any_triangles
from ulna.geometry import norm
from ulna.model.link import Box, Cylinder, Geometry, Sphere
from ulna.values import Array

MAX_TRIANGLES = 2000  # a finer mesh is drawn as the box round it
_VIEW = 1.2  # nothing is drawn further than this from the base, in arm sizes
_PARTS = 8  # of an edge, so that a long one is drawn as far as it is in view
_ANGLES = np.linspace(0, 2 * np.pi, 25)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
_RING = np.stack([_CIRCLE[:-1], _CIRCLE[1:]], axis=1)
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_CUBE = np.array([(a, b) for a, b in itertools.combinations(_CORNERS, 2) if norm(a - b) == 1])


def draw_obstacles(
    view: SpatialAxes, obstacles: Iterable[Obstacle], arm_size: float, **style: Any
) -> None:
    """Draw the parts of them that are near an arm of this size, in metres, as one line.

    A floor is left out, for its outline would only shrink the rest.
    """
    shapes = [(shape, each.origin) for each in obstacles if (shape := each.geometry)]
    edges = [_edges(shape) @ pose[:3, :3].T + pose[:3, 3] for shape, pose in shapes]
    if not edges:
        return
    starts, ends = np.concatenate(edges).transpose(1, 0, 2)
    gaps = np.full((len(starts), 1, 3), np.nan)
    points = np.hstack([np.linspace(starts, ends, _PARTS + 1, axis=1), gaps]).reshape(-1, 3)
    points[np.linalg.norm(points, axis=1) > _VIEW * arm_size] = np.nan
    if np.isfinite(points).any():
        view.plot(points, linewidth=1, **style)


def _edges(shape: Geometry) -> Array:
    """(N, 2, 3), in the shape's own frame."""
    if isinstance(shape, Box):
        return np.asarray(_CUBE * shape.size)
    if isinstance(shape, Sphere):
        return np.concatenate([np.roll(shape.radius * _RING, k, axis=2) for k in range(3)])
    if isinstance(shape, Cylinder):
        half = np.array([0, 0, shape.length / 2])
        bottom, top = shape.radius * _RING - half, shape.radius * _RING + half
        return np.concatenate([bottom, top, np.stack([bottom[::6, 0], top[::6, 0]], axis=1)])
    assert shape.path  # an obstacle's file has been found
    triangles = read_any_triangles(shape.path) * shape.scale
    if len(triangles) <= MAX_TRIANGLES:
        return np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    return np.asarray(_CUBE * (high - low) + (low + high) / 2)
