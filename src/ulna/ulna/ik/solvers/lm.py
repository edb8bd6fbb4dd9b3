"""Levenberg–Marquardt with restarts. The method is in native/levenberg_marquardt.hpp."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ulna.ik.problem import Problem
from ulna.ik.search import Search
from ulna.ik.solver import NativeSolver
from ulna.values import Array

SLICE = 1_500  # iterations between looks at the clock: about half a millisecond


@dataclass
class LevenbergMarquardt(NativeSolver):
    name = "lm"
    effort = 9_000

    def answers(self, problem: Problem, search: Search) -> Iterator[Array]:
        options, attempt = problem.options, 0
        while search.goes_on():
            allowed = int(min(SLICE, search.limit - search.iterations))
            trace = np.empty((allowed + 1, problem.arm.dof)) if options.record else None
            # A negative attempt asks for the one from the seed, and no other.
            effort = allowed, attempt if options.restarts else -1, options.random_seed
            found = problem.native.solve(
                problem.packed, problem.seed, *problem.tolerances, *effort, trace
            )
            assert found is not None
            success, q, _, _, iterations, attempt = found

            before = search.iterations
            for index, tried in enumerate(
                () if trace is None or problem.arm.closed else trace[:iterations]
            ):
                search.iterations = before + index
                search.note(problem.at(tried))
            search.iterations = before + iterations
            search.note(problem.at(q))
            if success:
                yield q
                search.iterations += 1
            if not options.restarts:
                return
