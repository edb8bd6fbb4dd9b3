"""IK without a search, for goals whose branches a closed form can list.

A branch is one solution for the driven joints, with their limits ignored. That each leg reaches
does not yet make it an answer: the motors may give another pose in the assembly mode that the
mechanism is in. So a branch is a success only once forward kinematics has confirmed it.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.ik.diagnosis import blame_frozen, blame_limits, obstacle, proved_impossible
from ulna.ik.problem import Problem
from ulna.ik.result import Diagnosis, IkResult, Status
from ulna.ik.solve import objection
from ulna.kinematics import Kinematics
from ulna.kinematics.linkage import ROUNDING
from ulna.kinematics.native import Answer
from ulna.parallel.solver import LoopSolver, Patience
from ulna.values import Array, angle_text, length_text

SOLVED = Diagnosis(Status.SOLVED, "solved")
_BRIEFLY = Patience(steps=12, least_gain=1e-2)  # for the nearest configuration of a failure
_MOST_CONFIRMED = 4  # branches that a failure looks into, of those inside the limits and outside
SAME = 1e-3  # radians, or arm sizes, within which two configurations are on one branch


def nearest_turn(arm: Kinematics, q: Array, seed: Array, lower: Array, upper: Array) -> Array:
    """Returns q with its angles moved by whole turns into the limits, and toward the seed.

    An angle that no turn brings within the limits ends as near to them as it can.
    """
    if not arm.wraps.any():
        return q
    half = np.minimum(math.pi, (upper - lower) / 2)
    centre = np.minimum(np.maximum(seed, lower + half), upper - half)
    return np.asarray(q - np.rint((q - centre) / math.tau) * (math.tau * arm.wraps))


class BranchChecker:
    """Turns the branches of one problem into its result.

    Args:
        problem: Has one goal, for the tip of a closed chain.
        branches: (k, n), in the order in which to try them, each at its `nearest_turn`.
    """

    def __init__(self, problem: Problem, branches: Array) -> None:
        assert isinstance(problem.native, LoopSolver)
        self._problem, self._solver, self._branches = problem, problem.native, branches
        self._clamped = np.minimum(np.maximum(branches, problem.lower), problem.upper)
        past = np.abs(branches - self._clamped) / problem.arm.joint_scale
        self._excess: list[float] = past.max(axis=1).tolist()
        self._inside = [k for k, excess in enumerate(self._excess) if excess <= ROUNDING]

    def answers(self) -> list[Array]:
        """Returns every branch that is within the limits, meets the goal and is not objected to."""
        checked = (self._measure(self._clamped[k]) for k in self._inside)
        return [at.q for at in checked if at.success and not objection(self._problem, at.q)]

    def result(self) -> IkResult | None:
        """Returns the first answer, or else the failure. It is None if only a search can tell."""
        refused, missed = None, []
        for k in self._inside:
            if not (found := self._measure(self._clamped[k])).success:
                missed.append(found)
            elif result := self._judged(found):
                return result
            elif refused is None:
                refused = result
        return self._failure(missed) if refused is None else refused

    def _measure(self, q: Array) -> Answer:
        return self._solver.measure(self._problem.packed, q, *self._problem.tolerances)

    def _judged(self, found: Answer) -> IkResult:
        """The result for a configuration that meets the goal, but may bind or collide."""
        if (verdict := objection(self._problem, found.q)) is None:
            return result_of(found, SOLVED)
        if verdict.status is Status.JOINT_LIMITS:
            found = self._unbound(found)  # the goal's tolerances may leave room for that
            if found.success:
                verdict = objection(self._problem, found.q) or SOLVED
        return result_of(found, verdict)

    def _unbound(self, found: Answer) -> Answer:
        problem = self._problem
        if not (linkage := problem.arm.linkage):
            return found
        return self._measure(linkage.unbound(found.q, problem.lower, problem.upper))

    def _failure(self, missed: list[Answer]) -> IkResult | None:
        """For when no branch within the limits meets the goal. `missed` has how far they are."""
        problem, verdict = self._problem, proved_impossible(self._problem)
        if verdict is None and not len(self._branches):
            return None
        blamed = None if verdict else self._nearest_outside()
        starts = [
            problem.within_limits(problem.seed),
            *(found.q for found in missed[:_MOST_CONFIRMED]),
        ]
        starts += [] if blamed is None else [self._clamped[blamed]]
        near = self._solver.descend(problem.packed, starts, *problem.tolerances, _BRIEFLY)
        if near.success:
            return self._judged(near)

        if verdict is None and blamed is not None:
            # For a pose, `blame_limits` would go on to search for an easier goal.
            placed = problem.changed([problem.goals[0].without_turn()])
            verdict = blame_limits(placed, [self._branches[blamed]])
        verdict = verdict or Diagnosis(Status.NOT_CONVERGED, self._why_missed(near))
        return result_of(self._unbound(near), blame_frozen(problem, verdict))

    def _nearest_outside(self) -> int | None:
        """The branch that only the limits keep out, and by the least."""
        ranked = sorted(range(len(self._excess)), key=self._excess.__getitem__)
        outside = ranked[len(self._inside) :]
        if len(ranked) > 1:
            for k in outside[:_MOST_CONFIRMED]:
                if self._measure(self._branches[k]).success:
                    return k
        return None if self._inside else outside[0]

    def _why_missed(self, near: Answer) -> str:
        metres, radians = self._problem.tolerances
        gaps = [length_text(near.position_error)] * (near.position_error > metres)
        gaps += [angle_text(near.orientation_error)] * (near.orientation_error > radians)
        nearest = f"the nearest configuration found is {' and '.join(gaps)} off"
        if near.position_error <= metres:
            return obstacle(self._problem, nearest)
        return f"each leg can reach it, but not in this assembly mode; {nearest}"


def result_of(found: Answer, verdict: Diagnosis) -> IkResult:
    """Returns what `ik` reports for a configuration that has been measured and judged."""
    errors = found.position_error, found.orientation_error
    return IkResult(verdict is SOLVED, found.q, *verdict, *errors, found.iterations, "analytic")
