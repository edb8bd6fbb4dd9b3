"""`ik_all` and `ik_sweep`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ulna.errors import InputError
from ulna.ik.branches import find_branches, moves, prepared
from ulna.ik.closed_form.method import method_of
from ulna.ik.diagnosis import blame_limits, blame_linkage, without_limits
from ulna.ik.null_space import slide_until
from ulna.ik.problem import Problem
from ulna.ik.result import IkSolutions, IkSweep, Status
from ulna.ik.search import Search
from ulna.ik.solve import objection, solve
from ulna.ik.unbinding import by_whole_turns
from ulna.kinematics.native import FIRST_ATTEMPT
from ulna.preferences import as_preference
from ulna.values import Array


def solve_all(problem: Problem, outside_limits: bool) -> IkSolutions:
    """Find every branch that meets the problem's goals and options, or say why there is none."""
    arm, search = problem.arm, Search(problem, math.inf)
    preference = as_preference(problem.options.prefer, arm)
    found = find_branches(problem, search)
    inside, binding = [], []
    for q in found.inside:
        if not objection(problem, q):
            inside.append(q)
        elif any(q is member for member in found.endless) and (
            other := slide_until(problem, problem.at(q), search, objection)
        ):
            found.endless.append(other.q)
            inside.append(other.q)
        elif blame_linkage(problem, q):
            binding.append(q)
    failure = None
    if not inside:
        # `ik` says why, and with a loose tolerance or a continuum it may yet find an answer.
        failure = solve(problem, "auto")
        if failure.success:
            inside, failure = [failure.q], None
            found.endless += inside * bool(found.endless)
            found.complete = False
        elif (
            failure.status is Status.JOINT_LIMITS
            and not binding
            and (verdict := blame_limits(problem, found.outside))
        ):
            failure = replace(failure, status=verdict.status, message=verdict.message)
        found.complete |= failure is not None and failure.status is Status.OUT_OF_REACH
    if preference:
        inside.sort(key=lambda q: preference.cost(arm, q))

    free = without_limits(problem)
    outside = sorted(
        found.outside + binding if outside_limits else [],
        key=lambda q: moves(free, free.near_seed(q)),
    )
    endless = [any(q is member for member in found.endless) for q in inside + outside]
    q = np.array([*inside, *map(free.near_seed, outside)]).reshape(-1, arm.dof)
    return IkSolutions(q, found.complete, any(endless), failure, len(outside), tuple(endless))


def sweep(problem: Problem, joint: str | None, count: int) -> IkSweep:
    """Find every branch at `count` values of one joint, and the ranges of it that have any."""
    problem, arm = prepared(problem), problem.arm
    j = _best_to_sweep(problem) if joint is None else arm.index(joint)
    half = arm.size if arm.slides[j] else math.pi
    start = problem.within_limits(problem.seed)[j]
    lower, upper = problem.lower[j], problem.upper[j]
    lower, upper = (
        (start - half if math.isinf(lower) else lower),
        (start + half if math.isinf(upper) else upper),
    )

    def answers(value: float) -> list[Array]:
        held = _holding(problem, j, value)
        plan = method_of(held).packed
        quick = held.native.branches(held.packed, held.seed, *held.tolerances, plan)
        if quick and not quick.doubtful:
            found = [by_whole_turns(held, q) for q in quick.q]
        else:
            found = find_branches(held, Search(held, math.inf)).inside
        return [q for q in found if not objection(problem, q)]

    def edge(valid: float, invalid: float) -> float:
        while abs(valid - invalid) > 1e-5 * half:
            middle = (valid + invalid) / 2
            valid, invalid = (middle, invalid) if answers(middle) else (valid, middle)
        return valid

    # A valid range narrower than the spacing is caught if a numerical answer lies in it.
    known = problem.native.solve(
        problem.packed, problem.seed, *problem.tolerances, 3000, FIRST_ATTEMPT, 0
    )
    extra = [start, *([known.q[j]] if known and known.success else [])]
    values = np.unique(np.clip([*np.linspace(lower, upper, count), *extra], lower, upper)).tolist()
    rows = [answers(value) for value in values]
    ends = [lower] if rows[0] else []
    for k in range(len(values) - 1):
        if bool(rows[k]) != bool(rows[k + 1]):
            ends.append(
                edge(values[k], values[k + 1]) if rows[k] else edge(values[k + 1], values[k])
            )
    ends += [upper] if rows[-1] else []
    q = np.array([q for row in rows for q in row]).reshape(-1, arm.dof)
    return IkSweep(arm.joint_names[j], q, np.array(ends).reshape(-1, 2))


def _holding(problem: Problem, j: int, value: float) -> Problem:
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[j] = upper[j] = value
    return problem.changed(limits=(lower, upper))


def _best_to_sweep(problem: Problem) -> int:
    """The last joint that leaves the best closed form for the others."""
    ranks = {}
    for j in np.flatnonzero(problem.mobility).tolist():
        value = min(max(0.7 * problem.arm.joint_scale[j], problem.lower[j]), problem.upper[j])
        if (method := method_of(_holding(problem, j, value))).plan:
            ranks[j] = (
                method.loop is not None and any(s.variable == j for s in method.loop.joints),
                method.exact,
                j,
            )
    if not ranks:
        raise InputError("no one joint leaves a closed form for the rest; name the joint to sweep")
    return max(ranks, key=ranks.__getitem__)
