"""Which of the tool's six axes an arm controls."""

from __future__ import annotations

import numpy as np

from ulna.errors import InputError
from ulna.ik.goals import AXES, Free, free_axes
from ulna.ik.problem import TURN_WEIGHT
from ulna.kinematics import Kinematics
from ulna.kinematics.native import TaskAxes
from ulna.values import Array

# For goals on other links than the tip, of which `ControlledAxes` says nothing.
EVERY_AXIS = TaskAxes(np.ones(6, bool), np.ones(6, bool), np.ones(6, bool), own_turns=0)


class ControlledAxes:
    """The axes of the tool's motion that a controller controls.

    Axes of the base frame. By default: positions first, then what turns the arm can make.

    A 4- or 5-joint arm can turn its tool only about axes that move with it, such as the pitch.
    Those are found afresh at each step, as the turns that leave the position alone.

    Attributes:
        names: Such as "x" and "rz", and "own turn" for each of those that move.
        of_tool: The same, for the native step.
        weights: By which a twist's lengths and angles can be mixed.
        centre: A point on the axis of the cylindrical frame.
    """

    def __init__(self, arm: Kinematics, chosen: Free | None = None) -> None:
        self.weights = np.array([1 / arm.size] * 3 + [TURN_WEIGHT] * 3)
        J = self.weights[:, None] * arm.jacobian(arm.random_q(0, 8)) * arm.joint_scale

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
        own_turns = turns if not chosen and 0 < turns < turns_made else 0
        rows = sorted(row for row in rows if row < 3 or not own_turns)
        self.names = tuple(AXES[row] for row in rows) + ("own turn",) * own_turns
        every, judged = np.arange(6), np.isin(AXES, list(wanted))
        moves = strength > 1e-3
        self.of_tool = TaskAxes(np.isin(every, rows), judged & moves, judged, own_turns)
        self.centre = _first_upright_axis(arm)

    def rows(self, J: Array) -> Array:
        """Orthonormal rows that pick the controlled part of a twist, where the Jacobian is J."""
        fixed = np.eye(6)[self.of_tool.of_twists]
        still = np.linalg.svd(fixed @ J)[2][len(fixed) :]
        if not (self.of_tool.own_turns and len(still)):
            return fixed
        turns = np.linalg.svd(J[3:] @ still.T)[0].T[: self.of_tool.own_turns]
        return np.vstack([fixed, np.hstack([np.zeros_like(turns), turns])])


def _first_upright_axis(arm: Kinematics) -> Array:
    """A point on the axis that the arm turns about, or else the base's origin."""
    directions, origins = arm.chain().axes(arm.home)
    turning = np.array([not stage.joint.slides for stage in arm.chain().stages], bool)
    upright = turning & (np.abs(directions[:, 2]) > 0.99)
    return origins[upright][0] if upright.any() else np.zeros(3)
