"""How near a configuration is to a singularity, and whether one lies between two of them."""

from __future__ import annotations

import math

import numpy as np

from ulna.ik.problem import TURN_WEIGHT
from ulna.kinematics.forward import Kinematics
from ulna.values import Array

NEAR = 0.02  # the margin below which a configuration counts as nearly singular
_SPACING = 0.05  # radians between the configurations that are compared along a way


class Singularities:
    """Singularities part an arm's configurations into branches, such as elbow up and elbow down.

    The Jacobian here has no units: its lengths are in arm sizes. It has the tool's turning only
    if the arm has more joints than its position needs.
    """

    def __init__(self, arm: Kinematics) -> None:
        self._arm, self._weights = arm, np.repeat([1 / arm.size, TURN_WEIGHT], 3)
        samples = arm.random_q(0, 8)
        if _rank(self._jacobian(samples)[:, :3]) == arm.dof:
            self._weights[3:] = 0
        self._rank = max(_rank(self._jacobian(samples)), 1)

    def margin(self, q: Array) -> Array:
        """The least singular value, of one q or of each row. It is zero at a singularity."""
        return np.asarray(np.linalg.svd(self._jacobian(q), compute_uv=False)[..., self._rank - 1])

    def lie_between(self, first: Array, last: Array) -> bool:
        """Whether the straight way in joint space passes through one, and so changes branch."""
        widest = float(np.abs((last - first) / self._arm.joint_scale).max())
        way = np.linspace(first, last, min(2 + math.ceil(widest / _SPACING), 200))
        if not all(map(self._arm.assembles, way)):
            return True
        J, rank = self._jacobian(way), self._rank
        U, _, Vt = np.linalg.svd(J[:-1], full_matrices=False)
        # In the singular directions of one Jacobian, the next one is nearly diagonal too. Past a
        # singularity, a joint motion moves the tool the opposite way, and its entry is negative.
        gains = np.einsum("kir,kij,krj->kr", U[:, :, :rank], J[1:], Vt[:, :rank])
        return bool((gains < 0).any())

    def _jacobian(self, q: Array) -> Array:
        return np.asarray(self._weights[:, None] * self._arm.jacobian(q) * self._arm.joint_scale)


def _rank(jacobians: Array) -> int:
    return int(np.linalg.matrix_rank(jacobians, tol=1e-3).max())
