"""Backtracking, for the solvers that know a direction but not how far to go."""

from __future__ import annotations

import numpy as np

from ulna.ik.problem import Iterate, Problem
from ulna.values import Array

LARGEST_MOVE = 1.0  # radians, or that many arm sizes
ENOUGH = 1e-4  # of the fall that the slope promises: Armijo's condition


def backtrack(problem: Problem, here: Iterate, dq: Array) -> Array:
    """Q + α dq for the first α of 1, ½, ¼, … that lowers the cost enough, or else q."""
    dq = capped(problem, dq, LARGEST_MOVE)
    cost, slope = here.cost, -2 * here.e @ (here.J @ dq)
    for alpha in 0.5 ** np.arange(20):
        q = problem.within_limits(here.q + alpha * dq)
        if problem.at(q).cost < cost + ENOUGH * alpha * min(slope, 0):
            return q
    return here.q


def capped(problem: Problem, dq: Array, largest: float) -> Array:
    """dq, shortened until no joint moves further than `largest`."""
    size = float(np.abs(dq / problem.arm.joint_scale).max())
    return dq * (largest / size) if size > largest else dq
