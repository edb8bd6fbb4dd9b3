"""Takes the pictures that need a browser. `make pictures` runs it.

Each job runs on a simulated `Robot`, and what that measures is then drawn frame by frame with the
pendant's own shapes. So the film is smooth even where the browser has no graphics card.
"""

import io
import itertools
import math
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import viser
from diagrams import ROOT, save_small, two_link_arm
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import ulna
from ulna.model.link import Shape
from ulna.pendant import drawing
from ulna.pendant.web.shapes import WebShapes, rgb_of

EXAMPLES = ROOT / "examples"
PERIOD = 0.02  # seconds between the moments of a job
PATIENCE = 180_000  # milliseconds
BROWSER_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--enable-unsafe-swiftshader",
]


class Moment(NamedTuple):
    """Where the joints and the objects are. A held object has its link, and a loose one None."""

    positions: dict[str, float]
    objects: dict[str, tuple[str | None, ulna.Obstacle]]


class Camera(NamedTuple):
    """Where a camera is and what it looks at, in metres, and the picture's size in pixels."""

    eye: tuple[float, float, float]
    focus: tuple[float, float, float]
    size: tuple[int, int]


def _watch(robot: ulna.Robot, job: Callable[[], object]) -> list[Moment]:
    moments = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job)
        while not running.done():
            loose = {name: (None, each) for name, each in robot.world.obstacles.items()}
            moments.append(Moment(dict(robot.positions), {**loose, **robot.world.held}))
            time.sleep(PERIOD)
        running.result()
    return moments


def _render(
    browser: Any, arm: ulna.Arm, moments: Sequence[Moment], shown: Sequence[int], camera: Camera
) -> Iterator[Image.Image]:
    """Draw the `shown` moments, with the track of the tool since it first held something."""
    server = viser.ViserServer(host="127.0.0.1", verbose=False)
    scene, shapes = server.scene, WebShapes(server.scene, print)
    scene.configure_default_lights(cast_shadow=False)
    cell = 0.1 if arm.size > 0.6 else 0.05
    scene.add_grid("/floor", 16 * cell, 16 * cell, cell_size=cell, section_size=4 * cell)
    page = browser.new_page(viewport={"width": 64, "height": 64})
    page.goto(f"http://127.0.0.1:{server.get_port()}")
    while not server.get_clients():
        page.wait_for_timeout(200)
    (client,) = server.get_clients().values()
    client.camera.position, client.camera.look_at = camera.eye, camera.focus
    client.camera.fov, client.camera.near = math.radians(35), 0.02

    def shoot() -> Any:
        """Draw it at twice the size, for smooth edges."""
        return client.get_render(2 * camera.size[1], 2 * camera.size[0], transport_format="png")

    carrying = _carrying(moments)
    track = np.array([arm.fk(moment.positions)[:3, 3] for moment in moments])
    for index in shown:
        positions, objects = moments[index]
        at = arm, arm.configuration(positions), positions
        shapes.draw("arm", list(drawing.body(*at)))
        for name, (link, obstacle) in objects.items():
            if obstacle.geometry:
                colour = drawing.PINK if name == "part" else (*drawing.SAND[:3], 0.55)
                shape = Shape(obstacle.geometry, obstacle.origin, colour)
                shapes.draw(name, list(drawing.on_links(*at, [(link or arm.base, shape)])))
        points = track[carrying[0] : min(index, carrying[-1]) + 1]
        if len(points) > 1:
            segments = np.stack([points[:-1], points[1:]], axis=1)
            amber, width = rgb_of(drawing.AMBER), 0.006 * arm.size
            scene.add_line_segments("/track", segments, amber, thickness=width)
        page.wait_for_timeout(100)
        pixels = shoot()
        while index == shown[0]:  # meshes load one by one, so wait until nothing changes
            page.wait_for_timeout(8000)
            if np.array_equal(pixels, pixels := shoot()):
                break
        image = Image.fromarray(pixels)
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
        yield image.convert("RGB").resize(camera.size, Image.Resampling.LANCZOS)
    page.close()
    server.stop()


def _carrying(moments: Sequence[Moment]) -> list[int]:
    return [k for k, (_, objects) in enumerate(moments) if objects.get("part", (None,))[0]]


def _strip(browser: Any, arm: ulna.Arm, moments: Sequence[Moment], camera: Camera) -> Image.Image:
    """Put side by side the grasp, the middle of the way, and the end."""
    carrying = _carrying(moments)
    middle = min(carrying, key=lambda k: abs(arm.fk(moments[k].positions)[1, 3]))
    panels = _render(browser, arm, moments, (carrying[0], middle, len(moments) - 1), camera)
    return Image.fromarray(np.hstack([np.asarray(panel) for panel in panels]))


def _down(x: float, y: float, z: float) -> Any:
    return ulna.geometry.pose((x, y, z), rpy=(math.pi, 0, 0))


