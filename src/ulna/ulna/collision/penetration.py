"""How deep two bodies are in one another.

The penetration depth is the length of the shortest translation that parts them. coal gives it for
two primitives. It takes a mesh for loose triangles, so there the translation is searched for.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ulna.collision.bodies import Body, gap, touch
from ulna.geometry import frame_along, inverse, norm, place
from ulna.values import Array

# Toward the faces, edges and corners of a cube.
_DIRECTIONS = np.array([d for d in itertools.product((0.0, 1, -1), repeat=3) if any(d)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_RING = np.array([(math.cos(a), math.sin(a), 0) for a in np.arange(8) * math.tau / 8])
_GROWTH = 1.3  # from one length that is tried to the next
_TILTS = (0.4, 0.2, 0.1, 0.05, 0.02)  # radians by which a direction is varied, in turn


def overlap(a: Body, A: Array, b: Body, B: Array) -> bool:
    """Whether the bodies touch, or one lies wholly inside the other's mesh."""
    return touch(a, A, b, B) or _encloses(a, A, b, B) or _encloses(b, B, a, A)


def separation(
    a: Body, A: Array, b: Body, B: Array, precision: float, guess: Array | None = None
) -> Array:
    """The shortest translation of `a` that parts it from `b`, in metres in the frame of `b`.

    Args:
        precision: Metres to which a search finds its length.
        guess: The answer for poses near these, which shortens the search.
    """
    if not (a.is_mesh or b.is_mesh):
        distance, on_a, on_b = gap(a, A, b, B)
        return np.asarray((on_b - on_a) @ B[:3, :3] if distance < 0 else np.zeros(3))

    def parts(shift: Array) -> bool:
        return not overlap(a, shifted(A, B, shift), b, B)

    if guess is not None and guess.any() and parts(_GROWTH * guess):
        best = _shortened(parts, _GROWTH * guess, precision)
    else:
        lengths = (precision * _GROWTH**k for k in itertools.count())
        shifts = (length * direction for length in lengths for direction in _DIRECTIONS)
        best = _shortened(parts, next(filter(parts, shifts)), precision)
    for tilt in _TILTS:
        while (better := next(filter(parts, _tilted(best, tilt, precision)), None)) is not None:
            best = _shortened(parts, better, precision)
    return best


def shifted(A: Array, B: Array, shift: Array) -> Array:
    """The pose A, moved by a translation that is given in the frame B."""
    moved = A.copy()
    moved[:3, 3] += B[:3, :3] @ shift
    return moved


def _shortened(parts: Callable[[Array], bool], shift: Array, precision: float) -> Array:
    """Bisects for the least share of `shift` that still parts the bodies."""
    low, high = 0.0, 1.0
    while (high - low) * norm(shift) > precision:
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


def _encloses(outer: Body, at: Array, inner: Body, inner_at: Array) -> bool:
    """For surfaces that do not cross: whether the mesh `outer` winds round a point of `inner`."""
    if not outer.is_mesh or math.isinf(inner.radius):
        return False
    own = np.array(inner.shape.vertex(0)) if inner.is_mesh else np.zeros(3)
    point = place(inverse(at) @ inner_at, own)
    if np.linalg.norm(outer.beads - point, axis=1).min() > outer.radius:
        return False
    # The solid angle of each triangle, by Van Oosterom and Strackee's formula.
    u, v, w = rays = (outer.triangles - point).swapaxes(0, 1)
    lu, lv, lw = np.linalg.norm(rays, axis=2)
    volumes = (u * np.cross(v, w)).sum(axis=1)
    bases = lu * lv * lw + (u * v).sum(1) * lw + (v * w).sum(1) * lu + (w * u).sum(1) * lv
    winding = np.arctan2(volumes, bases).sum() / math.tau
    return bool(abs(winding) > 0.75)  # 1 inside a closed surface, 0 outside
