"""BFGS: descent on |e|² that learns the inverse curvature H from how the gradient g changes.

    dq = −H g,    H ← (I − ρ s yᵀ) H (I − ρ y sᵀ) + ρ s sᵀ,    ρ = 1 / (y · s)

Here s is the last step and y the change in g. The step is taken in the joints that g does not
press against a limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver, option, patience_of
from ulna.ik.solvers.line_search import backtrack
from ulna.values import Array


@dataclass
class Bfgs(Solver):
    """The solver `bfgs`: the quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno."""

    name = "bfgs"
    effort = 10_000

    patience: int = patience_of(20)
    initial_scale: float = option(5.0, "H starts as this times the identity.", (1e-6, 1e6))

    def begin(self, problem: Problem, rng: np.random.Generator) -> None:
        """Forget the curvature that the last attempt learnt."""
        self.H = self.initial_scale * np.diag(problem.mobility)
        self.last: tuple[Array, Array] | None = None

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Update H from the last step, and search along −H g."""
        free = problem.free_mobility(here) > 0
        g = -2 * here.J.T @ here.e
        if self.last:
            s, y = here.q - self.last[0], (g - self.last[1]) * free
            # Without upward curvature H would stop being positive. A whole turn is no step at all.
            if (
                y @ s > 1e-10 * np.sqrt((y @ y) * (s @ s))
                and np.abs(s * problem.arm.wraps).max() < 2
            ):
                V = np.eye(len(s)) - np.outer(s, y) / (y @ s)
                self.H = V @ self.H @ V.T + np.outer(s, s) / (y @ s)
        self.last = here.q, g
        return backtrack(problem, here, -(self.H @ (g * free)) * free)
