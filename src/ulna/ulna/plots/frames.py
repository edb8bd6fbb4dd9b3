"""An arm with the frame of each link."""

from __future__ import annotations

from typing import Any

import numpy as np

from ulna.analysis.frames import link_frames
from ulna.arm import Arm
from ulna.display.stick import SpatialAxes, is_level
from ulna.plots.figures import BAD, GOOD, INK, label, new_figure
from ulna.values import Array

_MAX_NAMES = 16


def plot_frames(arm: Arm, q: Array) -> Any:
    """Draw the arm at the configuration q with the frame of each link, and return the figure."""
    figure = new_figure(8, 7)
    view = SpatialAxes(figure, 111, is_level(arm))
    view.arm(arm, q, color=INK, alpha=0.5, linewidth=4)
    poses = {arm.base: np.eye(4)} | {frame.link: frame.in_base for frame in link_frames(arm, q)}
    names: dict[tuple[float, ...], list[str]] = {}  # frames at one place share a caption
    for link, T in poses.items():
        for k, colour in enumerate((BAD, GOOD, "#2a6fdb")[: view.count]):
            ends = np.array([T[:3, 3], T[:3, 3] + 0.07 * arm.size * T[:3, k]])
            view.plot(ends, color=colour, label="xyz"[k] if link == arm.base else None)
        if len(poses) <= _MAX_NAMES or link in (arm.base, *arm.tips):
            place = np.round(T[: view.count, 3] / arm.size, 2) * arm.size
            names.setdefault(tuple(place), []).append(label(link))
    for where, links in names.items():
        view.axes.text(*where, "  " + ", ".join(links), fontsize=8, va="top")
    view.fit()
    view.axes.legend(loc="upper left")
    figure.suptitle(label(arm.model.name))
    return figure
