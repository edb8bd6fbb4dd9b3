"""Levenberg–Marquardt with restarts. The method is in native/levenberg_marquardt.hpp."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ulna.ik.problem import Problem
from ulna.ik.search import Search
from ulna.ik.solver import NativeSolver
from ulna.kinematics.native import FIRST_ATTEMPT, NO_RESTARTS
from ulna.values import Array

SLICE = 1_500  # iterations between looks at the clock: about half a millisecond


@dataclass
class LevenbergMarquardt(NativeSolver):
    """The solver `lm`, which is native and takes every kind of goal."""

    name = "lm"
    effort = 9_000

    def answers(self, problem: Problem, search: Search) -> Iterator[Array]:
        """Run the native search in slices, so that a timeout or a cancel is seen between them."""
        options, attempt = problem.options, FIRST_ATTEMPT
        while search.goes_on():
            allowed = int(min(SLICE, search.limit - search.iterations))
            trace = np.full((allowed + 1, problem.arm.dof), np.nan) if options.record else None
            effort = allowed, attempt if options.restarts else NO_RESTARTS, options.random_seed
            found = problem.native.solve(
                problem.packed, problem.seed, *problem.tolerances, *effort, trace
            )
            assert found is not None
            attempt, before = found.next_attempt, search.iterations

            for index, tried in enumerate(() if trace is None else trace[: found.iterations]):
                if np.isnan(tried[0]):  # the solver kept no more of its iterates
                    break
                search.iterations = before + index
                search.note(problem.at(tried))
            search.iterations = before + found.iterations
            search.note(problem.at(found.q))
            if found.success:
                yield found.q
                search.iterations += 1
            if not options.restarts:
                return
