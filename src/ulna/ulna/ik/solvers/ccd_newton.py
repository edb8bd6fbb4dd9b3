"""Coordinate descent to get near, which no singularity upsets, and then Newton to finish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.geometry import norm
from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import option, patience_of
from ulna.ik.solvers.ccd import CyclicCoordinateDescent
from ulna.ik.solvers.line_search import backtrack
from ulna.ik.solvers.newton import newton_step
from ulna.values import Array


@dataclass
class CcdThenNewton(CyclicCoordinateDescent):
    """The solver `ccd_newton`: a few sweeps of `ccd`, and then `newton`."""

    name = "ccd_newton"

    patience: int = patience_of(10)
    sweeps: int = option(5, "The most sweeps before Newton takes over.", (1, 10_000))
    handover: float = option(0.05, "It does so sooner once |e| is this small.", (0.0, 10.0))

    def begin(self, problem: Problem, rng: np.random.Generator) -> None:
        """Start again with the sweeps."""
        self.swept = 0

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Make a sweep while far from the goal, and else take Newton's step."""
        if self.swept < self.sweeps and norm(here.e) > self.handover:
            self.swept += 1
            return super().step(problem, here)
        return backtrack(problem, here, newton_step(problem, here))
