"""Simulated annealing on the energy E = |e|. It needs no derivative.

A random move is always taken if it lowers E, and otherwise with the probability exp(−ΔE / T).
The temperature T falls by a constant factor at each step. Moves shrink with T and with E, so the
walk roams at first and creeps at the end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ulna.geometry import norm
from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver, option, patience_of
from ulna.values import Array


@dataclass
class SimulatedAnnealing(Solver):
    """The solver `annealing`: a random walk that cools."""

    name = "annealing"
    effort = 30_000

    patience: int = patience_of(400)
    temperature: float = option(0.1, "T at the start, in arm sizes.", (1e-9, 100.0))
    cooling: float = option(0.95, "What T is multiplied by at each step.", (0.1, 1.0))
    spread: float = option(2.0, "The size of a move, in radians for each unit of E.", (1e-3, 100.0))

    def begin(self, problem: Problem, rng: np.random.Generator) -> None:
        """Heat up to the starting temperature."""
        self.rng, self.T = rng, self.temperature
        self.scale = np.sqrt(problem.mobility)

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Cool a little, propose a random move, and take it or stay by Metropolis's rule."""
        E, self.T = norm(here.e), self.T * self.cooling
        size = self.spread * max(E, self.T) * self.rng.random()
        q = problem.within_limits(
            here.q + size * self.scale * self.rng.standard_normal(len(here.q))
        )
        rise = norm(problem.at(q).e) - E
        return q if rise < -self.T * math.log(1 - self.rng.random()) else here.q
