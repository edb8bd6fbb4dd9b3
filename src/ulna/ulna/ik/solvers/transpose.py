"""Jacobian transpose: let the error pull on the tool like a spring, and move as the torques say.

    dq = α W Jᵀ e,    α = (e · v) / (v · v),    v = J W Jᵀ e

That α takes the linear model as near to the goal as it gets along this direction. Nothing is
inverted, so a step is cheap, but the path zigzags where J is ill conditioned.
"""

from __future__ import annotations

from dataclasses import dataclass

from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver, option, patience_of
from ulna.ik.solvers.line_search import capped
from ulna.values import Array


@dataclass
class JacobianTranspose(Solver):
    """The solver `transpose`, which inverts no matrix."""

    name = "transpose"
    effort = 20_000

    patience: int = patience_of(100)
    gain: float = option(0.9, "The share of α that is taken; below 1 it zigzags less.", (1e-3, 2.0))
    max_joint_step: float = option(0.5, "The most that a joint turns in a step.", (1e-6, 10.0))

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Move along Jᵀe, by the length that the linear model finds best."""
        pull = problem.free_mobility(here) * (here.J.T @ here.e)
        v = here.J @ pull
        alpha = (here.e @ v) / (v @ v) if v @ v else 0.0
        return here.q + capped(problem, self.gain * alpha * pull, self.max_joint_step)
