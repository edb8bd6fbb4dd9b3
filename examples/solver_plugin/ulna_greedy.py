"""A solver plugin. After `pip install examples/solver_plugin`, `solver="greedy"` works anywhere."""

from dataclasses import dataclass

import numpy as np

import ulna
from ulna.geometry import Array


@dataclass
class Greedy(ulna.Solver):
    """Moves only the joint that can remove the most error."""

    patience: int = ulna.option(60, "Iterations without progress before a restart.")
    gain: float = ulna.option(1.0, "The share of the best move that is taken.", (0.1, 1.9))

    def step(self, problem: ulna.Problem, here: ulna.Iterate) -> Array:
        """The next configuration, in which just one joint has moved."""
        pull = (here.J.T @ here.e) * (problem.free_mobility(here) > 0)
        moves = pull / ((here.J**2).sum(axis=0) + here.cost)
        q, best = here.q.copy(), np.argmax(moves * pull)
        q[best] += self.gain * moves[best]
        return q
