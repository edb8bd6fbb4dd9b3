"""The 3D view's fixed part and its shapes: the floor, the arm, the overlays and the obstacles."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ulna.pendant import drawing
from ulna.pendant.framing import Framing, framing
from ulna.pendant.overlays import Overlays
from ulna.pendant.web.obstacles import WebObstacles
from ulna.pendant.web.shapes import WebShapes, rgb_of
from ulna.values import ArrayLike


class WebScene:
    """Keeps a viser server's scene like the pendant. It calls `warn` for a mesh it cannot show."""

    def __init__(self, server: Any, overlays: Overlays, warn: Callable[[str], object]) -> None:
        self._server, self._overlays, self._pendant = server, overlays, overlays.pendant
        scene, arm = server.scene, overlays.pendant.arm
        self.shapes, self._obstacles = WebShapes(scene, warn), WebObstacles(scene, warn)
        self._drawn: object = None
        self._drawn_world: object = None
        self._is_framed = False
        self._trail, self._path = (
            scene.add_line_segments(name, np.zeros((1, 2, 3)), colour, thickness=0.005 * arm.size)
            for name, colour in (("/trail", rgb_of(drawing.AMBER)), ("/path", rgb_of(drawing.BLUE)))
        )
        # Without a graphics card shadows slow the whole page, and so its Stop.
        scene.configure_default_lights(cast_shadow=False)
        view = self._aim_camera()
        if (height := self._pendant.target.floor.height) is not None:
            width, cells = 2 * view.cells * view.cell, {"cell_size": view.cell}
            scene.add_grid(
                "/floor", width, width, section_size=5 * view.cell, position=(0, 0, height), **cells
            )
        # Meshes take a while to read and to send, which the first drag should not wait for.
        self.shapes.draw("ghost", list(drawing.body(arm, arm.home, {}, drawing.GREEN)))

    def show(self) -> None:
        """Brings the scene up to date. Call it at each tick."""
        pendant, overlays, drive = self._pendant, self._overlays, self._pendant.drive
        if not (self._is_framed or drive.silence):
            self._is_framed = True
            self._aim_camera()
        if (world := drive.world).shapes is not self._drawn_world:
            self._drawn_world = world.shapes
            with self._server.atomic():  # or a page may draw with old sizes at new places
                self._obstacles.draw(drawing.obstacles(world.obstacles, pendant.arm.size))
        positions = drive.positions
        if (look := (np.round(list(positions.values()), 5).tolist(), overlays.look)) == self._drawn:
            return
        self._drawn, at = look, (pendant.arm, pendant.q, positions)
        own = {"arm": drawing.body(*at), "carried": drawing.on_links(*at, overlays.carried)}
        for group, items in (own | overlays.items()).items():
            self.shapes.draw(group, list(items))
        preview = pendant.mover.preview
        _draw_line(self._trail, list(overlays.trail.points))
        _draw_line(self._path, preview.tool_path if preview else [])

    def _aim_camera(self) -> Framing:
        """For the pages that open from now on."""
        arm, camera = self._pendant.arm, self._server.initial_camera
        view = framing(arm, self._pendant.q)
        camera.look_at, camera.position, camera.near = view.focus, view.eye, 0.01 * arm.size
        camera.fov = math.pi / 4  # as in RViz
        return view


def _draw_line(line: Any, points: ArrayLike) -> None:
    rows = np.array(points, np.float32).reshape(-1, 3)
    line.visible = len(rows) > 1
    if len(rows) > 1:
        line.points = np.stack([rows[:-1], rows[1:]], axis=1)
