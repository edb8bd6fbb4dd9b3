"""How far an arm misses its measurements, before a fit and after it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ulna.fitting.fit import GeometryFit
from ulna.plots.figures import ACCENT, GOOD, INK, label, new_figure


def plot_fit(fit: GeometryFit) -> Any:
    """Draw the result of a fit, and return the figure.

    It shows the error of each held-out measurement before and after the fit, and each change to the
    geometry beside its uncertainty.
    """
    measures = [("position error (mm)", 1e3), ("orientation error (°)", 180 / np.pi)]
    measures = measures[: fit.errors_after.shape[1]]
    figure = new_figure(11, max(5.0, 1.5 + 0.2 * len(fit.changes)))
    grid = figure.add_gridspec(len(measures), 2 if fit.changes else 1)
    figure.suptitle(f"{label(fit.arm.model.name)}, on rows that the fit had not seen")
    for k, (name, scale) in enumerate(measures):
        axes = figure.add_subplot(grid[k, 0])
        for word, errors, colour in (
            ("before", fit.errors_before, ACCENT),
            ("after", fit.errors_after, GOOD),
        ):
            own = scale * errors[:, k]
            rows = np.arange(1, len(own) + 1)
            axes.plot(rows, own, ".", color=colour, label=f"{word}: a mean of {own.mean():.3g}")
            axes.axhline(own.mean(), color=colour, linewidth=1)
        axes.set(xlabel="measurement", ylabel=name, ylim=(0, None))
        axes.locator_params(axis="x", integer=True)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    if fit.changes:
        _plot_changes(figure.add_subplot(grid[:, 1]), fit)
    return figure


def _plot_changes(axes: Any, fit: GeometryFit) -> None:
    names = [f"{label(name)} ({'mrad' if c.is_angle else 'mm'})" for name, c in fit.changes.items()]
    values, deviations = 1e3 * np.array([change[:2] for change in fit.changes.values()]).T
    axes.barh(names, values, xerr=2 * deviations, color=INK, ecolor=ACCENT)
    axes.axvline(0, color=INK, linewidth=1)
    axes.set(xlabel="change, ± two standard deviations", ylim=(len(names) - 0.5, -0.5))
    axes.tick_params(axis="y", labelsize="small")
