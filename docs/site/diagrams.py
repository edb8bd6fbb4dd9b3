"""Draws the tutorials' diagrams and plots. `make pictures` runs it."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import patches
from PIL import Image

import ulna
from ulna import analysis
from ulna.display.stick import SpatialAxes
from ulna.plots.figures import ACCENT, BAD, GOOD, INK, new_figure
from ulna.plots.singularity import plot_singularity
from ulna.values import Array
from ulna_hardware.servo_config import read_servo_config

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs" / "tutorials" / "pictures"
BLUE, PALE, BROWN = "#2a6fdb", "#dfe9f5", "#4a3426"
SCARA, SERVOS = ulna.load("scara"), read_servo_config("scara").servos


def two_link_arm() -> ulna.Arm:
    """Make the arm of the kinematics tutorial."""
    rows = [ulna.DHRow(a=0.4, home=np.radians(30)), ulna.DHRow(a=0.3, home=np.radians(60))]
    return ulna.Arm.from_dh(rows, "standard", name="two_link")


def save_small(image: Image.Image, name: str) -> None:
    """Save a picture with a palette, which takes a third of the room."""
    palette = image.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    palette.save(PICTURES / name, optimize=True)


def _save(figure: Any, name: str, dpi: int = 100) -> None:
    figure.set_dpi(dpi)
    figure.canvas.draw()
    save_small(Image.fromarray(np.asarray(figure.canvas.buffer_rgba())), name)


def _wiring() -> Any:
    figure = new_figure(8, 4)
    axes = figure.add_subplot(xlim=(0, 16), ylim=(0, 8), aspect="equal")
    axes.set_axis_off()

    def part(x: float, y: float, width: float, height: float, name: str) -> None:
        axes.add_patch(patches.Rectangle((x, y), width, height, fc=PALE, ec=INK, zorder=3))
        axes.text(x + width / 2, y + height + 0.15, name, ha="center", weight="bold")

    def wire(colour: str, *corners: tuple[float, float], joined: bool = False) -> None:
        # A white edge shows that two wires cross without touching.
        if not joined:
            axes.plot(*zip(*corners, strict=True), color="white", linewidth=7)
        axes.plot(*zip(*corners, strict=True), color=colour, linewidth=2.5)
        if joined:
            axes.plot(*corners[0], "o", color=colour, markersize=8)

    def terminal(x: float, y: float, name: str, side: str) -> None:
        axes.text(x + (0.15 if side == "left" else -0.15), y, name, ha=side, va="center")

    part(2, 3.6, 3.4, 3.7, "Arduino Uno")
    part(2, 0.3, 3.4, 1.9, "5 V supply, 2 A")
    wire(INK, (0.2, 5.4), (2, 5.4))
    axes.text(1, 5.6, "USB", ha="center")
    wire(BROWN, (5.4, 0.8), (10.6, 0.8), (10.6, 5.6), (12.4, 5.6))
    wire(BROWN, (10.6, 2), (12.4, 2), joined=True)
    wire(BROWN, (6.6, 0.8), (6.6, 4.1), (5.4, 4.1), joined=True)
    wire(BAD, (5.4, 1.7), (9.4, 1.7), (9.4, 6.2), (12.4, 6.2))
    wire(BAD, (9.4, 2.6), (12.4, 2.6))
    wire(BAD, (9.4, 2.6), (9.5, 2.6), joined=True)
    for y, name in ((0.8, "ground"), (1.7, "+5 V"), (4.1, "GND")):
        terminal(5.4, y, name, "right")
    places = (("base", 6.8, 6.8), ("elbow", 5.6, 3.2))
    for (joint, servo), (role, pin_y, y) in zip(SERVOS.items(), places, strict=True):
        part(12.4, y - 1.7, 3.3, 2.2, f"{joint} ({role})")
        wire(ACCENT, (5.4, pin_y), (8, pin_y), (8, y), (12.4, y))
        terminal(5.4, pin_y, f"pin {servo.pin}", "right")
        for row, name in enumerate(("signal", "+5 V", "ground")):
            terminal(12.4, y - 0.6 * row, name, "left")
    return figure


def _calibration() -> Any:
    figure = new_figure(8, 3)
    for place, degrees in enumerate(((0, 0), (90, 0), (90, 90)), start=131):
        view = SpatialAxes(figure, place, flat=True)
        view.arm(SCARA, np.radians(degrees), color=INK, linewidth=4, markersize=8)
        view.plot(SCARA.fk(np.radians(degrees))[:3, 3], "o", color=ACCENT, markersize=9)
        view.axes.set(
            xlim=(-0.08, 0.135), ylim=(-0.04, 0.135), aspect="equal", xticks=[], yticks=[]
        )
        view.axes.set(xlabel="x, forward →", ylabel="y, left →")
        view.axes.set_title("joint1 at {}°, joint2 at {}°".format(*degrees), fontsize=11)
        view.axes.text(0, -0.022, "base", ha="center")
    return figure


def _pen_track() -> Array:
    """Draw the fish on the simulated board, and work out from its pulses where the pen went."""
    with tempfile.TemporaryDirectory() as folder:
        port, log = Path(folder, "board"), Path(folder, "pulses")
        options = ["--link", str(port), "--pulses", str(log), "--patience", "1"]
        with subprocess.Popen([ROOT / "scripts" / "virtual-board", *options]) as board:
            try:
                while not port.exists() and board.poll() is None:
                    time.sleep(0.1)
                example = [sys.executable, "draw_svg.py", "fish.svg", str(port)]
                subprocess.run(example, cwd=ROOT / "examples", check=True)
            finally:
                board.terminate()
        seconds, pins, widths = np.loadtxt(log).T
    columns = []
    times = seconds[pins == SERVOS["joint2"].pin]  # the second servo is the last to start
    for servo in SERVOS.values():
        own = pins == servo.pin
        columns.append(np.interp(times, seconds[own], [servo.position(w) for w in widths[own]]))
    return SCARA.fk(np.column_stack(columns))[:, :3, 3]


def _shade_workspace(view: SpatialAxes, arm: ulna.Arm) -> None:
    points = analysis.workspace(arm, cells=300).points
    view.scatter(points, s=4, marker="s", linewidths=0, color=PALE)
    view.axes.fill([], [], color=PALE, label="workspace")


def _drawing() -> Any:
    figure, track = new_figure(7.5, 5), _pen_track()
    view = SpatialAxes(figure, 111, flat=True)
    _shade_workspace(view, SCARA)
    paper = patches.Rectangle((-0.03, 0.068), 0.06, 0.04, fc="white", ec=INK, label="paper")
    view.axes.add_patch(paper)
    view.plot(track, color=ACCENT, linewidth=1.5, label="pen")
    view.arm(SCARA, SCARA.ik(track[-1]).q, color=INK, linewidth=4, markersize=8, label="arm")
    view.axes.set(xlim=(-0.125, 0.125), ylim=(-0.065, 0.125), aspect="equal")
    view.axes.legend(loc="lower right")
    return figure


def _branches() -> Any:
    figure, arm, point = new_figure(5.5, 4.6), two_link_arm(), np.array([0.3, 0.4, 0])
    view = SpatialAxes(figure, 111, flat=True)
    _shade_workspace(view, arm)
    for q, colour in zip(arm.ik_all(point).q, (BLUE, GOOD), strict=True):
        name = "q = ({:.1f}°, {:.0f}°)".format(*np.degrees(q))
        view.arm(arm, q, color=colour, linewidth=3, markersize=7, label=name)
    view.plot(point, "*", color=ACCENT, markersize=16, label="goal")
    view.fit()
    view.axes.legend(loc="lower left")
    return figure


def _ellipses() -> Any:
    arm, q = two_link_arm(), np.radians([30, 40])
    return plot_singularity(arm, q, analysis.singularity(arm, q))


if __name__ == "__main__":
    _save(_wiring(), "wiring.png")
    _save(_calibration(), "calibration.png")
    _save(_drawing(), "drawing.png")
    _save(_branches(), "branches.png")
    _save(_ellipses(), "ellipses.png", dpi=75)
