"""Damped least squares: minimise |J dq − e|² + λ²|dq|².

    dq = W Jᵀ (J W Jᵀ + λ² I)⁻¹ e

Each singular value σ is inverted as σ / (σ² + λ²), so no step is longer than |e| / 2λ. A fixed λ
also slows the last steps near a singularity. The adaptive one, λ² = k |e|², fades with the error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver, option
from ulna.values import Array


@dataclass
class DampedLeastSquares(Solver):
    """The solver `dls`, whose steps stay short near a singularity."""

    name = "dls"

    adaptive: bool = option(True, "Whether the damping fades with the error.")
    damping: float = option(0.05, "The fixed λ, with lengths in arm sizes.", (1e-6, 100.0))
    error_damping: float = option(0.5, "The k of the adaptive λ² = k |e|².", (1e-6, 100.0))

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Take the damped least-squares step."""
        e, J, W = here.e, here.J, problem.free_mobility(here)
        lambda_squared = self.error_damping * here.cost if self.adaptive else self.damping**2
        damped = (J * W) @ J.T + (lambda_squared + 1e-14) * np.eye(len(e))
        return here.q + W * (J.T @ np.linalg.solve(damped, e))
