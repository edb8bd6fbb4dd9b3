"""Picks the best method for the arm and the goal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ulna.ik.problem import Problem
from ulna.ik.search import Search
from ulna.ik.solvers.lm import LevenbergMarquardt
from ulna.values import Array


@dataclass
class Auto(LevenbergMarquardt):
    name = "auto"

    def answers(self, problem: Problem, search: Search) -> Iterator[Array]:
        search.solver = "lm"
        yield from super().answers(problem, search)
