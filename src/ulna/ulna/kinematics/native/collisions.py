"""Solids and bodies, as native/scene.hpp has them. ulna/collision/ explains their parts."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from ulna._native import Solid
from ulna.kinematics.native.solvers import StageRow
from ulna.values import Array, Flags

Singles: TypeAlias = npt.NDArray[np.float32]

HULL_POINTS, INNER_BALLS, MESH_BALLS, _CORNER_PADDING = 64, 8, 64, 8
TOUCHING = 1e-5  # metres, within which two solids count as in contact
UNCHECKED = -1.0  # the margin of a pair that is not checked


class SolidKind(IntEnum):
    """A sphere is a box of no size, grown by its radius."""

    BOX = 0
    CYLINDER = 1
    FLOOR = 2
    MESH = 3


class MeshTables(NamedTuple):
    """A mesh of t triangles, with a tree of which the first h nodes have hulls.

    Attributes:
        corners: From `corner_rows`.
        hulls: (h, 3, HULL_POINTS).
        nodes: (2h + 1, 5). The centre and radius of a ball round each node, and its hull's radius.
        probes: (k, 3). A point of each connected piece.
        balls: (4, MESH_BALLS). The centres and radii of balls inside it, and points on it.
        sealed: (t,). Whether each triangle is part of a closed shell.
        oriented: Whether the triangles of those shells all face one way.
    """

    corners: Singles
    hulls: Singles
    nodes: Singles
    probes: Singles
    balls: Singles
    sealed: Flags
    oriented: bool


def corner_rows(triangles: Singles) -> Singles:
    """(t, 3, 3) corners as a row each of x, y and z, with the last one repeated as padding."""
    rows = np.pad(triangles.reshape(-1, 3).T, ((0, 0), (0, _CORNER_PADDING)), "edge")
    return np.ascontiguousarray(rows)


def make_solid(
    kind: SolidKind, half: Sequence[float], radius: float, mesh: MeshTables | None = None
) -> Solid:
    """A shape within a box of these half sizes about its origin, grown by `radius`."""
    return Solid(kind, half[0], half[1], half[2], radius, mesh and tuple(mesh))


def pack_tree(parents: Sequence[int], stages: Sequence[StageRow]) -> Array:
    """The moving joints of a tree. Frame 0 is the base, and stage k moves frame k + 1."""
    rows = [
        (*s.origin.flat, parent, s.variable, s.multiplier, s.offset, s.slides)
        for parent, s in zip(parents, stages, strict=True)
    ]
    return np.array(rows, float)


def pack_body(frame: int, origin: Array, ends: Array, radius: float, balls: Array) -> Array:
    """A solid at `origin` in a frame of the tree. The rest is stated in that frame too.

    Args:
        ends, radius: The axis, (2, 3), and the radius of a capsule that holds it.
        balls: The centre and radius of up to `INNER_BALLS` balls inside it, (k, 4).
    """
    unused = np.zeros(4 * (INNER_BALLS - len(balls)))
    return np.concatenate([origin.ravel(), [frame], ends.ravel(), [radius], balls.ravel(), unused])
