"""Keeps the obstacles up to date in a viser scene. All those of one shape are one object there."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ulna.errors import UlnaError
from ulna.formats.meshes import read_any_triangles
from ulna.geometry import Array, quaternion_of
from ulna.model.link import Box, Colour, Cylinder, Geometry, Mesh
from ulna.pendant.drawing import Item
from ulna.pendant.web.shapes import style_of

_SIDES = 24  # of a cylinder or a sphere


class _Kind(NamedTuple):
    """What the obstacles of a batch share. `written` tells a mesh file from its earlier self."""

    shape: type[Geometry]
    colour: Colour | None
    file: Path | None = None
    written: int = 0


class WebObstacles:
    """Draws into a viser `scene`, and calls `warn` for a mesh that it cannot read."""

    def __init__(self, scene: Any, warn: Callable[[str], object]) -> None:
        self._scene, self._warn, self._numbers = scene, warn, itertools.count()
        self._batches: dict[_Kind, Any] = {}

    def draw(self, items: Iterable[Item]) -> None:
        """Draws these in place of the last.

        A mesh that is there already is not read or sent again.
        """
        groups = defaultdict(list)
        for item in items:
            groups[_kind_of(item)].append(item)
        for kind in self._batches.keys() - groups.keys():
            self._batches.pop(kind).remove()
        for kind, group in groups.items():
            places = {
                "batched_positions": np.array([item.pose[:3, 3] for item in group]),
                "batched_wxyzs": np.roll([quaternion_of(item.pose) for item in group], 1, axis=1),
                "batched_scales": np.array([_scale_of(item.geometry) for item in group]),
            }
            if kind not in self._batches:
                self._add(kind, group[0], places)
                continue
            for name, rows in places.items():
                setattr(self._batches[kind], name, rows.astype(np.float32))

    def _add(self, kind: _Kind, first: Item, places: dict[str, Any]) -> None:
        try:
            triangles = read_any_triangles(kind.file) if kind.file else _unit_shape(kind.shape)
        except UlnaError as error:
            self._warn(f"cannot show an obstacle: {error}")
            return
        vertices, faces = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
        style = style_of(first)
        self._batches[kind] = self._scene.add_batched_meshes_simple(
            f"/obstacles/{next(self._numbers)}",
            vertices,
            faces.reshape(-1, 3),
            batched_colors=style.pop("color"),
            lod="off",
            flat_shading=True,
            side="double",
            **style,
            **places,
        )


def _kind_of(item: Item) -> _Kind:
    if not (isinstance(item.geometry, Mesh) and (file := item.geometry.path)):
        return _Kind(type(item.geometry), item.colour)
    try:
        return _Kind(Mesh, item.colour, file, file.stat().st_mtime_ns)
    except OSError:  # reading it will say why
        return _Kind(Mesh, item.colour, file)


def _scale_of(geometry: Geometry) -> tuple[float, ...]:
    """The factors along x, y and z that make it from its `_unit_shape`, or from its file."""
    if isinstance(geometry, Mesh):
        return geometry.scale
    if isinstance(geometry, Box):
        return geometry.size
    radius = geometry.radius
    return radius, radius, geometry.length if isinstance(geometry, Cylinder) else radius


def _unit_shape(shape: type[Geometry]) -> Array:
    """The triangles, (N, 3, 3), of a box, a cylinder or a sphere whose every stated size is 1."""
    if shape is Box or shape is Cylinder:
        radius, sides = (0.5**0.5, 4) if shape is Box else (1.0, _SIDES)
        return _revolved(np.array([0, radius, radius, 0]), np.array([-0.5, -0.5, 0.5, 0.5]), sides)
    angles = np.linspace(0, np.pi, _SIDES // 2 + 1)
    return _revolved(np.sin(angles), -np.cos(angles), _SIDES)


def _revolved(radii: Array, heights: Array, sides: int) -> Array:
    """The triangles of an outline that is turned about z in so many steps."""
    angles = (np.arange(sides) + 0.5) * 2 * np.pi / sides
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    rings = np.stack([x, y, np.outer(heights, np.ones(sides))], axis=-1)
    ahead = np.roll(rings, -1, axis=1)
    lower = np.stack([rings[:-1], ahead[:-1], ahead[1:]], axis=2)
    upper = np.stack([rings[:-1], ahead[1:], rings[1:]], axis=2)
    return np.concatenate([lower, upper]).reshape(-1, 3, 3)
