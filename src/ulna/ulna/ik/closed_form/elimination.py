"""Six revolute joints of any geometry, by the elimination of Raghavan and Roth.

Write the loop as Z₁ L₁ Z₂ L₂ … Z₆ L₆ = I, where Z turns about z, and cut it in two:

    Z₃ L₃ Z₄ L₄ Z₅ L₅ = (Z₁ L₁ Z₂ L₂)⁻¹ L₆⁻¹ Z₆⁻¹.

Z₆ leaves its own axis in place, with point p and direction l. Fourteen quantities made of p and l
are linear in each joint's sine and cosine on both sides. Eight of them remove joints 1 and 2, and
the other six become an eigenvalue problem for joint 3, as Manocha and Canny showed.

Parallel or meeting axes make that degenerate for some ways of numbering the loop. There are twelve,
from each joint and in each direction, and the arm is tried on them to find those that work.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ulna.geometry import frame_along, inverse
from ulna.ik.closed_form.loop import Loop
from ulna.values import Array

_NEARLY_REAL = 1e-3
# Half-angle tangents are infinite at a half turn. Shifting each joint's zero keeps that off the
# round angles that people use.
_SHIFTS = np.array([0.37, -0.59, 0.83, -0.21, 0.47, -0.73])


def _turns(angles: Array) -> Array:
    Z = np.zeros((*np.shape(angles), 4, 4))
    Z[..., 0, 0] = Z[..., 1, 1] = np.cos(angles)
    Z[..., 1, 0] = np.sin(angles)
    Z[..., 0, 1], Z[..., 2, 2], Z[..., 3, 3] = -Z[..., 1, 0], 1, 1
    return Z


# A form linear in (1, cos q, sin q) is fixed by its values at three angles.
_ANGLES = np.array([0, 1, 2]) * math.tau / 3
_Z = _turns(_ANGLES)
_TO_TRIG = np.linalg.inv([np.ones(3), np.cos(_ANGLES), np.sin(_ANGLES)]).T
_TO_POWERS = np.array([[1, 1, 0], [0, 0, 2], [1, -1, 0]]) @ _TO_TRIG  # of tan(q/2), times 1 + t²
_LEFT, _RIGHT = np.kron(_TO_POWERS, np.kron(_TO_POWERS, _TO_POWERS)), np.kron(_TO_TRIG, _TO_TRIG)
_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]


class Elimination:
    """The eigenvalue problem of one loop. `orders` are the numberings of it that work."""

    def __init__(self, loop: Loop) -> None:
        self.loop, frames = loop, []
        for joint, shift in zip(loop.joints, _SHIFTS, strict=True):
            frame = frame_along(joint.axis)
            frame[:3, 3] = joint.origin / loop.size
            frames.append((frame, frame @ _turns(shift)))
        self._links = [inverse(a) @ b for (a, _), (_, b) in itertools.pairwise(frames)]
        self._ends = inverse(frames[-1][0]), frames[0][1]
        self.orders = self._working_orders()

    def candidates(self, G: Array) -> Iterator[tuple[Array, bool]]:
        """For each order that works: the joints of the loop, (k, 6), and whether they are sound."""
        for order in self.orders:
            yield self._solve(G, order)

    def _working_orders(self) -> list[tuple[int, int]]:
        trials, errors = np.random.default_rng(0).uniform(-3, 3, (2, 6)), {}
        goals = [
            np.linalg.multi_dot([j.motion(x) for j, x in zip(self.loop.joints, q, strict=True)])
            for q in trials
        ]
        for order in itertools.product(range(6), (1, -1)):
            worst = 0.0
            for q, G in zip(trials, goals, strict=True):
                found, sound = self._solve(G, order)
                gaps = np.abs(np.sin((found - q) / 2)).max(axis=1)
                worst = max(worst, gaps.min(initial=1.0) if sound else 1.0)
                if worst > 1e-7:
                    break
            else:
                errors[order] = worst
        return sorted(errors, key=errors.__getitem__)[:4]

    def _solve(self, G: Array, order: tuple[int, int]) -> tuple[Array, bool]:
        back = inverse(G)
        back[:3, 3] /= self.loop.size
        links = [*self._links, self._ends[0] @ back @ self._ends[1]]
        start, sense = order
        places = [(start + sense * k) % 6 for k in range(6)]
        try:
            angles, sound = _eliminate(
                [links[m] if sense > 0 else inverse(links[m - 1]) for m in places]
            )
        except np.linalg.LinAlgError:
            return np.empty((0, 6)), False
        q = np.empty_like(angles)
        q[:, places] = sense * angles
        return q + _SHIFTS, sound


def _fourteen(frames: Array) -> Array:
    p, l = frames[:, :3, 3], frames[:, :3, 2]  # noqa: E741
    pp, pl = (p * p).sum(axis=1, keepdims=True), (p * l).sum(axis=1, keepdims=True)
    across = p[:, _NEXT] * l[:, _PREVIOUS] - p[:, _PREVIOUS] * l[:, _NEXT]
    return np.hstack([p, l, pp, pl, across, pp * l - 2 * pl * p])


def _eliminate(L: list[Array]) -> tuple[Array, bool]:
    left = (_Z @ L[2])[:, None, None] @ ((_Z @ L[3])[:, None] @ (_Z @ L[4]))
    right = np.linalg.inv((L[5] @ _Z @ L[0])[:, None] @ (_Z @ L[1]))
    values = _fourteen(np.concatenate([left.reshape(27, 4, 4), right.reshape(9, 4, 4)]))
    Q = _RIGHT @ values[27:]
    P = _LEFT @ (values[:27] - Q[0])
    U, strengths, Vt = np.linalg.svd(Q[1:].T)

    # Six equations in the powers of t₄ and t₅, and the same six times t₄: M(t₃) v = 0.
    six = (P @ U[:, 8:]).reshape(3, 9, 6).transpose(0, 2, 1)
    M = np.zeros((3, 12, 12))
    M[:, :6, :9] = M[:, 6:, 3:] = six
    companion = np.eye(24, k=12)
    companion[12:] = -np.linalg.solve(M[2], np.hstack([M[0], M[1]]))
    roots, vectors = np.linalg.eig(companion)
    lean = np.abs(roots.imag) / (1 + np.abs(roots) ** 2)
    kept = lean < _NEARLY_REAL
    t3, v = roots[kept].real, vectors[:12, kept].real.T.reshape(-1, 4, 3)

    q = np.empty((len(t3), 6))
    q[:, 2] = 2 * np.arctan(t3)
    for column, low, high in ((3, v[:, :-1], v[:, 1:]), (4, v[:, :, :-1], v[:, :, 1:])):
        # high = t·low, and sin q and cos q are in the ratio 2t to 1 − t².
        q[:, column] = np.arctan2(
            2 * (low * high).sum(axis=(1, 2)), (low**2 - high**2).sum(axis=(1, 2))
        )
    Z = _turns(q[:, 2:5])
    rest = Z[:, 0] @ L[2] @ Z[:, 1] @ L[3] @ Z[:, 2] @ L[4]
    terms = (_fourteen(rest) - Q[0]) @ (U[:, :8] / np.maximum(strengths, 1e-12)) @ Vt
    q[:, 0], q[:, 1] = np.arctan2(terms[:, 5], terms[:, 2]), np.arctan2(terms[:, 1], terms[:, 0])
    Z = _turns(q[:, :2])
    closure = L[5] @ Z[:, 0] @ L[0] @ Z[:, 1] @ L[1] @ rest  # the inverse of Z₆
    q[:, 5] = np.arctan2(closure[:, 0, 1], closure[:, 0, 0])

    closes = np.abs(closure[:, :3, 2:] - np.eye(4)[:3, 2:]).max(initial=0.0) < 1e-5
    regular = strengths[-1] > 1e-6 * strengths[0] and np.abs(companion).max() < 1e7
    apart = np.diff(np.sort(q[:, 2])).min(initial=1.0) > 1e-6
    return q, bool(closes and regular and apart and not lean[kept].any())
