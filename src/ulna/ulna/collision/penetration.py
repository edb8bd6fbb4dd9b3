"""How deep two solids are in one another.

The penetration depth is the length of the shortest translation that parts them. A mesh need not
be convex, so the translation is searched for. That may overstate the depth.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ulna.collision.solids import Solid
from ulna.geometry import frame_along, inverse, norm
from ulna.values import Array

# Toward the faces, edges and corners of a cube.
_CUBE = np.array([d for d in itertools.product((0.0, 1, -1), repeat=3) if any(d)])
_RING = np.array([(math.cos(a), math.sin(a), 0) for a in np.arange(8) * math.tau / 8])
_GROWTH = 1.3  # from one length that is tried to the next
_TILTS = (0.4, 0.2, 0.1, 0.05, 0.02, 0.005)  # radians by which a direction is varied, in turn


def separation(
    a: Solid, A: Array, b: Solid, B: Array, precision: float, guess: Array | None = None
) -> Array:
    """The shortest translation of `a` that parts it from `b`, in metres in the frame of `b`.

    Args:
        A, B: Their poses.
        precision: Metres to which its length is found.
        guess: The answer for poses near these, which shortens the search.
    """
    start = inverse(B) @ A
    moved = start.copy()

    def parts(shift: Array) -> bool:
        moved[:3, 3] = start[:3, 3] + shift
        return not a.native.touches(moved, b.native)

    if guess is not None and guess.any() and parts(_GROWTH * guess):
        best = _shortened(parts, _GROWTH * guess, precision)
    else:
        directions = _directions(start)
        length = precision
        while not (ways_out := list(filter(parts, length * directions))):
            length *= 2
        best = min((_shortened(parts, shift, precision) for shift in ways_out), key=norm)
    for tilt in _TILTS:
        while (better := next(filter(parts, _tilted(best, tilt, precision)), None)) is not None:
            best = _shortened(parts, better, precision)
    return best


def shifted(A: Array, B: Array, shift: Array) -> Array:
    """The pose A, moved by a translation that is given in the frame B."""
    moved = A.copy()
    moved[:3, 3] += B[:3, :3] @ shift
    return moved


def _directions(pose: Array) -> Array:
    """Those to try first. Two boxes part along a face's normal, or across an edge of each."""
    axes = pose[:3, :3].T
    own = np.vstack([axes, np.cross(axes[:, None], np.eye(3)).reshape(-1, 3), pose[:3, 3]])
    directions = np.vstack([_CUBE, own, -own])
    lengths = np.linalg.norm(directions, axis=1)
    return np.asarray(directions[lengths > 1e-6] / lengths[lengths > 1e-6, None])


def _shortened(parts: Callable[[Array], bool], shift: Array, precision: float) -> Array:
    """Bisects for the least share of `shift` that still parts the solids."""
    low, high, length = 0.0, 1.0, norm(shift)
    while (high - low) * length > precision:
        middle = (low + high) / 2
        low, high = (low, middle) if parts(middle * shift) else (middle, high)
    return high * shift


def _tilted(shift: Array, tilt: float, precision: float) -> Array:
    """Translations in a cone round `shift`, each shorter than it by `precision`."""
    length = norm(shift) - precision
    if length <= precision:
        return np.empty((0, 3))
    cone = math.sin(tilt) * _RING + (0, 0, math.cos(tilt))
    return np.asarray(length * cone @ frame_along(shift)[:3, :3].T)
