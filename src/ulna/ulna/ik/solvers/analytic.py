"""The closed form, nearest branch first. ulna/ik/closed_form has the method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ulna.ik.branches import find_branches, prepared
from ulna.ik.closed_form.method import method_of
from ulna.ik.problem import Problem
from ulna.ik.search import Search
from ulna.ik.solver import NativeSolver
from ulna.preferences import as_preference
from ulna.values import Array


@dataclass
class Analytic(NativeSolver):
    """The solver `analytic`, which uses the closed form and never searches."""

    name = "analytic"

    def refusal(self, problem: Problem) -> str | None:
        """It refuses a goal that has no closed form on this arm."""
        if method_of(prepared(problem)).most_solutions is None:
            return "it has no closed form on this arm. If joints are to spare, lock them"
        return None

    def answers(self, problem: Problem, search: Search) -> Iterator[Array]:
        """The branches within the limits, in the order that the caller prefers."""
        found = find_branches(problem, search)
        search.outside = found.outside if found.complete else None
        yield from ranked(problem, search, found.inside)
        search.note(problem.nearest())


def ranked(problem: Problem, search: Search, answers: list[Array]) -> Iterator[Array]:
    """Answers that come nearest first, in the order that the caller prefers."""
    if preference := as_preference(problem.options.prefer, problem.arm):
        answers = sorted(answers, key=lambda q: preference.cost(problem.arm, q))
    for q in answers:
        search.note(problem.at(q))
        yield q
