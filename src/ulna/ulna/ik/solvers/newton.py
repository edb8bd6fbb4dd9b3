"""Newton–Raphson: solve the linear model J dq = e exactly, or as nearly as it can be.

    dq = W^½ (J W^½)⁺ e

With spare joints the pseudoinverse gives the smallest such step, as the weights W measure it.
Near the goal the error squares at each step. Near a singularity the step is huge, so the
variants differ in how much of it they take.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.geometry import norm
from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver, option
from ulna.ik.solvers.line_search import backtrack, capped
from ulna.values import Array


def newton_step(problem: Problem, here: Iterate) -> Array:
    """The smallest weighted dq that solves J dq = e, or comes nearest to it."""
    root_W = np.sqrt(problem.free_mobility(here))
    return np.asarray(root_W * np.linalg.lstsq(here.J * root_W, here.e, rcond=1e-12)[0])


@dataclass
class Newton(Solver):
    """The solver `newton`, with a choice of rules for how much of each step to take."""

    name = "newton"

    step_rule: str = option(
        "line_search",
        "How much of Newton's step to take.",
        choices=("line_search", "full", "gain", "cartesian"),
    )
    gain: float = option(0.5, "gain: the share of each step that is taken.", (1e-3, 2.0))
    cartesian_step: float = option(0.01, "cartesian: the tool's step, in metres.", (1e-6, 10.0))
    max_joint_step: float = option(
        0.1, "cartesian: the most a joint turns in a step.", (1e-6, 10.0)
    )

    def begin(self, problem: Problem, rng: np.random.Generator) -> None:
        """Expect only as much progress as the step rule can make."""
        # Small steps make slow progress by design.
        if self.step_rule == "cartesian":
            self.progress = 1 - 1e-9
        elif self.step_rule == "gain":
            self.progress = max(self.progress, 1 - self.gain)

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Take as much of Newton's step as the step rule allows."""
        dq = newton_step(problem, here)
        if self.step_rule == "line_search":
            return backtrack(problem, here, dq)
        if self.step_rule == "gain":
            dq = self.gain * dq
        elif self.step_rule == "cartesian":
            share = min(1.0, self.cartesian_step / (problem.arm.size * norm(here.e)))
            dq = capped(problem, share * dq, self.max_joint_step)
        return here.q + dq
