"""A tree of joints, and the conditions c(x) = 0 that close its loops.

Split the joints x into the driven q and the passive p. Keeping the loops closed means

    C_q dq + C_p dp = 0,    so    dp = −C_p⁺ C_q dq,

where C is the Jacobian of c. The passive joints are found by following that from a configuration
that is known, in short steps, so that the mechanism stays assembled the way that it was.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.ik.goals import Axis, Pose, Position
from ulna.kinematics import Kinematics, native
from ulna.kinematics.chain import Chain
from ulna.values import Array

KINDS = {"point": (), "hinge": (2,), "weld": (0, 2)}  # the axes of the two frames that must agree
# The same conditions as goals for the link b, in the frame of the link a.
_GOALS = {"point": Position((0, 0, 0)), "hinge": Axis("z", (0, 0, 0)), "weld": Pose(np.eye(4))}
_CLOSED = 1e-12  # radians, or arm sizes
_LONGEST_STEP, _SHORTEST_STEP = 0.25, 1e-4  # radians, or arm sizes


class AssemblyError(InputError):
    """The loops cannot be closed with the driven joints where they are."""


@dataclass(frozen=True)
class Closure:
    """The condition that closes one loop, by joining two links of a tree.

    Attributes:
        a: The name of one link.
        b: The name of the other.
        kind: With "point" the links share their origin, as in a ball joint. With "hinge" they
            also share their z axis, and with "weld" their whole frame.

    Raises:
        UnknownNameError: If `kind` is none of those three.
    """

    a: str
    b: str
    kind: str = "point"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise UnknownNameError("kind of closure", self.kind, KINDS)


class Loops:
    """The loop-closure equations of a mechanism, and their solution for the passive joints.

    In its methods x holds every joint of `tree`, and q the driven ones, in radians and metres.

    Attributes:
        tree: The mechanism with its loops cut open.
        closures: The conditions that close them again.
        driven: Where the driven joints stand in x.
        passive: Where the others do.
    """

    def __init__(
        self, tree: Kinematics, closures: Sequence[Closure], driven: Sequence[str]
    ) -> None:
        self.tree, self.closures = tree, tuple(closures)
        self.driven = [tree.index(name) for name in driven]
        self.passive = [j for j in range(tree.dof) if j not in self.driven]

    def conditions(self, x: Array) -> tuple[Array, Array]:
        """Returns the gaps c, with lengths in arm sizes, and their Jacobian C. x may be a batch."""
        gaps, rows = [], []
        for closure in self.closures:
            (a, A), (b, B) = (self._end(x, link, closure.kind) for link in (closure.a, closure.b))
            gaps.append(a - b)
            rows.append(A - B)
        return np.concatenate(gaps, axis=-1), np.concatenate(rows, axis=-2)

    def sensitivity(self, x: Array) -> Array:
        """Returns dx/dq with the loops kept closed, for one assembled x or for a batch."""
        closer = self._closer if x.ndim == 1 else None
        linearised = closer.linearise(self._goals, x, _CLOSED, _CLOSED) if closer else None
        C = linearised.J if linearised else self.conditions(x)[1]
        slopes = np.zeros((*x.shape, len(self.driven)))
        slopes[..., self.driven, range(len(self.driven))] = 1
        slopes[..., self.passive, :] = -self._undo(C, C[..., self.driven])
        return slopes

    def mobility(self, x: Array) -> tuple[int, int]:
        """Returns the degrees of freedom at x, and how many are left with the motors held."""
        C = self.conditions(x)[1] * self.tree.joint_scale
        held = np.linalg.matrix_rank(C[:, self.passive], tol=1e-7) if self.passive else 0
        free = self.tree.dof - np.linalg.matrix_rank(C, tol=1e-7)
        return int(free), len(self.passive) - int(held)

    def close(self, x: Array, iterations: int = 8) -> Array | None:
        """Returns x with the loops closed by Newton's method on the passive joints, or None."""
        x, scale = x.copy(), self.tree.joint_scale[self.passive]
        for _ in range(iterations):
            c, C = self.conditions(x)
            if np.abs(c).max() < _CLOSED:
                return x
            step = self._undo(C, c[:, None])[:, 0]
            x[self.passive] -= step * min(
                1.0, _LONGEST_STEP / (np.abs(step / scale).max() + 1e-300)
            )
        return None

    def follow(self, x: Array, q: Array) -> Array:
        """Moves the driven joints of the assembled x in a straight line to q, and returns that x.

        Each step predicts the passive joints from their slopes, and then corrects them.

        Raises:
            AssemblyError: If the loops cannot be kept closed on the way.
        """
        scale, share = self.tree.joint_scale, 1.0
        while (left := q - x[self.driven]).any():
            move = self.sensitivity(x) @ left
            size = float(np.abs(move / scale).max())
            share = min(1.0, 2 * share, _LONGEST_STEP / size)
            while True:
                guess = x + share * move
                guess[self.driven] = q if share == 1 else guess[self.driven]
                found = self._corrected(guess)
                if (
                    found is not None
                    and np.abs((found - guess) / scale).max() < 0.3 * share * size + 1e-9
                ):
                    break
                share /= 2
                if share * size < _SHORTEST_STEP or share < 1e-9:
                    raise AssemblyError(self.failure(x + min(1.0, 0.05 / size) * move))
            x = found
        return x

    def failure(self, x: Array) -> str:
        """Returns a sentence that names the loop whose gap is widest at x."""
        gaps = [
            np.abs(self.tree.fk(x, c.a) - self.tree.fk(x, c.b))[:3, 3].max() for c in self.closures
        ]
        worst = self.closures[int(np.argmax(gaps))]
        return f"the loop cannot be kept closed between {worst.a} and {worst.b}"

    @cached_property
    def _goals(self) -> bytes:
        return b"".join(_GOALS[closure.kind].packed for closure in self.closures)

    @cached_property
    def _closer(self) -> native.Solver | None:
        """A loop is a serial chain from one of its ends to the other, which IK can close."""
        if len(self.closures) > native.MAX_GOALS:
            return None
        tree, unlimited = self.tree, np.full(self.tree.dof, np.inf)
        chains = tuple(Chain(tree.model, c.a, c.b, tree.joint_names).native for c in self.closures)
        mobility = tree.joint_scale**2
        mobility[self.driven] = 0
        spans = tree.spans(-unlimited, unlimited)
        return native.make_solver(
            chains, -unlimited, unlimited, mobility, spans, tree.wraps, tree.size
        )

    def _corrected(self, x: Array) -> Array | None:
        """Like `close`, but quicker, for an x that is nearly closed."""
        if self._closer is None:
            return self.close(x)
        found = self._closer.settle(self._goals, x, _CLOSED * self.tree.size, _CLOSED, 1.0)
        return found.q if found.success else None

    def _end(self, x: Array, link: str, kind: str) -> tuple[Array, Array]:
        """A link's origin and the axes that count, and their Jacobian."""
        T, J = self.tree.fk(x, link), self.tree.jacobian(x, link)
        values, rows = T[..., :3, 3] / self.tree.size, J[..., :3, :] / self.tree.size
        for k in KINDS[kind]:
            values = np.concatenate([values, T[..., :3, k]], axis=-1)
            rows = np.concatenate(
                [rows, np.cross(J[..., 3:, :], T[..., :3, k, None], axis=-2)], axis=-2
            )
        return values, rows

    def _undo(self, C: Array, effects: Array) -> Array:
        """C_p⁺ times these. A planar loop has conditions to spare, hence least squares."""
        scale = self.tree.joint_scale[self.passive]
        moved = (C[..., self.passive] * scale).swapaxes(-1, -2)
        normal = moved @ moved.swapaxes(-1, -2) + 1e-15 * np.eye(len(scale))
        return np.asarray(scale[:, None] * np.linalg.solve(normal, moved @ effects))
