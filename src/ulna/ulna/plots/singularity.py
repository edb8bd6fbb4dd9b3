"""An arm with its velocity and force ellipsoids."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from ulna.analysis.singularity import Ellipsoid, Singularity
from ulna.display.stick import SpatialAxes, is_level
from ulna.kinematics import Kinematics
from ulna.plots.figures import ACCENT, BAD, GOOD, INK, new_figure
from ulna.values import Array


def plot_singularity(arm: Kinematics, q: Array, found: Singularity) -> Any:
    """Draw the arm at q with its velocity and force ellipsoids, and return the figure.

    `found` is the result of `ulna.analysis.singularity` at q. Only the ellipsoids' shapes matter,
    so each is drawn at a size that suits the arm.
    """
    figure, tip, flat = new_figure(11, 5.8), arm.fk(q)[:3, 3], is_level(arm)
    figure.suptitle(textwrap.fill(found.message[0].upper() + found.message[1:], 110))
    panels = (("Velocity", found.velocity, ACCENT), ("Force", found.force, GOOD))
    for place, (name, ellipsoid, colour) in enumerate(panels, start=121):
        view = SpatialAxes(figure, place, flat)
        view.arm(arm, q, color=INK)
        for ring in _rings(ellipsoid, flat):
            view.plot(tip + 0.3 * arm.size * ring, color=colour, linewidth=2 if flat else 0.8)
        for twist in found.lost:
            if np.linalg.norm(twist[3:]) < 1e-3:  # a lost turn does not flatten these ellipsoids
                reach = 0.35 * arm.size * twist[:3]
                view.plot(np.array([tip - reach, tip + reach]), "--", color=BAD)
                view.axes.legend(view.axes.lines[-1:], ["lost direction"])
        view.axes.set_title(f"{name} ellipsoid (shape only)")
        view.fit()
    return figure


def _rings(ellipsoid: Ellipsoid, flat: bool) -> list[Array]:
    """Curves on its surface, with the longest radius one. An endless radius is cut short."""
    radii, axes = ellipsoid.radii, ellipsoid.axes
    finite = radii[np.isfinite(radii) & (radii > 0)]
    if not len(finite):
        return []
    if flat:
        radii = np.array([*radii[:2], 0])
    radii = np.minimum(radii, 20 * finite.min()) if np.isinf(radii).any() else radii
    t = np.linspace(0, 2 * np.pi, 73)
    rings = [
        np.column_stack([np.cos(t) * np.cos(up), np.sin(t) * np.cos(up), np.full(73, np.sin(up))])
        for up in ([0.0] if flat else np.linspace(-1.2, 1.2, 7))
    ]
    rings += [] if flat else [np.roll(ring, 1, axis=1) for ring in rings]
    return [(ring * radii / radii.max()) @ axes for ring in rings]
