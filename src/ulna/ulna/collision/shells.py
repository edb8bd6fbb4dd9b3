"""The connected pieces of a mesh, and which of them are closed and so have an inside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.collision.mesh_tree import Indices
from ulna.kinematics.native import Singles
from ulna.values import Flags

_WELD_BITS = 20  # corners are one vertex if they agree to this many bits of the mesh's size


class Shells(NamedTuple):
    """The connected pieces of a mesh, with the fields that `native.MeshTables` describes."""

    probes: Singles
    sealed: Flags
    oriented: bool


def find_shells(triangles: Singles) -> Shells:
    """Finds the connected pieces of a mesh, and which of them are closed.

    A piece is closed if each of its edges has an even number of triangles, as a rule two.
    """
    corners = triangles.reshape(-1, 3)
    first_corner, vertex = _welded(corners)
    faces = vertex.reshape(-1, 3)
    piece = _pieces(len(first_corner), *_edges(faces))
    counted = _less_back_faces(faces, piece[faces[:, 0]])
    tails, heads = _edges(faces[counted])

    keys = np.minimum(tails, heads) * len(piece) + np.maximum(tails, heads)
    _, edge, uses = np.unique(keys, return_inverse=True, return_counts=True)
    is_open = np.zeros(len(piece), bool)
    is_open[piece[tails[uses[edge] % 2 == 1]]] = True
    # Where neighbours face the same way, they run along their shared edge in opposite directions.
    unbalanced = np.bincount(edge, np.sign(heads - tails))[edge] != 0
    oriented = bool(is_open[piece[tails[unbalanced]]].all())
    sealed = counted & ~is_open[piece[faces[:, 0]]]
    return Shells(corners[first_corner[np.unique(piece)]], sealed, oriented)


def _edges(faces: Indices) -> tuple[Indices, Indices]:
    """The vertices that each side of each face runs from and to."""
    tails, heads = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return tails[tails != heads], heads[tails != heads]


def _less_back_faces(faces: Indices, piece: Indices) -> Flags:
    """Which faces count. A two-sided piece lists each twice, and the two would cancel out."""
    keys = np.sort(faces, axis=1).view("V24").ravel()
    _, first, same, copies = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    is_one_sided = np.isin(piece, piece[copies[same] == 1])
    return np.asarray(is_one_sided | (first[same] == np.arange(len(faces))))


def _welded(corners: Singles) -> tuple[Indices, Indices]:
    """A corner for each vertex, and the vertex of each corner."""
    offsets = corners.astype(float) - corners.min(axis=0)
    cells = np.rint(offsets * (2**_WELD_BITS - 1) / (offsets.max() or 1.0)).astype(np.int64)
    keys = cells @ (1 << _WELD_BITS * np.arange(3))
    _, first_corner, vertex = np.unique(keys, return_index=True, return_inverse=True)
    return first_corner, vertex


def _pieces(count: int, tails: Indices, heads: Indices) -> Indices:
    """For each vertex, the one that stands for all that the edges join it to (union–find)."""
    root = np.arange(count)
    while (apart := root[tails] != root[heads]).any():
        tails, heads = root[tails[apart]], root[heads[apart]]
        np.minimum.at(root, np.maximum(tails, heads), np.minimum(tails, heads))
        while (root[root] != root).any():
            root = root[root]
    return root
