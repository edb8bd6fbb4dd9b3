"""A workspace: an image if it is flat, and otherwise a cloud with a quarter cut away."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ulna.analysis.region import poses_at
from ulna.analysis.workspace import COLOURS, Workspace, joint_grid
from ulna.errors import UnknownNameError
from ulna.extras import require
from ulna.plots.figures import BAD, INK, label, new_figure
from ulna.values import Array


def plot_workspace(
    space: Workspace, colour: str = "manipulability", singular: bool = False, grid: bool = False
) -> Any:
    """Draw a workspace, and return the figure.

    Args:
        space: The result of `ulna.analysis.workspace`.
        colour: What the colour shows: "manipulability", "solutions", or "branch", which gives each
            branch a panel.
        singular: Whether to mark the singular boundaries.
        grid: Whether to add the image of the joint grid.

    Raises:
        UnknownNameError: There is no such colour.
    """
    if colour not in COLOURS:
        raise UnknownNameError("colour", colour, COLOURS)
    maps = require("matplotlib", "plotting").colormaps
    panels: dict[str, tuple[Array, dict[str, Any]]] = {}
    if not len(space.q):
        panels[""] = np.empty(0), {}
    elif colour == "branch":
        for k, (name, reached) in enumerate(space.branches.items()):
            style = {"cmap": "tab10", "vmin": -0.5, "vmax": 9.5}
            panels[name] = np.where(reached, k, np.nan), style
    elif colour == "solutions":
        most = space.solutions.max()
        style = {"cmap": maps["viridis"].resampled(most), "vmin": 0.5, "vmax": most + 0.5}
        panels[""] = space.solutions, style
    else:
        panels[""] = space.manipulability, {"cmap": "viridis", "vmin": 0}
    boundary = space.region.coordinates(space.arm.fk(space.singular_q)) if singular else None
    image = joint_grid(space.arm) if grid else {}

    columns = min(len(panels), 4)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(*((8, 7) if len(panels) == 1 else (4 * columns, 4 * rows + 0.5)))
    projection = "3d" if space.region.dimensions == 3 else None
    for number, (name, (values, style)) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, number, projection=projection, title=name)
        drawn = _fill(axes, space, values, style)
        _overlay(axes, space, boundary, image)
        if number == 1 and (singular or grid):
            axes.legend(loc="upper right", fontsize=8, markerscale=4)
        if colour != "branch" and len(values):
            ticks = range(1, values.max() + 1) if colour == "solutions" else None
            figure.colorbar(drawn, ax=axes, label=colour, shrink=0.7, ticks=ticks)
    figure.suptitle(label(str(space)) + "\nwith the near quarter cut away" * _is_cut(space))
    return figure


def _is_cut(space: Workspace) -> bool:
    return len(space.region.axes) == 3 and not space.thin and len(space.q) > 1000


def _shown(space: Workspace, points: Array) -> Any:
    if not _is_cut(space):
        return np.ones(len(points), bool)
    x, y, _ = (points - space.coordinates.mean(axis=0)).T
    return (x < 0) | (y > 0)


def _fill(axes: Any, space: Workspace, values: Array, style: dict[str, Any]) -> Any:
    grid, points, flat = space.grid, space.coordinates, space.region.dimensions == 2
    axes.set(**{f"{x}label": text for x, text in zip("xyz", space.region.labels, strict=False)})
    if flat and not space.thin:
        pixels = np.full(grid.shape, np.nan)
        pixels.flat[grid.cells_at(points)] = values
        extent = np.column_stack([grid.corner, grid.corner + grid.step * grid.shape]).ravel()
        return axes.imshow(
            pixels.T, origin="lower", extent=extent, interpolation="nearest", **style
        )
    shown = _shown(space, points) & np.isfinite(values)
    if len(points) and not flat:  # the same box for every branch
        low, high = points.min(axis=0) - grid.step, points.max(axis=0) + grid.step
        axes.plot(*zip(low, high, strict=True), linestyle="")
    size = 4 if space.thin else (210 / max(grid.shape) / axes.get_gridspec().ncols ** 0.5) ** 2
    return axes.scatter(*points[shown].T, c=values[shown], s=size, linewidths=0, **style)


def _overlay(axes: Any, space: Workspace, boundary: Array | None, image: dict[str, Array]) -> None:
    region, arm = space.region, space.arm
    if boundary is not None:
        points = boundary[_shown(space, boundary)].T
        axes.plot(*points, ".", color=BAD, markersize=2, label="singular", zorder=5)
    for (name, lines), colour in zip(image.items(), (INK, "#ffd1f0"), strict=False):
        for number, poses in enumerate(lines):
            line = region.coordinates(poses)
            if region.heading:  # no stroke across the jump from π to −π
                line[1:][np.abs(np.diff(line[:, 2])) > math.pi] = np.nan
            text = None if number else f"{label(name)} moves"
            axes.plot(*line.T, color=colour, linewidth=0.8, label=text, zorder=4)
    if not region.heading:
        for stick in arm.outline(arm.home):
            points = region.coordinates(poses_at(stick, np.eye(3))).T
            axes.plot(*points, "o-", color="black", markersize=3, zorder=6)
    if region.dimensions == 2:
        axes.set_aspect("equal")
    else:
        spans = np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1)
        axes.set_box_aspect((*spans[:2], spans[:2].max()) if region.heading else spans, zoom=0.88)
        axes.locator_params(nbins=5)
