"""Steepest descent on the cost |e|², whose gradient is g = −2 Jᵀe.

    dq = −α W g

Each step tries a longer α than the last one that worked, and backs off until the cost falls.
Joints that g presses against a limit stay where they are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.geometry import norm
from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver, option, patience_of
from ulna.ik.solvers.line_search import backtrack
from ulna.values import Array


@dataclass
class SteepestDescent(Solver):
    """The solver `gradient`: the simplest descent, and a slow one."""

    name = "gradient"
    effort = 20_000

    patience: int = patience_of(100)
    growth: float = option(1.5, "How much longer each step tries to be than the last.", (1.0, 10.0))

    def begin(self, problem: Problem, rng: np.random.Generator) -> None:
        """Start with a step length α of 1."""
        self.alpha = 1.0

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Search along the gradient, and remember the α that worked."""
        downhill = problem.free_mobility(here) * (2 * here.J.T @ here.e)
        q = backtrack(problem, here, self.growth * self.alpha * downhill)
        if (moved := norm(q - here.q)) and downhill.any():
            self.alpha = moved / norm(downhill)
        return q
