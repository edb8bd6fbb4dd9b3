"""Looks up the stored samples nearest to the goal, and refines them by damped least squares."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulna.ik.problem import Problem
from ulna.ik.samples import DEFAULT_COUNT, MAX_COUNT, Samples
from ulna.ik.solver import option
from ulna.ik.solvers.dls import DampedLeastSquares
from ulna.values import Array


@dataclass
class Database(DampedLeastSquares):
    """The solver `database`: `dls`, started from stored samples that are near the goal."""

    name = "database"

    path: str = option(
        "", "The file of samples, made if it is missing. Empty: keep them in memory."
    )
    samples: int = option(DEFAULT_COUNT, "How many samples a new database holds.", (1, MAX_COUNT))
    neighbours: int = option(32, "How many samples to try before random starts.", (1, 10_000))

    def refusal(self, problem: Problem) -> str | None:
        """It refuses a goal for any link but a tip."""
        if any(goal.link not in problem.arm.tips for goal in problem.goals):
            return "it stores the poses of the arm's tip only"
        return None

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        """The samples nearest to the goal, and after them the usual starts."""
        key = "database", self.path, self.samples
        stored = problem.arm.cached(key, lambda: self._open(problem))
        nearest = problem.near_seed(stored.nearest(problem.goals, self.neighbours))
        moves = np.abs((nearest - problem.seed) / problem.arm.joint_scale).max(axis=1)
        # Any of them is likely to converge, so the one nearest to the seed goes first. The seed
        # goes before them all if it is nearer to the goal than that one.
        ordered, seed = nearest[np.argsort(moves)], problem.within_limits(problem.seed)
        if problem.at(seed).cost < problem.at(ordered[0]).cost:
            yield seed
        yield from ordered
        yield from super().starts(problem, rng)

    def _open(self, problem: Problem) -> Samples:
        path = Path(self.path).expanduser()
        if self.path and path.exists():
            return Samples.load(path, problem.arm)
        stored = Samples.build(problem.arm, self.samples)
        if self.path:
            stored.save(path)
        return stored