def _so101(browser: Any) -> None:
    with ulna.connect("so101") as robot:
        robot.move((0.2, 0.0, 0.1))
        robot.world.add("wall", ulna.Obstacle("box", (0.1, 0.01, 0.05), pose=(0.23, 0, 0.025)))
        robot.world.add("part", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=(0.2, 0.08, 0.01)))

        def job() -> None:
            robot.pick("part", ulna.Axis("-z", (0.2, 0.08, 0.01)))
            robot.place("part", ulna.Axis("-z", (0.2, -0.08, 0.01)))

        moments = _watch(robot, job)
    camera = Camera((0.72, 0.24, 0.36), (0.12, 0, 0.1), (300, 300))
    save_small(_strip(browser, robot.arm, moments, camera), "so101.png")


def _cobot(browser: Any) -> None:
    with ulna.connect(EXAMPLES / "cobot.yaml") as robot:
        robot.world.add("wall", ulna.Obstacle("box", (0.3, 0.02, 0.25), pose=(0.5, -0.05, 0.125)))
        robot.world.add("stand", ulna.Obstacle("box", (0.2, 0.2, 0.1), pose=(0.45, 0.3, 0.05)))
        robot.world.add("part", ulna.Obstacle("box", (0.04, 0.04, 0.06), pose=(0.45, -0.3, 0.03)))

        def job() -> None:
            robot.pick("part", _down(0.45, -0.3, 0.04), grip=0.02)
            robot.place("part", _down(0.45, 0.3, 0.14))

        moments = _watch(robot, job)
    camera = Camera((1.95, -0.5, 0.95), (0.3, 0.03, 0.27), (300, 300))
    save_small(_strip(browser, robot.arm, moments, camera), "pick-and-place.png")


def _film(browser: Any) -> None:
    """Film the job of examples/bin_to_shelf.py, for the README."""
    files = {f.name: Path(str(f.locate())) for f in metadata.files("example-robot-data") or ()}
    with ulna.connect(files["panda.urdf"], tip="panda_hand_tcp", srdf=files["panda.srdf"]) as robot:
        robot.move(joints=[0, -0.5, 0, -2.0, 0, 1.6, 0.8])
        add = robot.world.add
        add("bin", ulna.Obstacle("mesh", file=EXAMPLES / "bin.obj", pose=(0.45, -0.3, 0)))
        add("shelf", ulna.Obstacle("mesh", file=EXAMPLES / "shelf.obj", pose=(0.5, 0.35, 0)))
        add("part", ulna.Obstacle("box", (0.04, 0.04, 0.06), pose=(0.45, -0.3, 0.042)))

        def job() -> None:
            robot.pick("part", _down(0.45, -0.3, 0.042))
            robot.place("part", _down(0.45, 0.35, 0.292))

        moments = _watch(robot, job)
    shown = np.linspace(0, len(moments) - 1, 60).round().astype(int).tolist()
    camera = Camera((-0.62, -1.3, 1.3), (0.33, -0.02, 0.3), (480, 360))
    frames = list(_render(browser, robot.arm, moments, shown, camera))
    # With one palette and no dithering, only what moves is stored for each frame.
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[::10]]))
    palette = sample.quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    milliseconds = [500, *itertools.repeat(90, len(rest) - 1), 1200]
    path = ROOT / "docs" / "bin-to-shelf.gif"
    first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _pendant(browser: Any) -> None:
    """Teach a program of two steps on the page of `ulna view`."""
    command = [sys.executable, "-m", "ulna", "view", "so101"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            assert server.stdout
            page = browser.new_page(viewport={"width": 900, "height": 520})
            page.set_default_timeout(PATIENCE)
            page.goto(re.findall(r"http\S+", server.stdout.readline())[0])
            for degrees in ("30.0", "-20.0"):
                page.get_by_role("tab", name="Move").click()
                page.get_by_label("shoulder_pan target").fill(degrees)
                page.get_by_label("shoulder_pan target").press("Enter")
                expect(page.get_by_label("shoulder_pan measured")).to_have_text(degrees)
                expect(page.locator("#state")).to_have_text("Ready")
                page.get_by_role("tab", name="Teach").click()
                page.get_by_role("button", name="Add a move").click()
            expect(page.locator("#program li")).to_have_count(2)
            page.wait_for_timeout(8000)
            save_small(Image.open(io.BytesIO(page.screenshot())), "pendant.png")
            page.close()
        finally:
            server.terminate()


def _notebook(browser: Any) -> None:
    page = browser.new_page(viewport={"width": 700, "height": 345})
    style = "body {font: 14px sans-serif} td, th {padding: 4px 8px; text-align: right}"
    page.set_content(f"<style>{style}</style>{two_link_arm()._repr_html_()}")
    save_small(Image.open(io.BytesIO(page.screenshot())), "notebook.png")
    page.close()


if __name__ == "__main__":
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as driver:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        chromium = driver.chromium.launch(executable_path=program, args=BROWSER_FLAGS)
        takers = {take.__name__[1:]: take for take in (_notebook, _pendant, _so101, _cobot, _film)}
        for name in sys.argv[1:] or takers:
            takers[name](chromium)
