"""Every distinct answer to a problem.

Away from singular poses the native closed form gives them outright. Near one, or with no closed
form, candidates and random starts are refined on the real arm, and then told apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ulna.ik.closed_form.method import Method, method_of, tightened
from ulna.ik.diagnosis import without_limits
from ulna.ik.null_space import improve
from ulna.ik.problem import TURN_WEIGHT, Problem
from ulna.ik.search import Search
from ulna.ik.self_motion import STEP, apart, null_directions, trace
from ulna.ik.unbinding import unbind
from ulna.kinematics.native import FIRST_ATTEMPT
from ulna.preferences import NearPosture
from ulna.values import Array

RANDOM_STARTS = 200
_MAX_CONTINUA = 16
_POLISH = 1e-13  # metres and radians


@dataclass
class Branches:
    """The distinct answers to a problem, sorted by whether they keep the limits.

    `inside` keep the joints' own limits, but may bind a linkage. Of `outside`, only the values up
    to whole turns mean anything.
    """

    inside: list[Array] = field(default_factory=list)
    outside: list[Array] = field(default_factory=list)
    endless: list[Array] = field(default_factory=list)  # those that stand for a continuum
    complete: bool = False


class _Candidates(NamedTuple):
    """What a closed form proposes, before it is refined on the real arm."""

    q: list[Array]
    sound: bool  # they are surely all the answers
    vague: bool  # an equation left a joint open


def moves(problem: Problem, q: Array) -> Any:
    """The largest joint move from the seed to q, or to each row of it: radians, or arm sizes."""
    return np.abs((q - problem.seed) / problem.arm.joint_scale).max(axis=-1)


def find_branches(problem: Problem, search: Search) -> Branches:
    """Find every distinct answer, by the surest method that the arm allows."""
    problem = prepared(problem)
    method, free = method_of(problem), without_limits(problem)
    starts, sound, vague = _candidates(free, method)
    polisher = _Polisher(free)
    if sound:
        answers = polisher.polish(starts)
        if len(answers) == len(starts):
            return _sorted_out(problem, answers, Branches(complete=True), search)

    starts = [problem.within_limits(problem.seed), *starts]
    rng = np.random.default_rng(problem.options.random_seed)
    if method.plan and method.exact and vague:
        # A joint that nothing determines keeps its seed, so other seeds give other members.
        for _ in range(12):
            starts += _candidates(free, method, problem.random_start(rng)).q
    if not (method.plan and method.exact) or vague:
        starts += _converged(problem, rng, search)
    found = Branches()
    answers = sorted(polisher.polish(starts), key=lambda q: moves(free, free.near_seed(q)))
    lone = _split_continua(problem, polisher.holding, answers, found, search)
    found.complete = bool(method.plan and method.exact and (found.endless or not vague))
    found.complete &= not search.interrupted() and len(found.endless) < _MAX_CONTINUA
    return _sorted_out(problem, lone, found, search)


def prepared(problem: Problem) -> Problem:
    """The problem with joints that no goal feels held at the seed, and with its goals tightened."""
    arm, felt = problem.arm, np.zeros(problem.arm.dof, bool)
    for goal in problem.goals:
        felt |= arm.joints_moving(goal.link)
    goals = [tightened(arm, goal) for goal in problem.goals]
    if felt.all() and goals == list(problem.goals):
        return problem
    start = problem.within_limits(problem.seed)
    return problem.changed(
        goals, (np.where(felt, problem.lower, start), np.where(felt, problem.upper, start))
    )


def _candidates(free: Problem, method: Method, seed: Array | None = None) -> _Candidates:
    certify = seed is None
    seed = free.within_limits(free.seed if seed is None else seed)
    gathered: list[Array] = []
    if method.packed:
        arguments = free.packed, seed, *free.tolerances, method.packed
        checked = free.native.branches(*arguments)
        if checked and not checked.doubtful:
            return _Candidates(list(checked.q), sound=True, vague=False)
        if raw := free.native.candidates(*arguments):
            gathered = list(raw.q)
        if method.exact or not certify:
            return _Candidates(gathered, sound=False, vague=checked is None or checked.vague)
    for q, sound in method.eliminated(free.goals[0], seed):
        if sound:
            return _Candidates(list(q), sound=True, vague=False)
        gathered += list(q)
    return _Candidates(gathered, sound=False, vague=True)


def _converged(problem: Problem, rng: np.random.Generator, search: Search) -> list[Array]:
    """Where `lm` gets to from random starts, with the limits and without."""
    reached = []
    for each in (problem, without_limits(problem)):
        for _ in range(RANDOM_STARTS // 20):
            if search.interrupted():
                break
            for start in problem.random_start(rng, 10):
                found = each.native.solve(
                    each.packed,
                    start,
                    *each.tolerances,
                    80,
                    FIRST_ATTEMPT,
                    int(rng.integers(2**31)),
                )
                reached += [found.q] if found and found.success else []
    return reached


class _Polisher:
    """Answers are taken far past the tolerance, since near a fold it cannot tell two apart."""

    def __init__(self, free: Problem) -> None:
        self.free = free
        self.holding = free.with_tolerances(*(min(t, 1e-8) for t in free.tolerances))

    def polish(self, starts: list[Array]) -> list[Array]:
        """The distinct answers that these lead to."""
        free, kept = self.free, np.empty((0, self.free.arm.dof))
        metres, radians = free.tolerances
        for start in starts:
            if not np.isfinite(start).all():
                continue
            found = free.native.settle(free.packed, start, _POLISH, _POLISH, TURN_WEIGHT)
            if found.position_error <= metres and found.orientation_error <= radians:
                q = found.q
                gaps = apart(free.arm, kept, q)
                sizes = np.abs(gaps).max(axis=1)
                near = (self._joined(q, gap) for gap in gaps[sizes < 0.02])
                if not ((sizes < 1e-7).any() or any(near)):
                    kept = np.vstack([kept, q])
        return list(kept)

    def _joined(self, q: Array, gap: Array) -> bool:
        """Whether no ridge parts two answers."""
        costs = [self.free.at(q + s * gap * self.free.arm.joint_scale).cost for s in (0, 0.5, 1)]
        return math.sqrt(costs[1]) <= math.sqrt(max(costs[0], costs[2])) + 1e-12


def _split_continua(
    problem: Problem, holding: Problem, answers: list[Array], found: Branches, search: Search
) -> list[Array]:
    """Files one member of each continuum, and returns the answers that stand alone."""
    lone, arm = [], problem.arm
    while answers and len(found.endless) < _MAX_CONTINUA and not search.interrupted():
        first, *answers = answers
        if len(curve := trace(holding, first)) == 1:
            lone.append(first)
            continue
        # With two spare freedoms or more the answers fill a surface, which is not traced.
        surface = len(null_directions(holding, curve[len(curve) // 3])) > 1
        same = [
            surface or np.abs(apart(arm, curve, q)).max(axis=1).min() < 0.75 * STEP for q in answers
        ]
        members = np.array([*curve, *(q for q, on in zip(answers, same, strict=True) if on)])
        answers = [q for q, on in zip(answers, same, strict=True) if not on]
        nearest = _nearest_member(problem, members, search)
        (found.outside if nearest is None else found.inside).append(
            member := first if nearest is None else nearest
        )
        found.endless.append(member)
    return lone


def _nearest_member(problem: Problem, members: Array, search: Search) -> Array | None:
    clamped = problem.near_seed(members)
    excess = np.abs(apart(problem.arm, members, clamped)).max(axis=1)
    tight = problem.with_tolerances(*(min(t, 1e-9) for t in problem.tolerances))
    for index in np.argsort(moves(problem, clamped) + 100 * excess)[:8]:
        if excess[index] < STEP and problem.meets(here := tight.settle(clamped[index])):
            own = tight if tight.meets(here) else problem
            slid = improve(own, here, NearPosture(problem.seed), search, lambda *_: None)
            nearer = here if moves(problem, here.q) < moves(problem, slid.q) - 1e-6 else slid
            return unbind(own, nearer, search).q
    return None


def _sorted_out(
    problem: Problem, answers: list[Array], found: Branches, search: Search
) -> Branches:
    for q in answers:
        here = problem.at(problem.near_seed(q))
        if not problem.meets(here) and np.abs(apart(problem.arm, here.q, q)).max() < 0.01:
            here = problem.settle(here.q)
        if problem.meets(here):
            found.inside.append(unbind(problem, here, search).q)
        else:
            found.outside.append(q)
    found.inside.sort(key=lambda q: moves(problem, q))
    return found
