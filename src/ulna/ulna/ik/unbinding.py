"""Moves an answer to where the arm's linkage does not bind, while it still meets the goals."""

from __future__ import annotations

import itertools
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
_MAX_TOGETHER = 6  # joints whose turns are tried in every combination


def unbind(problem: Problem, here: Iterate, search: Search) -> Iterate:
    """By whole turns, within the goals' tolerances, or else by spare joints. It may still bind."""
    linkage = problem.arm.linkage
    if not (linkage and linkage.binds(here.q)):
        return here
    here = problem.at(by_whole_turns(problem, here.q))
    on_limit = problem.at(linkage.unbound(here.q, problem.lower, problem.upper))
    if problem.meets(on_limit):
        return on_limit
    if not len(null_directions(problem, here.q)):
        return here
    return improve(problem, here, _Binding(), search, lambda *_: None)


def by_whole_turns(problem: Problem, q: Array) -> Array:
    """q, with joints turned round where that brings the couplings nearer to their ranges.

    The turn of each joint that is nearest to the seed need not be the one that a sum allows. Where
    sums share a joint, as `q2 - q1` and `q3 - q2` do, several joints may have to turn together.
    """
    linkage = problem.arm.linkage
    if not (len(linkage.factors) and linkage.binds(q)):
        return q
    has_room = problem.arm.wraps & (problem.upper - problem.lower >= math.tau)
    joints = np.flatnonzero(has_room & linkage.factors.any(axis=0))
    for first in range(len(joints)):
        together = joints[first : first + _MAX_TOGETHER]
        turns = np.zeros((3 ** len(together), len(q)))
        turns[:, together] = list(itertools.product((0, math.tau, -math.tau), repeat=len(together)))
        allowed = ((problem.lower <= q + turns) & (q + turns <= problem.upper)) | (turns == 0)
        rows = q + turns[allowed.all(axis=1)]
        excess = np.abs(linkage.excess(rows)).sum(axis=1).round(6)
        q = rows[np.lexsort((np.abs(rows - problem.seed).sum(axis=1), excess))[0]]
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
