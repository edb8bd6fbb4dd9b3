"""Finds meshes that are far larger than their arm, which are almost always in the wrong unit."""

from __future__ import annotations

import math
import warnings

import numpy as np

from ulna.errors import DescriptionError, DescriptionWarning
from ulna.formats.meshes import read_triangles
from ulna.geometry import norm
from ulna.kinematics import Kinematics
from ulna.model.link import Mesh
from ulna.values import Array

# A mesh is oversized if it is this many times the robot's size...
OVERSIZE = 10
# ...and longer than this many metres. A tiny wrist may carry a long tool, and what the arm does not
# move may be a table, a vehicle or a room.
LONGEST_MOVING, LONGEST_FIXED = 2.0, 25.0


def oversized_meshes(arm: Kinematics) -> list[str]:
    """A sentence for each visual or collision mesh that is likely to be in the wrong unit.

    It needs no mesh library. It passes over files that are missing or broken, and formats other
    than STL, OBJ and COLLADA.
    """
    meshes = dict.fromkeys(
        (link.name, shape.geometry)
        for link in arm.model.links.values()
        for shape in (*link.visuals, *link.collisions)
        if isinstance(shape.geometry, Mesh)
    )
    extents = {mesh: mesh_extent(mesh) for mesh in {mesh for _, mesh in meshes}}
    doubts = (unit_doubt(arm, link, mesh, extents[mesh]) for link, mesh in meshes)
    return [doubt for doubt in doubts if doubt]


def warn_of_oversized_meshes(arm: Kinematics) -> None:
    """Gives each sentence of `oversized_meshes` as a DescriptionWarning."""
    for doubt in oversized_meshes(arm):
        warnings.warn(doubt, DescriptionWarning, stacklevel=2)


def mesh_extent(mesh: Mesh) -> float:
    """The longest side of the box round a mesh, in metres at its scale. Zero if it is unknown."""
    try:
        return extent_of(read_triangles(mesh.path) * mesh.scale) if mesh.path else 0.0
    except DescriptionError:
        return 0.0


def extent_of(points: Array) -> float:
    """The longest side of the box round some points, (..., 3)."""
    return float(np.ptp(points.reshape(-1, 3), axis=0).max())


def unit_doubt(arm: Kinematics, link: str, mesh: Mesh, extent: float) -> str | None:
    """What to tell the author, if a link's mesh of `extent` metres is oversized."""
    if extent <= max(LONGEST_MOVING, OVERSIZE * arm.size):
        return None
    size = max(arm.size, _robot_size(arm))
    moves = arm.joints_moving(link).any()
    if extent <= OVERSIZE * size or (not moves and extent <= LONGEST_FIXED):
        return None

    def scale(factor: float) -> str:
        return 'scale="{:g} {:g} {:g}"'.format(*(factor * part for part in mesh.scale))

    thousands = math.ceil(math.log(extent / (OVERSIZE * size), 1000))
    if thousands > 1:
        remedy = f"{scale(1000.0**-thousands)} would fit"
    else:
        remedy = f"if it is in millimetres, give it {scale(0.001)}"
    if extent < 100 * size:  # in millimetres it would be a small part
        remedy += f"; if in centimetres, {scale(0.01)}; if in inches, {scale(0.0254)}"
    return (
        f"link {link!r}: the mesh {mesh.filename} is {extent:.4g} m across and the arm "
        f"{arm.size:.3g} m long, which is likely a unit error: {remedy}"
    )


def _robot_size(arm: Kinematics) -> float:
    """Metres from the root to the furthest link. The arm may be one finger of a large robot."""
    reach = {arm.model.root: 0.0}
    for joint in arm.model.joints.values():
        reach[joint.child] = reach[joint.parent] + norm(joint.origin[:3, 3])
    return max(reach.values())
