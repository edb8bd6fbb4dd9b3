"""Keeps groups of shapes up to date in a viser scene."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ulna.extras import require
from ulna.formats.collada import collada_unit
from ulna.geometry import Array, quaternion_of
from ulna.model.link import Box, Colour, Cylinder, Mesh
from ulna.pendant.drawing import Item

_GREY = (0.75, 0.77, 0.8, 1.0)


def put(handle: Any, pose: Array) -> None:
    """Moves a viser handle to a 4×4 pose. viser sends only what has changed."""
    handle.position, handle.wxyz = pose[:3, 3], np.roll(quaternion_of(pose), 1)


class WebShapes:
    """Draws into a viser `scene`, and calls `warn` for a mesh that it cannot read."""

    def __init__(self, scene: Any, warn: Any) -> None:
        self._scene, self._warn = scene, warn
        self._shapes: dict[str, object] = {}
        self._handles: dict[str, list[Any]] = {}

    def draw(self, group: str, items: list[Item]) -> None:
        """Draws a group of shapes, in place of what the group had.

        Shapes are sent again only if they have changed, and hidden while there are none.
        """
        shapes = [item.geometry for item in items]
        if shapes and self._shapes.get(group) != shapes:
            self._shapes[group] = shapes
            for handle in self._handles.pop(group, []):
                handle.remove()
        handles = self._handles.setdefault(group, [])
        handles += [self._add(f"/{group}/{k}", items[k]) for k in range(len(handles), len(items))]
        for k, handle in enumerate(handles):
            handle.visible = bool(items)
            if items:
                put(handle, items[k].pose)
                if group != "arm" and hasattr(handle, "color"):
                    handle.color = style_of(items[k])["color"]
                if items[k].stretch != (1, 1, 1):
                    handle.scale = items[k].stretch

    def _add(self, name: str, item: Item) -> Any:
        scene, geometry, style = self._scene, item.geometry, style_of(item)
        if isinstance(geometry, Box):
            return scene.add_box(name, dimensions=geometry.size, **style)
        if isinstance(geometry, Cylinder):
            return scene.add_cylinder(name, geometry.radius, geometry.length, **style)
        if not isinstance(geometry, Mesh):
            return scene.add_icosphere(name, geometry.radius, **style)
        try:
            mesh = read_mesh(geometry)
        except Exception as error:  # mesh readers raise all sorts, and the arm works without them
            self._warn(f"cannot show {geometry.filename}: {error}")
            return scene.add_frame(name, show_axes=False)
        if name.startswith("/arm") and mesh.visual.kind:  # it has colours of its own
            return scene.add_mesh_trimesh(name, mesh)
        return scene.add_mesh_simple(name, mesh.vertices, mesh.faces, side="double", **style)


def rgb_of(colour: Colour) -> tuple[int, ...]:
    """Its red, green and blue, from 0 to 255."""
    return tuple(round(255 * part) for part in colour[:3])


def style_of(item: Item) -> dict[str, Any]:
    """Its colour, as viser's keywords."""
    colour = item.colour or _GREY
    return {"color": rgb_of(colour), "opacity": None if colour[3] >= 1 else colour[3]}


@cache
def read_mesh(mesh: Mesh) -> Any:
    """A `trimesh.Trimesh` in metres and at its scale, as RViz would show it."""
    if mesh.path is None:
        raise FileNotFoundError("it was not found")
    loaded = require("trimesh", "showing meshes").load(mesh.path, force="mesh")
    is_collada = mesh.path.suffix.lower() == ".dae"
    unit = collada_unit(mesh.path.read_bytes()) if is_collada else 1.0  # trimesh leaves it out
    scale = np.diag([*(unit * part for part in mesh.scale), 1.0])
    return loaded.apply_transform(scale)  # which also turns a mirror image's faces outward
