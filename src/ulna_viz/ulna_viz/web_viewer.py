"""The web_viewer node: the arm, its handle, ghost and menu in a browser."""

import math
import queue
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ulna import geometry
from ulna_ros.node import run
from ulna_viz import drawing
from ulna_viz.framing import framing
from ulna_viz.handle_node import POSES, HandleNode, as_shown
from ulna_viz.web_obstacles import WebObstacles
from ulna_viz.web_scene import WebScene, put
from ulna_viz.web_server import start_server


class WebViewer(HandleNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("web_viewer", **options)
        host = self.parameter(
            "web_host", "127.0.0.1", "Anyone who can reach this address can move the arm."
        )
        port = self.parameter(
            "web_port", 8080, "If it is taken, the next free one is used.", (1, 65535)
        )
        self._server = server = start_server(host, port, self.arm.model.name)
        # viser calls back on its own threads, so its events wait here for the executor's.
        self._events: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._scene = WebScene(server.scene, self.get_logger().warning)
        self._obstacles = WebObstacles(server.scene, self.get_logger().warning)
        self._drawn: object = None
        self._drawn_world: object = None
        self._set_stage()
        self._add_panel()
        server.on_client_disconnect(lambda _: self._events.put(self.let_go))
        self.address = (
            f"http://{'localhost' if host in ('0.0.0.0', '::') else host}:{server.get_port()}"
        )
        self.get_logger().info(f"Open {self.address} to see the arm")

    def destroy_node(self) -> None:
        self._server.stop()
        super().destroy_node()

    def tick(self) -> None:
        for _ in range(self._events.qsize()):
            self._events.get()()
        super().tick()

    def show(self) -> None:
        self._show_poses()
        ghost = self.ghost
        checks = (
            self.follows,
            ghost.solver,
            ghost.position_only,
            sorted(self.shown),
            self.dragging,
            self.parked,
        )
        drawn = (
            np.round([*self.scene.positions.values(), *ghost.q, *ghost.target.flat], 5).tolist(),
            self.status,
            checks,
        )
        if self.world.shapes is not self._drawn_world:
            self._drawn_world = self.world.shapes
            with self._server.atomic():  # or a page may draw with old sizes at new places
                self._obstacles.draw(drawing.obstacles(self.world.obstacles, self.arm.size))
        elif drawn == self._drawn:
            return
        self._drawn, at = drawn, (self.arm, self.q, self.scene.positions)
        for group, items in {
            "arm": [*drawing.body(*at)],
            "carried": [*drawing.on_links(*at, self.carried)],
            **self.items(),
        }.items():
            self._scene.draw(group, items)
        points = np.array(self.trail.points, np.float32).reshape(-1, 3)
        self._trail.visible = len(points) > 1
        if len(points) > 1:
            self._trail.points = np.stack([points[:-1], points[1:]], axis=1)
        if not self.dragging:
            put(self._handle, ghost.target)
        self._handle.disable_rotations = not ghost.turns()
        self._ball.color = tuple(
            round(255 * x) for x in (drawing.RED if ghost.problem else drawing.GREEN)[:3]
        )

        self._status.value = self.status or "ready"
        self._tool.value = ", ".join(
            f"{1e3 * x:.1f}" for x in self.arm.fk(self.q)[:3, 3].round(4) + 0.0
        )
        for slider, value in zip(self._sliders, ghost.q * self._units, strict=True):
            slider.value = min(max(round(float(value), 1), slider.min), slider.max)
        self._solver.value = ghost.solver
        for entry in self.menu():
            if entry.title in self._boxes and entry.group != POSES:
                self._boxes[entry.title].value = entry.checked

    def _show_poses(self) -> None:
        buttons = self._pose_buttons
        if list(buttons) == self.pose_names:
            return
        for name in buttons.keys() - set(self.pose_names):
            buttons.pop(name).remove()
        with self._pose_folder:
            for name in (name for name in self.pose_names if name not in buttons):
                buttons[name] = self._server.gui.add_button(name)
                buttons[name].on_click(self._from_page(partial(self._choose, POSES, name)))
        self._pose_folder.visible = bool(buttons)

    def _set_stage(self) -> None:
        scene, view, size = self._server.scene, framing(self.arm), self.arm.size
        camera = self._server.initial_camera
        camera.look_at, camera.position, camera.near = view.focus, view.eye, 0.01 * size
        camera.fov = math.pi / 4  # as in RViz
        width = 2 * view.cells * view.cell
        scene.add_grid(
            "/floor",
            width,
            width,
            cell_size=view.cell,
            section_size=5 * view.cell,
            position=(0, 0, view.floor),
        )
        active = tuple(axis in self.ghost.slides for axis in "xyz")
        self._handle = scene.add_transform_controls(
            "/target", 0.25 * size, active_axes=active, depth_test=False
        )
        self._handle.on_update(self._dragged)
        self._ball = scene.add_icosphere("/target/ball", 0.03 * size, opacity=0.7)
        self._trail = scene.add_line_segments(
            "/trail", np.zeros((1, 2, 3)), drawing.AMBER[:3], thickness=0.004 * size
        )

    async def _dragged(self, event: Any) -> None:
        """Being async, it is called in the order in which the events came."""
        target = geometry.pose(event.target.position, quaternion=np.roll(event.target.wxyz, -1))

        def act() -> None:
            self.dragging = True
            self.drag(target)
            if event.phase == "end":
                self.let_go()

        self._events.put(act)

    def _add_panel(self) -> None:
        gui, arm = self._server.gui, self.arm
        self._status = gui.add_text("Status", "", multiline=True, disabled=True)
        self._tool = gui.add_text("Tool (mm)", "", disabled=True)
        self._boxes: dict[str, Any] = {}
        for _, (group, title, _, checked, _) in as_shown(self.menu()):
            if group == POSES:
                continue
            if checked is None:
                button = gui.add_button(title, color="red" if title == "Stop" else None)
                button.on_click(self._from_page(partial(self._choose, "", title)))
            elif group != "Solver":
                self._boxes[title] = gui.add_checkbox(title, checked)
                self._boxes[title].on_update(self._from_page(partial(self._choose, group, title)))
        self._solver = gui.add_dropdown(
            "Solver", [e.title for e in self.menu() if e.group == "Solver"]
        )
        self._solver.on_update(self._from_page(lambda name: self._choose("Solver", name, True)))

        self._pose_folder = gui.add_folder(POSES, visible=False)
        self._pose_buttons: dict[str, Any] = {}

        self._units, self._sliders = np.where(arm.slides, 1e3, 180 / math.pi), []
        span = np.where(arm.slides, arm.size, math.pi)
        ends = (
            np.where(
                np.isfinite([arm.lower, arm.upper]),
                [arm.lower, arm.upper],
                [arm.home - span, arm.home + span],
            )
            * self._units
        )
        with gui.add_folder("Joints (degrees or mm)"):
            for j, (name, low, high) in enumerate(
                zip(arm.joint_names, *ends.round(1).tolist(), strict=True)
            ):
                self._sliders.append(gui.add_slider(name, low, max(high, low + 0.1), 0.1, low))
                self._sliders[j].on_update(self._from_page(partial(self._slide, j)))

    def _from_page(self, act: Callable[[Any], object]) -> Any:
        """viser also calls back for the values that this node sets."""

        async def callback(event: Any) -> None:
            if event.client is not None:
                self._events.put(partial(act, event.target.value))

        return callback

    def _choose(self, group: str, title: str, value: object) -> None:
        for entry in self.menu():  # a pose may have gone meanwhile
            is_news = entry.checked is None or entry.checked != value
            if (entry.group, entry.title) == (group, title) and is_news:
                entry.act()

    def _slide(self, j: int, value: float) -> None:
        q = self.ghost.q.copy()
        q[j] = np.clip(value / self._units[j], self.arm.lower[j], self.arm.upper[j])
        if np.isfinite(q[j]):
            self.put_joints(q)


def main() -> int:
    return run(WebViewer)
