"""What each error contributes, and the worst error over the workspace."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ulna.analysis.accuracy import Accuracy, AccuracyMap
from ulna.display.stick import is_level
from ulna.kinematics import Kinematics
from ulna.plots.figures import ACCENT, INK, label, new_figure


def plot_contributions(found: Accuracy) -> Any:
    """Draw a bar for how far each source of error moves the tool, and return the figure."""
    largest = list(found.contributions.items())[:25]
    figure = new_figure(7, 1.6 + 0.3 * len(largest))
    axes = figure.add_subplot()
    colours = [ACCENT] + [INK] * (len(largest) - 1)
    axes.barh([label(name) for name, _ in largest], [1e3 * x for _, x in largest], color=colours)
    axes.invert_yaxis()
    axes.set_xlabel("how far it alone moves the tool (mm)")
    axes.set_title(f"Their worst combination moves it {1e3 * found.worst_position:.4g} mm")
    return figure


def plot_accuracy_map(arm: Kinematics, branches: Mapping[str, AccuracyMap]) -> Any:
    """Draw the worst position error over the workspace, and return the figure.

    Each branch has a panel, seen from above if the arm is level, or else as radius and height.
    """
    flat, columns = is_level(arm), min(len(branches), 4)
    rows = math.ceil(len(branches) / columns)
    figure = new_figure(1.8 + 3.6 * columns, 0.6 + 3.8 * rows)
    every = 1e3 * np.concatenate([branch.worst_position for branch in branches.values()])
    # Near a closed mechanism's singularity a few errors are huge, and would take all the colours.
    top = min(every.max(), 2 * np.percentile(every, 95))
    for place, (name, branch) in enumerate(branches.items(), start=1):
        first = figure.axes[0] if figure.axes else None
        axes = figure.add_subplot(rows, columns, place, sharex=first, sharey=first)
        order = np.argsort(branch.worst_position)  # the worst are drawn on top
        (x, y, z), mm = branch.position[order].T, 1e3 * branch.worst_position[order]
        across, up = (x, y) if flat else (np.hypot(x, y), z)
        dots = axes.scatter(across, up, c=mm, s=6, linewidths=0, vmin=every.min(), vmax=top)
        xlabel, ylabel = ("x (m)", "y (m)") if flat else ("distance from z (m)", "z (m)")
        axes.set(title=name, xlabel=xlabel, ylabel=ylabel, aspect="equal")
    extend = "max" if top < every.max() else "neither"
    figure.colorbar(dots, ax=figure.axes, label="worst position error (mm)", extend=extend)
    return figure
