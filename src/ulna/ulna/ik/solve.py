"""Runs a solver, and believes nothing that it has not checked itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from ulna.collision.checker import hit_text
from ulna.errors import InputError
from ulna.ik.avoiding import buried
from ulna.ik.diagnosis import blame_frozen, blame_linkage, diagnose, proved_impossible
from ulna.ik.null_space import improve, slide_until
from ulna.ik.problem import TURN_WEIGHT, Iterate, Problem
from ulna.ik.registry import blamed_on, get_solver, is_built_in, name_of
from ulna.ik.result import Diagnosis, IkResult, Status
from ulna.ik.search import Search
from ulna.ik.solver import Solver
from ulna.ik.unbinding import unbind
from ulna.preferences import as_preference
from ulna.values import Array

_MAX_PUSHES = 4  # after these, a fresh start is the cheaper way to get clear
_MAX_COLLISIONS = 200  # answers that collide, where the caller has not said how long to try
_MAX_BOUND = 24  # after so many answers that bind the linkage, more would only repeat them
_INFEASIBLE = Diagnosis(Status.INFEASIBLE, "the test of feasibility refused every answer found")


def solve(problem: Problem, solver: object) -> IkResult:
    """The general route of `ik`: take a solver's answers until one passes every check.

    Raises:
        InputError: The solver cannot take this kind of goal.
        SolverError: A solver from another package failed.
    """
    options, name = problem.options, name_of(solver)
    method = get_solver(solver).with_options(**(options.solver_options or {}))
    with _guard(method, name):
        if reason := method.refusal(problem):
            raise InputError(f"solver {name!r} cannot take this goal: {reason}. lm takes any goal")
    preference = as_preference(options.prefer, problem.arm)
    limit = options.max_iterations or method.max_iterations
    search = Search(problem, limit or (math.inf if options.timeout else method.effort))

    # A hopeless goal is not worth the whole timeout, unless the iterates are what is wanted.
    verdict = None if options.record else proved_impossible(problem)
    refused: tuple[Iterate, Diagnosis] | None = None
    collisions = bound = 0
    if verdict is None and not search.interrupted():
        for here in _checked_answers(method, name, problem, search):
            here = unbind(problem, here, search)
            verdict = objection(problem, here.q)
            collides = verdict is not None and verdict.status is Status.COLLISION
            collisions += collides
            if collides and collisions == 1 and (hopeless := _buried(problem, here.q)):
                refused = here, hopeless
                break
            if collides and collisions <= _MAX_PUSHES:
                clear = slide_until(problem, here, search, objection)
                here, verdict = (here, verdict) if clear is None else (clear, None)
            if verdict and (refused is None or _more_telling(problem, here, refused[0])):
                refused = here, verdict
            if verdict is None:
                if preference:
                    here = improve(problem, here, preference, search, objection)
                return _result(search, here, Diagnosis(Status.SOLVED, "solved"), name)
            if verdict.status is Status.JOINT_LIMITS and (bound := bound + 1) == _MAX_BOUND:
                break
            if collisions == _MAX_COLLISIONS and not (options.timeout or limit):
                break
    here, verdict = refused or (search.nearest, verdict or diagnose(problem, search))
    if search.ended is Status.CANCELLED:
        verdict = Diagnosis(Status.CANCELLED, "cancelled")
    elif verdict.status is Status.OUT_OF_REACH and not options.record:
        here = problem.nearest()
    if linkage := problem.arm.linkage:  # even a failure's q keeps the limits
        here = problem.at(linkage.unbound(here.q, problem.lower, problem.upper))
    return _result(search, here, blame_frozen(problem, verdict), name)


def objection(problem: Problem, q: Array) -> Diagnosis | None:
    """What speaks against a configuration that meets the goals."""
    if verdict := blame_linkage(problem, q):
        return verdict
    if problem.options.avoid_collisions and (pair := problem.checker.contact(q)):
        return Diagnosis(Status.COLLISION, hit_text(pair))
    feasible = problem.options.feasible
    return _INFEASIBLE if feasible and not feasible(q.copy()) else None


def _buried(problem: Problem, q: Array) -> Diagnosis | None:
    pair = buried(problem.checker, problem.goals, q, *problem.tolerances)
    return pair and Diagnosis(Status.COLLISION, hit_text(pair))


def _more_telling(problem: Problem, here: Iterate, earlier: Iterate) -> bool:
    """Of two refused answers, a failure speaks of the one that binds less, or else of the first."""
    if not (linkage := problem.arm.linkage):
        return False
    now, before = (np.abs(linkage.excess(answer.q)).max() for answer in (here, earlier))
    return bool(now < before - 1e-4)


def _guard(method: Solver, name: str) -> AbstractContextManager[None]:
    return nullcontext() if is_built_in(method) else blamed_on(name, "failed")


def _checked_answers(
    method: Solver, name: str, problem: Problem, search: Search
) -> Iterator[Iterate]:
    with _guard(method, name):
        for q in method.answers(problem, search):
            here = problem.at(problem.near_seed(problem.arm.configuration(q, "its answer")))
            if problem.meets(here):
                yield here
            else:
                search.iterations += 1  # so that endless false claims come to an end
            if not search.goes_on():
                break
    if search.ended is not Status.CANCELLED and (compromise := _compromise(problem, search)):
        yield compromise


def may_compromise(size: float, metres: float, radians: float) -> bool:
    """Whether one tolerance is loose, and far looser than the search's own weights suppose."""
    return max(metres, radians) >= 1e-4 and not 0.03 < metres / size / radians / TURN_WEIGHT < 30


def _compromise(problem: Problem, search: Search) -> Iterate | None:
    """Where one tolerance is loose, an inexact goal may be met by giving way on that side."""
    (metres, radians), size, near = problem.tolerances, problem.arm.size, search.nearest
    if problem.meets(near) or not (near.position_error and near.orientation_error):
        return None
    if not may_compromise(size, metres, radians):
        return None
    here = problem.settle(near.q, float(np.clip(metres / size / radians, 1e-4, 1e4)))
    return here if problem.meets(here) else None


def _result(search: Search, here: Iterate, verdict: Diagnosis, solver: str) -> IkResult:
    return IkResult(
        verdict.status is Status.SOLVED,
        here.q.copy(),
        *verdict,
        here.position_error,
        here.orientation_error,
        search.iterations,
        search.solver or solver,
        tuple(search.iterates),
    )
