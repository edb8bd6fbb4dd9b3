"""Self-motion: the arm's postures beside its joint values, still or moving."""

from __future__ import annotations

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ulna.analysis.self_motion import Curve
from ulna.arm import Arm
from ulna.display.stick import SpatialAxes, is_level
from ulna.errors import InputError
from ulna.extras import require
from ulna.formats.text import replacing
from ulna.plots.figures import ACCENT, INK, label, new_figure, unused

_FRAMES = 40


def plot_self_motion(arm: Arm, curve: Curve) -> Any:
    """Draw the postures along a self-motion curve beside its joints, and return the figure."""
    figure = new_figure(11, 5)
    view, colours = (
        SpatialAxes(figure, 121, is_level(arm)),
        require("matplotlib", "plotting").colormaps,
    )
    chart, rows = figure.add_subplot(122), _spread(curve, 16)
    shades = colours["viridis"](np.linspace(0, 1, len(rows)))
    for row, shade in zip(rows, shades, strict=True):
        view.arm(arm, curve.q[row], color=shade, alpha=0.5, linewidth=1.2, markersize=3)
        chart.axvline(curve.distance[row], ymax=0.03, color=shade, linewidth=3)
    tips = np.array([arm.fk(curve.q[0], tip)[:3, 3] for tip in arm.tips])
    view.plot(tips, "*", color=ACCENT, markersize=14)
    view.fit()
    for name, slides, values in zip(arm.joint_names, arm.slides, curve.q.T, strict=True):
        chart.plot(curve.distance, values, label=f"{label(name)} ({'m' if slides else 'rad'})")
    chart.set(xlabel="distance along the curve (rad)", ylabel="joint position")
    chart.grid(alpha=0.3)
    chart.legend(fontsize=8)
    shape = "a closed" if curve.closed else "an open"
    figure.suptitle(f"Self-motion of {label(arm.model.name)}: {shape} curve")
    return figure


def animate_self_motion(arm: Arm, curve: Curve, path: str = "") -> None:
    """Animate a self-motion curve, and save it as a GIF at `path`.

    Without a path it opens a window, or saves `self-motion.gif` if there is no screen.

    Raises:
        InputError: The path does not end in `.gif`.
    """
    if path and Path(path).suffix.lower() != ".gif":
        raise InputError(f"an animation's name must end in .gif, not {path}")
    figure, rows = plot_self_motion(arm, curve), _spread(curve, _FRAMES)
    view, chart = figure.axes
    count = 3 if view.name == "3d" else 2
    sticks = [
        view.plot(*line.T[:count], "o-", color=INK, linewidth=3)[0]
        for line in arm.outline(curve.q[0])
    ]
    cursor = chart.axvline(0, color=INK)

    def draw(row: int) -> None:
        for stick, line in zip(sticks, arm.outline(curve.q[row]), strict=True):
            (stick.set_data_3d if count == 3 else stick.set_data)(*line.T[:count])
        cursor.set_xdata([curve.distance[row]] * 2)

    figure.canvas.draw()
    figure.set_layout_engine("none")  # laying out each frame would double the time
    frames = rows if curve.closed else [*rows[::2], *rows[::-2]]
    movie = require("matplotlib.animation", "plotting").FuncAnimation(
        figure, draw, frames, interval=80
    )
    pyplot = require("matplotlib.pyplot", "plotting")
    if not path and figure.canvas.required_interactive_framework:
        pyplot.show()
        return
    file = Path(path) if path else unused("self-motion.gif")
    with replacing(file) as stream, TemporaryDirectory() as folder:
        movie.save(draft := Path(folder, "draft.gif"), writer="pillow", dpi=70)
        stream.write(draft.read_bytes())
    pyplot.close(figure)
    print(f"Saved the animation as {file}.", file=sys.stderr)


def _spread(curve: Curve, count: int) -> list[int]:
    marks = np.linspace(0, curve.distance[-1], count)
    return [int(row) for row in np.unique(np.searchsorted(curve.distance, marks))]
