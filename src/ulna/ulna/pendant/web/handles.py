"""What can be dragged in the 3D view: the target, and the obstacle that is selected."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ulna import geometry
from ulna.pendant.drawing import Item
from ulna.pendant.overlays import Overlays
from ulna.pendant.pendant import Pendant
from ulna.pendant.web.obstacle_editor import ObstacleEditor
from ulna.pendant.web.shapes import WebShapes, put, rgb_of
from ulna.values import Array

Post: TypeAlias = Callable[[Callable[[], object]], None]  # queues work for the pendant's thread

_SELECTED = (1.0, 0.6, 0.1, 0.6)


class Handle:
    """Arrows and rings, and a body among them by which it can be dragged as well.

    Args:
        name: In the viser scene. Shapes that are added under NAME/body make the body.
        slides, body_slides: The axes along which the arrows move it, and the body does.
        on_drag: Is given the phase, which is "start", "update" or "end", and the pose. It is
            called on the pendant's thread.

    Attributes:
        holder: The 3D view that drags it, by viser's number, while one does.
    """

    def __init__(
        self,
        server: Any,
        name: str,
        size: float,
        slides: str,
        body_slides: str,
        post: Post,
        on_drag: Callable[[str, Array], None],
    ) -> None:
        self._server, scene = server, server.scene
        active = tuple(axis in slides for axis in "xyz")
        self.arrows = scene.add_transform_controls(
            name, 0.22 * size, active_axes=active, depth_test=False, line_width=4
        )
        self.holder: int | None = None
        self._active = np.array([axis in body_slides for axis in "xyz"])
        self._post, self._on_drag = post, on_drag
        self._pose, self._grip = np.eye(4), np.zeros(3)
        self.arrows.on_update(self._hear_arrows)
        scene.add_frame(f"{name}/body", show_axes=False).on_drag(self._hear_body)

    def put(self, pose: Array) -> None:
        """Moves it, unless it is being dragged."""
        if self.holder is None:
            self._pose = pose
            put(self.arrows, pose)

    # Being async, viser calls these two in the order in which their events came.

    async def _hear_arrows(self, event: Any) -> None:
        pose = geometry.pose(event.target.position, quaternion=np.roll(event.target.wxyz, -1))
        self._post(partial(self._dragged, event, pose))

    async def _hear_body(self, event: Any) -> None:
        # viser ends the drag of a view that has closed, as if it had been let go.
        if event.client_id in self._server.get_clients():
            self._post(partial(self._body_dragged, event, np.array(event.client.camera.position)))

    def _body_dragged(self, event: Any, eye: Array) -> None:
        pose, pointer = self._pose.copy(), np.array(event.end_position)
        if event.phase == "start":
            self._grip = np.array(event.start_position) - pose[:3, 3]
        if self._active.sum() == 2:  # it stays in its plane, under the pointer
            normal, ray = int(self._active.argmin()), pointer - eye
            depth = (pose[normal, 3] + self._grip[normal] - eye[normal]) * ray[normal]
            pointer = eye + ray * np.clip(depth / (ray[normal] ** 2 + 1e-12), 0.2, 5)
        pose[:3, 3] = np.where(self._active, pointer - self._grip, pose[:3, 3])
        if self._dragged(event, pose):
            put(self.arrows, pose)

    def _dragged(self, event: Any, pose: Array) -> bool:
        """Returns whether it counts, which it does for one view at a time."""
        if event.phase == "start" and self.holder is None:
            self.holder = event.client_id
        if self.holder != event.client_id:
            return False
        self._pose, self.holder = pose, None if event.phase == "end" else self.holder
        self._on_drag(event.phase, pose)
        return True


class Handles:
    """The two handles of a view. `show` keeps them where the pendant has their things."""

    def __init__(
        self, server: Any, post: Post, shapes: WebShapes, overlays: Overlays, editor: ObstacleEditor
    ) -> None:
        self._pendant: Pendant = overlays.pendant
        self._overlays, self._editor, self._shapes = overlays, editor, shapes
        arm, slides = self._pendant.arm, "".join(self._pendant.target.ghost.slides)
        # viser's arrows turn with the handle. Those of a planar arm must stay in its plane.
        self._turn = np.eye(4)
        if len(slides) < 3:
            self._turn[:3, :3] = arm.fk(arm.home)[:3, :3]
        self.target = Handle(server, "/target", arm.size, slides, slides, post, self._drag_target)
        self._ball = server.scene.add_icosphere("/target/body/ball", 0.045 * arm.size, opacity=0.8)
        self.obstacle = Handle(
            server, "/selected", arm.size, "xyz", "xy", post, self._drag_obstacle
        )

    def show(self) -> None:
        """Moves the handles to where the pendant has their things. Call it at each tick."""
        ghost, obstacle = self._pendant.target.ghost, self._editor.obstacle
        self.target.put(ghost.target @ self._turn.T)
        self.target.arrows.disable_rotations = not ghost.turns()
        self._ball.color = rgb_of(self._overlays.ghost_colour)
        self.obstacle.arrows.visible = bool(obstacle)
        if obstacle and not self._editor.waits:
            self.obstacle.put(obstacle.origin)
            # A twin rides on the handle, and the obstacle itself moves when that is let go. A
            # floor has none, or there would be nowhere left to take hold of the camera.
            shape = obstacle.geometry
            twin = [Item(shape, np.eye(4), _SELECTED, (1.01,) * 3)] if shape else []
            self._shapes.draw("selected/body", twin)

    def forget(self, view: int | None = None) -> None:
        """Ends the drags of a view that has closed, or else of all, and brakes their move."""
        if self.target.holder is not None and view in (None, self.target.holder):
            self.target.holder = None
            self._pendant.leave()
        if view in (None, self.obstacle.holder):
            self.obstacle.holder = None

    def _drag_target(self, phase: str, pose: Array) -> None:
        if phase == "start":
            self._pendant.grab()
        self._pendant.drag(pose @ self._turn)
        if phase == "end":
            self._pendant.let_go()

    def _drag_obstacle(self, phase: str, pose: Array) -> None:
        if phase == "end":
            self._editor.move(pose)
