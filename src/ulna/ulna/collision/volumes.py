"""Simple volumes that settle most checks at once: a capsule round a solid, and balls inside it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ulna.values import Array

_CANDIDATES = 1500  # places that are tried for a ball
_CENTRING_STEPS = 40
_WIDENINGS = np.array([1.0, 1.03, 1.07, 1.12, 1.2, 1.3])  # a wider capsule may be much shorter


class Capsule(NamedTuple):
    """All that is within `radius` metres of the line between its two `ends`, (2, 3)."""

    ends: Array
    radius: float


def capsule_round(points: Array, outline: Array | None = None) -> Capsule:
    """A small capsule that holds the points. It is shaped to fit a few of them, the `outline`."""
    outline = points if outline is None else outline
    middle = outline.mean(axis=0)
    axes = np.linalg.eigh((outline - middle).T @ (outline - middle))[1].T
    axis = axes[np.ptp(outline @ axes.T, axis=0).argmax()]
    along = outline @ axis
    across = outline - np.outer(along, axis)

    centre = across.mean(axis=0)  # of the least circle round them, by Bădoiu and Clarkson's steps
    for step in range(4, 4 + _CENTRING_STEPS):
        centre = centre + (across[((across - centre) ** 2).sum(axis=1).argmax()] - centre) / step

    squares = ((across - centre) ** 2).sum(axis=1)
    radii = _WIDENINGS * np.sqrt(squares.max())
    caps = np.sqrt(np.maximum(radii[:, None] ** 2 - squares, 0))
    low = (along + caps).min(axis=1)
    high = np.maximum((along - caps).max(axis=1), low)
    best = (radii**2 * (high - low + 4 / 3 * radii)).argmin()

    on_axis = centre + np.outer(np.clip(points @ axis, low[best], high[best]), axis)
    radius = float(np.linalg.norm(points - on_axis, axis=1).max())
    return Capsule(centre + np.outer([low[best], high[best]], axis), radius)


def balls_inside(half: Array, depth: Callable[[Array], float], count: int) -> Array:
    """Up to `count` balls that fill much of a solid: rows of x, y, z and radius, the best first.

    Args:
        half: The half sizes of a box about the origin that holds the solid.
        depth: How far inside it a point is. Zero for a point outside.
    """
    places = np.random.default_rng(0).uniform(-1, 1, (_CANDIDATES, 3)) * half
    places[0] = 0
    balls = np.column_stack([places, [depth(place) for place in places]])
    balls = balls[balls[:, 3] > 0]
    radii, chosen = balls[:, 3], list[int]()
    standing_out = 2 * radii  # how far each reaches beyond the nearest of those chosen
    while len(chosen) < count and standing_out.max(initial=0) > 0:
        chosen.append(best := int((standing_out * np.sqrt(radii)).argmax()))
        apart = np.linalg.norm(balls[:, :3] - balls[best, :3], axis=1)
        standing_out = np.minimum(standing_out, np.maximum(apart + radii - radii[best], 0))
    return np.asarray(balls[chosen])
