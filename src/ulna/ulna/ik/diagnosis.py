"""Says why a goal was missed, in a person's terms. Each claim is proved or tried first."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ulna.ik.closed_form.method import method_of
from ulna.ik.goals import Axis, Goal, Turn
from ulna.ik.problem import Iterate, Problem
from ulna.ik.result import Diagnosis, Status
from ulna.ik.search import Search
from ulna.kinematics.native import FIRST_ATTEMPT
from ulna.values import Array, angle_text, length_text

_TRIAL_ITERATIONS = 600
_NEARLY = 1e-4  # radians, or that share of the arm's size


def proved_impossible(problem: Problem) -> Diagnosis | None:
    """The reason, if the arm's geometry proves that some goal is out of reach."""
    for goal in problem.goals:
        if reason := problem.arm.why_out_of_reach(goal, *problem.tolerances):
            subject = f"{goal.link}: " if len(problem.goals) > 1 else ""
            return Diagnosis(Status.OUT_OF_REACH, subject + reason)
    return None


def explain_failure(problem: Problem, nearest: Array, iterations: int) -> Diagnosis:
    """Why a search that has spent so many iterations came no nearer than `nearest`."""
    search = Search(problem, iterations)
    search.iterations, search.nearest = iterations, problem.at(nearest)
    if not (reason := proved_impossible(problem)):
        search.outside = answers_outside(problem)
        reason = diagnose(problem, search)
    return blame_frozen(problem, reason)


def answers_outside(problem: Problem) -> list[Array] | None:
    """Every answer with the joint limits ignored, if a closed form is sure of them."""
    arguments = problem.packed, problem.seed, *problem.tolerances, method_of(problem).packed
    every = without_limits(problem).native.branches(*arguments)
    return list(every.q) if every and not every.doubtful else None


def diagnose(problem: Problem, search: Search) -> Diagnosis:
    """Why a search ended with no answer. It tries easier problems to find the obstacle."""
    if verdict := proved_impossible(problem):
        return verdict
    near, (metres, radians) = search.nearest, problem.tolerances
    gaps = [length_text(near.position_error)] if near.position_error > metres else []
    gaps += [angle_text(near.orientation_error)] if near.orientation_error > radians else []
    nearest = f"the nearest configuration found is {' and '.join(gaps) or 'not'} off"
    if search.ended is Status.CANCELLED:
        return Diagnosis(Status.CANCELLED, "cancelled")
    if search.ended is Status.TIMED_OUT:
        return Diagnosis(Status.TIMED_OUT, f"no answer in {problem.options.timeout:g} s; {nearest}")

    if _solvable(problem, 5 * _TRIAL_ITERATIONS):
        stalled = f"no answer in {search.iterations} iterations, though there is one; {nearest}"
        return Diagnosis(Status.NOT_CONVERGED, stalled)
    if (
        gaps
        and near.position_error < _NEARLY * problem.arm.size
        and near.orientation_error < _NEARLY
    ):
        return Diagnosis(Status.NOT_CONVERGED, f"{nearest}. {_looser_tolerances(problem, near)}")
    outside = _solutions(without_limits(problem), 12) if search.outside is None else search.outside
    if verdict := blame_limits(problem, outside):
        return verdict
    return Diagnosis(Status.NOT_CONVERGED, obstacle(problem, nearest))


def obstacle(problem: Problem, nearest: str) -> str:
    """The message for goals that have no answer even with the limits ignored."""
    if easier := _easier_goal(problem):
        return f"the orientation is the obstacle: {nearest}. {easier} would work"
    if len(problem.goals) > 1 and all(_solvable(problem.changed([g])) for g in problem.goals):
        return f"each goal can be met, but no way was found to meet them together; {nearest}"
    return f"no answer found; {nearest}"


def without_limits(problem: Problem) -> Problem:
    """The problem with no joint limits. Locked joints stay locked, since the caller meant that."""
    locked = problem.lower == problem.upper
    lower, upper = (np.where(locked, problem.lower, end) for end in (-math.inf, math.inf))
    return problem.changed(limits=(lower, upper))


