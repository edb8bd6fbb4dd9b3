"""Which of the tool's six axes an arm controls."""

from __future__ import annotations

import numpy as np

from ulna.errors import InputError
from ulna.ik.goals import AXES, Free, free_axes
from ulna.ik.problem import TURN_WEIGHT
from ulna.kinematics import Kinematics
from ulna.values import Array


class ControlledAxes:
    """Axes of the base frame. By default: positions first, then what turns the arm can make.

    A 4- or 5-joint arm can turn its tool only about axes that move with it, such as the pitch.
    Those are found afresh at each step, as the turns that leave the position alone.
    """

    def __init__(self, arm: Kinematics, chosen: Free | None = None) -> None:
        self._weights = np.array([1 / arm.size] * 3 + [TURN_WEIGHT] * 3)
        J = self._weights[:, None] * arm.jacobian(arm.random_q(0, 8)) * arm.joint_scale

        def rank(rows: list[int]) -> int:
            return int(np.linalg.matrix_rank(J[:, rows], tol=1e-3).max())

        wanted = free_axes(chosen) if chosen else set(AXES)
        rows: list[int] = []
        strength = np.linalg.norm(J, axis=(0, 2))
        for row in sorted(range(6), key=lambda r: (r >= 3, -strength[r])):
            if AXES[row] in wanted and rank([*rows, row]) > len(rows):
                rows.append(row)
        if chosen and len(rows) < len(wanted):
            lacking = ", ".join(sorted(wanted - {AXES[row] for row in rows}))
            raise InputError(f"this arm cannot control {lacking} beside the other axes chosen")

        turns = sum(row >= 3 for row in rows)
        turns_made = np.linalg.matrix_rank(np.hstack(list(J[:, 3:])), tol=1e-3)
        self._own_turns = turns if not chosen and 0 < turns < turns_made else 0
        rows = sorted(row for row in rows if row < 3 or not self._own_turns)
        self.names = tuple(AXES[row] for row in rows) + ("own turn",) * self._own_turns
        self.all_six = len(rows) == 6
        self._rows = np.eye(6)[rows]
        self._weighted = self._rows * self._weights

    def rows(self, J: Array) -> tuple[Array, Array]:
        """Orthonormal rows that pick the controlled part of a twist, and the same with weights."""
        if not self._own_turns:
            return self._rows, self._weighted
        still = np.linalg.svd(self._rows @ J)[2][len(self._rows) :]
        turns = np.linalg.svd(J[3:] @ still.T)[0].T[: self._own_turns]
        rows = np.vstack([self._rows, np.hstack([np.zeros_like(turns), turns])])
        return rows, rows * self._weights
