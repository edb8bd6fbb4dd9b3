"""Levenberg–Marquardt over the driven joints, with the loops closed at every iterate.

It has the methods of the native solver, so every goal, solver and planner works on it unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ulna.parallel.loops import AssemblyError
from ulna.values import Array

if TYPE_CHECKING:
    from ulna.parallel.closed_chain import ClosedChain

Answer = tuple[bool, Array, float, float, int, int]
_NATIVE_ITERATIONS = 1000  # an attempt is charged as this many, for efforts are set for that loop
_FAR = 1e6  # the error where the loops do not close


class LoopSolver:
    def __init__(
        self,
        arm: ClosedChain,
        links: Sequence[str | None],
        lower: Array,
        upper: Array,
        mobility: Array,
    ) -> None:
        self._arm, self._lower, self._upper, self._mobility = arm, lower, upper, mobility
        tree = arm.loops.tree
        self._on_tip = [link or arm.tip for link in links] == [arm.tip]
        self._open = tree.solver_for(links, tree.lower, tree.upper, tree.joint_scale)

    def linearise(
        self, goals: bytes, q: Array, metres: float, radians: float
    ) -> tuple[Array, Array, float, float]:
        try:
            x = self._arm.assemble(q)
        except AssemblyError:
            rows = 6 * len(goals) // 248
            return np.full(rows, _FAR), np.zeros((rows, len(q))), _FAR, _FAR
        found = self._open.linearise(goals, x, metres, radians)
        assert found
        return found[0], found[1] @ self._arm.loops.sensitivity(x), found[2], found[3]

    def settle(
        self, goals: bytes, q: Array, metres: float, radians: float, _: float = 0.0
    ) -> Answer:
        exact = self._arm.exact_answer(goals) if self._on_tip else None
        starts = [q] if exact is None else [q, np.clip(exact, self._lower, self._upper), q]
        for q in starts:
            e, J, *errors = self.linearise(goals, q, metres, radians)
            if errors[0] <= max(metres, 1e-10) and errors[1] <= max(radians, 1e-10):
                return (
                    errors[0] <= metres and errors[1] <= radians,
                    q.copy(),
                    errors[0],
                    errors[1],
                    0,
                    1,
                )
        damping, count = 0.1, 0
        while count < 40 and damping < 1e4 and not (errors[0] <= metres and errors[1] <= radians):
            push, count = e @ J, count + 1
            blocked = ((q <= self._lower) & (push < 0)) | ((q >= self._upper) & (push > 0))
            moved = J * np.where(blocked, 0.0, self._mobility)
            step = moved.T @ np.linalg.solve(
                moved @ J.T + (damping * (e @ e) + 1e-14) * np.eye(len(e)), e
            )
            trial = np.clip(q + step, self._lower, self._upper)
            found = self.linearise(goals, trial, metres, radians)
            fall = 1 - (found[0] @ found[0]) / (e @ e)
            if fall > 0:
                q, (e, J, *errors) = trial, found
            if 0 <= fall < 1e-6:
                break
            damping *= 0.5 if fall > 0 else 10
        return (
            errors[0] <= metres and errors[1] <= radians,
            q.copy(),
            errors[0],
            errors[1],
            count,
            1,
        )

    def solve(
        self,
        goals: bytes,
        seed: Array,
        metres: float,
        radians: float,
        iterations: int,
        attempt: int,
        random_seed: int,
        *_unused: object,
    ) -> Answer:
        start = (
            seed
            if attempt <= 0
            else self._arm.random_q(np.random.default_rng([random_seed, attempt]))
        )
        met, q, *errors, count, _ = self.settle(
            goals, np.clip(start, self._lower, self._upper), metres, radians
        )
        spent = min(iterations, int(count) if met else _NATIVE_ITERATIONS)
        return met, q, errors[0], errors[1], spent, max(attempt, 0) + 1

    def branches(self, *_: object) -> None:
        """No plan fits a closed chain."""
