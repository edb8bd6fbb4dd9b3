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

SMALL_NODE = 48  # triangles
_RUNS = 5  # points that a hull gains at a time
# Toward the faces and the corners of a cube. A hull starts with the furthest point each way.
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3), list(itertools.product((1, -1), repeat=3))])


class MeshTree(NamedTuple):
    """A tree of bounding volumes over a mesh's triangles.

    `order` lists the triangles so that each node's are in a row. See `native.MeshTables`.
    """

    order: Indices
    hulls: Singles
    nodes: Singles


def fit_tree(triangles: Singles) -> MeshTree:
    """Builds the tree for triangles whose corners are (t, 3, 3)."""
    order = _spatial_order(triangles.mean(axis=1))
    corners = triangles[order].reshape(-1, 3)
    _, first, vertex = np.unique(
        corners.view("V12").ravel(), return_index=True, return_inverse=True
    )
    faces = first[vertex].reshape(-1, 3)  # corners that are one vertex have one number
    levels = [np.array([0, len(triangles)])]
    while np.diff(levels[-1]).max() > SMALL_NODE:
        levels.append(_halved(levels[-1]))

    hulls, nodes = [np.empty((0, 3, HULL_POINTS), np.float32)], list[Singles]()
    candidates = None
    for bounds in reversed(levels):  # from the leaves up, each hull chosen from its children's
        points, radii = corners[_vertices(faces, bounds)], np.zeros(len(bounds) - 1)
        if nodes:
            hull = _choose_points(points if candidates is None else candidates)
            radii = hull_distances(hull, points).max(axis=1)
            hulls.append(hull)
            if len(hull) > 1:
                candidates = hull.swapaxes(1, 2).reshape(len(hull) // 2, -1, 3)
        nodes.append(np.column_stack([*_balls(points), radii]).astype(np.float32))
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


def _vertices(faces: Indices, bounds: Indices) -> Indices:
    """A row for each node, with each of its vertices once. A node with fewer repeats some."""
    places = bounds[:-1, None] + np.arange(np.diff(bounds).max())
    rows = faces[np.minimum(places, bounds[1:, None] - 1)].reshape(len(places), -1)
    rows.sort(axis=1)
    repeats = np.diff(rows, axis=1, prepend=-1) == 0
    firsts = np.argsort(repeats, axis=1, kind="stable")[:, : (~repeats).sum(axis=1).max()]
    return np.take_along_axis(rows, firsts, axis=1)


def _balls(corners: Singles) -> tuple[Singles, Singles]:
    rows = np.ascontiguousarray(corners.swapaxes(1, 2))
    centres = (rows.min(axis=2) + rows.max(axis=2)) / 2
    return centres, np.sqrt(((rows - centres[:, :, None]) ** 2).sum(axis=1).max(axis=1))


def _choose_points(candidates: Singles) -> Singles:
    """For each node, (3, HULL_POINTS): again and again, the candidates furthest from the hull."""
    candidates, node = np.ascontiguousarray(candidates), np.arange(len(candidates))
    if candidates.shape[1] <= HULL_POINTS:
        every = np.arange(HULL_POINTS) % candidates.shape[1]
        return np.ascontiguousarray(candidates[:, every].swapaxes(1, 2))
    extremes = (_DIRECTIONS.astype(np.float32) @ candidates.swapaxes(1, 2)).argmax(axis=2)
    chosen = np.pad(extremes, ((0, 0), (0, HULL_POINTS - len(_DIRECTIONS))), "edge")
    hulls = np.ascontiguousarray(candidates[node[:, None], chosen].swapaxes(1, 2))
    # The candidates lie in the order of the tree, so each run of them is one patch of the surface.
    runs = np.linspace(0, candidates.shape[1], _RUNS + 1).astype(int)
    for k in range(len(_DIRECTIONS), HULL_POINTS, _RUNS):
        distances = hull_distances(hulls, candidates)
        for slot, (first, last) in enumerate(itertools.pairwise(runs), k):
            hulls[:, :, slot] = candidates[node, first + distances[:, first:last].argmax(axis=1)]
    return hulls
