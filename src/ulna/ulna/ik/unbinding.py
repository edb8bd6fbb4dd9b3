"""Moves an answer to where the arm's linkage does not bind, while it still meets the goals."""

from __future__ import annotations

import math

import numpy as np

from ulna.ik.null_space import improve
from ulna.ik.problem import Iterate, Problem
from ulna.ik.search import Search
from ulna.ik.self_motion import null_directions
from ulna.kinematics import Kinematics
from ulna.preferences import Preference
from ulna.values import Array

_INSIDE = 1e-3  # radians or metres that the descent aims within a limit, so that it gets past it


def unbind(problem: Problem, here: Iterate, search: Search) -> Iterate:
    """By whole turns, or else by spare joints. It may still bind."""
    linkage = problem.arm.linkage
    if not (linkage and linkage.binds(here.q)):
        return here
    here = problem.at(by_whole_turns(problem, here.q))
    if not (linkage.binds(here.q) and len(null_directions(problem, here.q))):
        return here
    return improve(problem, here, _Binding(), search, lambda *_: None)


def by_whole_turns(problem: Problem, q: Array) -> Array:
    """q, with joints turned once round where that brings a coupling nearer to its range.

    The turn of each joint that is nearest to the seed need not be the one that a sum allows.
    """
    arm = problem.arm
    turns = math.tau * np.eye(arm.dof)[arm.wraps & arm.linkage.factors.any(axis=0)]
    for _ in range(2 * len(turns)):
        rows = np.vstack([q, q + turns, q - turns])
        rows = rows[((problem.lower <= rows) & (rows <= problem.upper)).all(axis=1)]
        excess = np.abs(arm.linkage.excess(rows)).sum(axis=1).round(6)
        if not len(rows) or excess[0] == excess.min():
            break
        q = rows[np.lexsort((np.abs(rows - problem.seed).max(axis=1), excess))[0]]
    return q


class _Binding(Preference):
    """The sum of the squares of how far the followers are past their limits."""

    def cost(self, arm: Kinematics, q: Array) -> float:
        return float(np.sum(self._excess(arm, q) ** 2))

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        return 2 * self._excess(arm, q) @ arm.linkage.slopes(q)

    @staticmethod
    def _excess(arm: Kinematics, q: Array) -> Array:
        excess = arm.linkage.excess(q)
        return excess + _INSIDE * np.sign(excess)
