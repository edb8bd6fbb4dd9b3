"""One solve's clock and books: when to give up, and the nearest configuration so far."""

from __future__ import annotations

import math
import time

from ulna.ik.problem import Iterate, Problem
from ulna.ik.result import Progress, Status
from ulna.values import Array


class Search:
    """The progress of one solve: its iterations, its deadline and the nearest iterate so far.

    Attributes:
    limit: The most iterations allowed.
    ended: Why the search had to end, once it has.
    solver: A solver that hands the work to another names it here.
    outside: Every answer with the limits ignored, if a solver knows them.
    """

    def __init__(self, problem: Problem, limit: float) -> None:
        self.problem, self.limit = problem, limit
        self.iterations = 0
        self.solver = ""
        self.outside: list[Array] | None = None
        self.ended: Status | None = None
        self.nearest = problem.at(problem.within_limits(problem.seed))
        self.iterates: list[Progress] = []
        self._options = problem.options
        self._least_cost = self.nearest.cost
        self._deadline = time.monotonic() + (self._options.timeout or math.inf)

    def note(self, here: Iterate) -> None:
        """A solver tells of each configuration that it tries."""
        if (cost := here.cost) < self._least_cost:
            self.nearest, self._least_cost = here, cost
        if self._options.record or self._options.on_progress:
            progress = Progress(
                here.q, self.iterations, here.position_error, here.orientation_error
            )
            if self._options.record:
                self.iterates.append(progress)
            if self._options.on_progress:
                self._options.on_progress(progress)

    def interrupted(self) -> bool:
        """Whether the caller has cancelled, or the time is up."""
        if self._options.cancelled and self._options.cancelled():
            self.ended = Status.CANCELLED
        elif self.ended is not Status.CANCELLED and time.monotonic() > self._deadline:
            self.ended = Status.TIMED_OUT
        return self.ended in (Status.CANCELLED, Status.TIMED_OUT)

    def goes_on(self) -> bool:
        """Whether the solver may take another step."""
        if not self.interrupted() and self.iterations >= self.limit:
            self.ended = self.ended or Status.NOT_CONVERGED
        return self.ended is None
