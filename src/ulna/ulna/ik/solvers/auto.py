"""The closed form where a plan exists, since it finds the nearest branch; then `lm`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ulna.ik.branches import moves, prepared
from ulna.ik.closed_form.method import method_of
from ulna.ik.diagnosis import answers_outside
from ulna.ik.problem import Problem
from ulna.ik.search import Search
from ulna.ik.solvers.analytic import ranked
from ulna.ik.solvers.lm import SLICE, LevenbergMarquardt
from ulna.kinematics.native import FIRST_ATTEMPT
from ulna.values import Array


@dataclass
class Auto(LevenbergMarquardt):
    """The default solver, `auto`. native/default_ik.hpp does the same for most calls."""

    name = "auto"

    def answers(self, problem: Problem, search: Search) -> Iterator[Array]:
        """The closed form's branches, if there is a plan, and then the answers of `lm`."""
        own = prepared(problem)
        arguments = own.packed, own.seed, *own.tolerances
        plan = method_of(own).packed if problem.options.restarts else None
        if found := own.native.branches(*arguments, plan):
            answers, doubtful = list(found.q), found.doubtful
            if doubtful:
                # At a singular pose, the way downhill from the seed often ends nearest to it.
                downhill = own.native.solve(*arguments, SLICE, FIRST_ATTEMPT, 0)
                answers += [downhill.q] if downhill and downhill.success else []
                answers.sort(key=lambda q: moves(own, q))
            search.solver = "analytic"
            yield from ranked(problem, search, answers)
            if not doubtful:
                search.outside = answers_outside(own)
                search.limit = min(search.limit, SLICE)  # only a loose tolerance can help now
        search.solver = "lm"
        yield from super().answers(problem, search)
