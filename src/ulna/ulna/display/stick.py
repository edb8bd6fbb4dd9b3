"""An arm as a stick figure: flat if it moves in a level plane, and otherwise in space."""

from __future__ import annotations

from typing import Any

import numpy as np

from ulna.kinematics import Kinematics
from ulna.values import Array


def is_level(arm: Kinematics) -> bool:
    """Say whether the tool always stays at one height, so that a view from above shows all."""
    q = arm.random_q(0, 16)
    return all(np.ptp(arm.fk(q, tip)[:, 2, 3]) < 1e-3 * arm.size for tip in arm.tips)


class SpatialAxes:
    """Matplotlib axes of equal scale that take points in space, in metres.

    Args:
        figure: The figure that they are added to.
        place: Where in the figure, as for its `add_subplot`.
        flat: Whether to show only x and y.
    """

    def __init__(self, figure: Any, place: Any, flat: bool) -> None:
        self.flat, self.count = flat, 2 if flat else 3
        self.axes = figure.add_subplot(place, projection=None if flat else "3d")
        self.axes.set(**{f"{name}label": f"{name} (m)" for name in "xyz"[: self.count]})
        self._points: list[Array] = []

    def plot(self, points: Array, *style: str, **options: Any) -> Any:
        """Draw a line through points (N, 3), and return it."""
        points = np.atleast_2d(points)
        self._points.append(points)
        return self.axes.plot(*points.T[: self.count], *style, **options)[0]

    def scatter(self, points: Array, **options: Any) -> Any:
        """Draw a dot at each of the points (N, 3), and return the collection."""
        self._points.append(points)
        return self.axes.scatter(*points.T[: self.count], **options)

    def arm(self, arm: Kinematics, q: Array, **options: Any) -> None:
        """Draw an arm at the configuration q, as lines between the origins of its links."""
        for line in arm.outline(q):
            self.plot(line, **{"marker": "o", "markersize": 4, "linewidth": 2, **options})
            options.pop("label", None)

    def fit(self) -> None:
        """Set the limits so that all that has been drawn is in view, at one scale."""
        points = np.vstack(self._points)
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        middle, half = (low + high) / 2, 0.55 * max((high - low)[: self.count].max(), 1e-3)
        for name, centre in zip("xyz"[: self.count], middle, strict=False):
            self.axes.set(**{f"{name}lim": (centre - half, centre + half)})
        if self.flat:
            self.axes.set_aspect("equal")
            self.axes.grid(alpha=0.3)
        else:
            self.axes.set_box_aspect((1, 1, 1), zoom=0.88)
            self.axes.locator_params(nbins=5)