def blame_limits(problem: Problem, outside: Iterable[Array]) -> Diagnosis | None:
    """Names the joint that keeps the least offending of these answers out."""
    arm, offences = problem.arm, []
    for q in outside:
        past = q - problem.near_seed(q)
        past -= math.tau * np.rint(past / math.tau) * arm.wraps
        j = int(np.argmax(np.abs(past) / arm.joint_scale))
        offences.append((abs(past[j]) / arm.joint_scale[j], j, float(past[j])))
    if not offences:
        return None
    _, j, excess = min(offences)
    name = arm.joint_names[j]
    side, own, given = (
        ("upper", arm.upper, problem.upper) if excess > 0 else ("lower", arm.lower, problem.lower)
    )
    own_limit = f"its {side} limit{arm.model.limit_cause(name, side)}"
    limit = own_limit if own[j] == given[j] else "the range that this call allows it"
    distance = arm.model.joints[name].position_text(abs(excess))
    message = f"{name} would have to go {distance} past {limit}"
    if arm.dof < 6 and (easier := _easier_goal(problem)):
        message += f". The orientation is the obstacle: {easier} would work"
    return Diagnosis(Status.JOINT_LIMITS, message)


def blame_linkage(problem: Problem, q: Array) -> Diagnosis | None:
    """Names the coupling or the passive joint that is past its limit at q, if one is."""
    if (linkage := problem.arm.linkage) and linkage.binds(q):
        return Diagnosis(Status.JOINT_LIMITS, linkage.explain(linkage.excess(q)))
    return None


def blame_frozen(problem: Problem, verdict: Diagnosis) -> Diagnosis:
    """Adds the joints to which the description itself leaves no room, as that is seldom meant."""
    arm = problem.arm
    frozen = arm.lower == arm.upper
    if not frozen.any() or verdict.status in (Status.CANCELLED, Status.COLLISION):
        return verdict
    frozen &= np.any([arm.joints_moving(goal.link) for goal in problem.goals], axis=0)
    causes = [arm.model.why_frozen(arm.joint_names[j]) for j in np.flatnonzero(frozen)]
    freed = np.where(frozen, -math.inf, problem.lower), np.where(frozen, math.inf, problem.upper)
    to_blame = causes and verdict.status is Status.NOT_CONVERGED
    if to_blame and not _solvable(problem) and _solvable(problem.changed(limits=freed)):
        return Diagnosis(Status.JOINT_LIMITS, ". ".join(causes))
    return Diagnosis(verdict.status, ". ".join([verdict.message, *causes]))


def _looser_tolerances(problem: Problem, near: Iterate) -> str:
    errors = {"position": near.position_error, "orientation": near.orientation_error}
    needed = [
        f"{name}_tolerance={10 ** math.ceil(math.log10(error)):g}"
        for (name, error), tolerance in zip(errors.items(), problem.tolerances, strict=True)
        if error > tolerance
    ]
    cause = "Rounded numbers in the goal or the description can cause that"
    return f"{cause}; {' and '.join(needed)} would accept it"


def _easier_goal(problem: Problem) -> str | None:
    goals = problem.goals
    if not any(goal.turn and len(goal.fixed) for goal in goals):
        return None
    placed = [goal.without_turn() for goal in goals if len(goal.fixed)]
    if not _solvable(problem.changed(placed)):
        return None
    if len(goals) == 1 and goals[0].turn is Turn.FULL and len(goals[0].fixed) == 3:
        for name, column in zip("zxy", goals[0].rotation.T[[2, 0, 1]], strict=True):
            if _solvable(problem.changed(_aimed(goals[0], name, column))):
                return f"An Axis goal for the tool's {name} axis, or a Position goal,"
    return "A Position goal"


def _aimed(goal: Goal, axis: str, direction: Array) -> Sequence[Goal]:
    return [Axis(direction, goal.position, goal.link, axis=axis, offset=goal.offset)]


def _solvable(problem: Problem, iterations: int = _TRIAL_ITERATIONS) -> bool:
    return next(_solutions(problem, 1, iterations), None) is not None


def _solutions(problem: Problem, most: int, iterations: int = _TRIAL_ITERATIONS) -> Iterator[Array]:
    attempt = FIRST_ATTEMPT
    for _ in range(most):
        found = problem.native.solve(
            problem.packed, problem.seed, *problem.tolerances, iterations, attempt, 0
        )
        if not (found and found.success):
            return
        attempt = found.next_attempt
        yield found.q
