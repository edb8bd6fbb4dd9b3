"""A tree of bounding volumes over a mesh's triangles.

Each node has half of its parent's triangles. A small node is bounded by the convex hull of its
own corners. A large one has a few of those corners instead, and a radius by which their hull must
grow to hold the rest. All the nodes of one level are fitted at once.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from ulna.kinematics.native import HULL_POINTS, Singles, hull_distances

Indices: TypeAlias = npt.NDArray[np.int64]

SMALL_NODE = 32  # triangles
# Toward the faces and the corners of a cube. A hull starts with the furthest point each way.
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3), list(itertools.product((1, -1), repeat=3))])


class MeshTree(NamedTuple):
    """`order` lists the triangles so that each node's are in a row. See `native.MeshTables`."""

    order: Indices
    hulls: Singles
    nodes: Singles


def fit_tree(triangles: Singles) -> MeshTree:
    """For (t, 3, 3) corners."""
    order = _spatial_order(triangles.mean(axis=1))
    triangles = triangles[order]
    levels = [np.array([0, len(triangles)])]
    while np.diff(levels[-1]).max() > SMALL_NODE:
        levels.append(_halved(levels[-1]))

    hulls, nodes = [np.empty((0, 3, HULL_POINTS), np.float32)], list[Singles]()
    candidates = None
    for bounds in reversed(levels):  # from the leaves up, each hull chosen from its children's
        corners, radii = _corners(triangles, bounds), np.zeros(len(bounds) - 1)
        if nodes:
            hull = _choose_points(corners if candidates is None else candidates)
            radii = hull_distances(hull, corners).max(axis=1)
            hulls.append(hull)
            if len(hull) > 1:
                candidates = hull.swapaxes(1, 2).reshape(len(hull) // 2, -1, 3)
        nodes.append(np.column_stack([*_balls(corners), radii]).astype(np.float32))
    return MeshTree(order, np.concatenate(hulls[::-1]), np.concatenate(nodes[::-1]))


def _halved(bounds: Indices) -> Indices:
    """Node k of a level has the triangles from `bounds[k]` to `bounds[k + 1]`. This is the next."""
    middles = (bounds[:-1] + bounds[1:]) // 2
    return np.append(np.column_stack([bounds[:-1], middles]).ravel(), bounds[-1])


def _spatial_order(centres: Singles) -> Indices:
    """Sorts each node's triangles along its longest side, so that its halves lie apart."""
    order, bounds = np.arange(len(centres)), np.array([0, len(centres)])
    while (counts := np.diff(bounds)).max() > 2:
        points = centres[order].astype(float)
        low = np.minimum.reduceat(points, bounds[:-1])
        sides = np.maximum.reduceat(points, bounds[:-1]) - low
        node = np.repeat(np.arange(len(counts)), counts)
        axis = sides.argmax(axis=1)[node]
        along = points[np.arange(len(points)), axis] - low[node, axis]
        order = order[np.argsort(node + along / (2 * sides[node, axis] + 1e-300), kind="stable")]
        bounds = _halved(bounds)
    return order


def _corners(triangles: Singles, bounds: Indices) -> Singles:
    """Those of each node, (nodes, m, 3). A node with fewer repeats its last triangle."""
    places = bounds[:-1, None] + np.arange(np.diff(bounds).max())
    return triangles[np.minimum(places, bounds[1:, None] - 1)].reshape(len(places), -1, 3)


def _balls(corners: Singles) -> tuple[Singles, Singles]:
    rows = np.ascontiguousarray(corners.swapaxes(1, 2))
    centres = (rows.min(axis=2) + rows.max(axis=2)) / 2
    return centres, np.sqrt(((rows - centres[:, :, None]) ** 2).sum(axis=1).max(axis=1))


def _choose_points(candidates: Singles) -> Singles:
    """For each node, (3, HULL_POINTS): again and again, the candidate furthest from the hull."""
    candidates, node = np.ascontiguousarray(candidates), np.arange(len(candidates))
    extremes = (_DIRECTIONS.astype(np.float32) @ candidates.swapaxes(1, 2)).argmax(axis=2)
    chosen = np.pad(extremes, ((0, 0), (0, HULL_POINTS - len(_DIRECTIONS))), "edge")
    hulls = np.ascontiguousarray(candidates[node[:, None], chosen].swapaxes(1, 2))
    for k in range(len(_DIRECTIONS), HULL_POINTS):
        hulls[:, :, k] = candidates[node, hull_distances(hulls, candidates).argmax(axis=1)]
    return hulls
