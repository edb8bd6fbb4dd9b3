"""Levenberg–Marquardt over the driven joints, with the loops closed at every iterate."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ulna.kinematics.native import (
    FIRST_ATTEMPT,
    Aim,
    Answer,
    GoalSolver,
    Outcomes,
    Residual,
    goal_count,
    split_goals,
    without_turns,
)
from ulna.parallel.loops import AssemblyError, Loops
from ulna.values import Array

_NATIVE_ITERATIONS = 1000  # an attempt is charged as this many, for efforts are set for that loop
_FAR = 1e6  # the error where the loops do not close
_ROUNDING = 1e-10  # metres and radians that a closed form may be off by


class Patience(NamedTuple):
    """When a descent ends: after so many steps, or one that gains under a share of the cost."""

    steps: int
    least_gain: float


_TO_THE_END = Patience(steps=40, least_gain=1e-6)


class Assembler(Protocol):
    """What the solver uses of a closed chain."""

    loops: Loops
    tip: str

    def assemble(self, q: Array, /) -> Array:
        """Returns every joint of `loops.tree` for these driven ones, or raises AssemblyError."""

    def exact_answer(self, packed: bytes, /) -> Array | None:
        """Returns the driven joints that meet a goal for the tip, if a closed form gives them."""

    def random_q(self, rng: np.random.Generator, /) -> Array:
        """Returns random driven joints at which the loops close."""


class LoopSolver(GoalSolver):
    """The `GoalSolver` of a closed chain, by which every goal, solver and planner works on one.

    In its methods `goals` are packed, and `metres` and `radians` are their tolerances.

    Args:
        arm: The closed chain.
        links: The link of each goal. None is the tip.
        lower: The driven joints' lower limits, in radians or metres.
        upper: Their upper limits.
        mobility: Each driven joint's share of a step. Zero locks the joint.
    """

    def __init__(
        self,
        arm: Assembler,
        links: Sequence[str | None],
        lower: Array,
        upper: Array,
        mobility: Array,
    ) -> None:
        self._arm, self._lower, self._upper, self._mobility = arm, lower, upper, mobility
        tree, self._goal_count = arm.loops.tree, len(links)
        self._on_tip = [link or arm.tip for link in links] == [arm.tip]
        self._open = tree.cached(
            ("cut open", *links),
            lambda: tree.solver_for(links, tree.lower, tree.upper, tree.joint_scale),
        )

    def measure(self, goals: bytes, q: Array, metres: float, radians: float) -> Answer:
        """Returns how far q is from the goals by forward kinematics, and whether it meets them."""
        try:
            errors = self._open.linearise(goals, self._arm.assemble(q), metres, radians)
        except AssemblyError:
            errors = _unassembled(goals, q)
        assert errors
        return _answer(q, errors, _within(errors, metres, radians), 0)

    def linearise(self, goals: bytes, q: Array, metres: float, radians: float) -> Residual:
        """Returns the goals' error at q and its Jacobian, with the passive joints following."""
        try:
            x = self._arm.assemble(q)
        except AssemblyError:
            return _unassembled(goals, q)
        cut_open = self._open.linearise(goals, x, metres, radians)
        assert cut_open
        return Residual(
            e=cut_open.e,
            J=cut_open.J @ self._arm.loops.sensitivity(x),
            position_error=cut_open.position_error,
            orientation_error=cut_open.orientation_error,
        )

    def settle(
        self, goals: bytes, q: Array, metres: float, radians: float, turn_weight: float = 0.0
    ) -> Answer:
        """Goes downhill from q, unless the closed form serves. It ignores `turn_weight`."""
        exact = self._arm.exact_answer(goals) if self._on_tip else None
        for start in [q] if exact is None else [q, np.clip(exact, self._lower, self._upper)]:
            here = self.measure(goals, start, metres, radians)
            if _within(here, max(metres, _ROUNDING), max(radians, _ROUNDING)):
                return here
        return self.descend(goals, [q], metres, radians, _TO_THE_END)

    def descend(
        self, goals: bytes, starts: Sequence[Array], metres: float, radians: float, until: Patience
    ) -> Answer:
        """Goes downhill from the best of these starts, and returns the nearest that it gets."""
        tried = [(q, self.linearise(goals, q, metres, radians)) for q in starts]
        q, here = min(tried, key=lambda pair: float(pair[1].e @ pair[1].e))
        damping, count = 0.1, 0
        while count < until.steps and damping < 1e4 and not _within(here, metres, radians):
            count += 1
            trial = np.clip(q + self._step(q, here, damping), self._lower, self._upper)
            there = self.linearise(goals, trial, metres, radians)
            fall = 1 - (there.e @ there.e) / (here.e @ here.e)
            if fall > 0:
                q, here = trial, there
            if 0 <= fall < until.least_gain:
                break
            damping *= 0.5 if fall > 0 else 10
        return _answer(q, here, _within(here, metres, radians), count)

    def solve(
        self,
        goals: bytes,
        seed: Array,
        metres: float,
        radians: float,
        iterations: int,
        first_attempt: int,
        random_seed: int,
        trace: Array | None = None,
    ) -> Answer:
        """Makes one attempt, from the seed or a random start. It writes nothing to `trace`."""
        attempt, start = max(first_attempt, FIRST_ATTEMPT), seed
        if attempt != FIRST_ATTEMPT:
            start = self._arm.random_q(np.random.default_rng([random_seed, attempt]))
        found = self.settle(goals, np.clip(start, self._lower, self._upper), metres, radians)
        spent = min(iterations, found.iterations if found.success else _NATIVE_ITERATIONS)
        return _answer(found.q, found, found.success, spent, attempt)

    def track(
        self,
        goals: bytes,
        seeds: Array,
        metres: float,
        radians: float,
        reach: Array,
        aim: Aim,
        q: Array,
        outcomes: Outcomes,
    ) -> None:
        """Settles each row of `seeds` in turn, and fills in `q` and `outcomes`.

        If an answer is further than `reach` from the row before, its row goes that far toward it.
        """
        each_row = itertools.cycle(split_goals(goals, self._goal_count))
        for k, (goal, seed) in enumerate(zip(each_row, seeds, strict=False)):
            q[k] = np.where(np.isnan(seed), q[k - 1], seed) if k else seed
            if aim != Aim.NOTHING:
                q[k] = self._aimed(goal, q[k].clip(self._lower, self._upper), metres, radians, aim)
            if k and (overshoot := np.abs((q[k] - q[k - 1]) / reach).max()) > 1:
                q[k] = q[k - 1] + (q[k] - q[k - 1]) / overshoot
            here = self.linearise(goal, q[k], metres, radians)
            if k and aim != Aim.NOTHING and here.position_error == _FAR and np.isfinite(reach[0]):
                q[k] = q[k - 1]  # the loops would come open on the way
                here = self.linearise(goal, q[k], metres, radians)
            errors = here.position_error, here.orientation_error
            outcomes[k] = *errors, here.e @ here.e, 0, 0, _within(here, metres, radians)

    def branches(self, *arguments: object) -> None:
        """Returns None, since a serial arm's closed form does not fit a closed chain."""

    def candidates(self, *arguments: object) -> None:
        """Returns None, as `branches` does."""

    def _aimed(self, goals: bytes, q: Array, metres: float, radians: float, aim: Aim) -> Array:
        found = self.settle(goals, q, metres, radians)
        if found.success or aim == Aim.WHOLE or found.position_error <= metres:
            return found.q
        return self.settle(without_turns(goals), found.q, metres, radians).q

    def _step(self, q: Array, here: Residual, damping: float) -> Array:
        """The damped least-squares step of the joints that are not pressed against a limit."""
        e, J = here.e, here.J
        push = e @ J
        blocked = ((q <= self._lower) & (push < 0)) | ((q >= self._upper) & (push > 0))
        moved = J * np.where(blocked, 0.0, self._mobility)
        normal = moved @ J.T + (damping * (e @ e) + 1e-14) * np.eye(len(e))
        return np.asarray(moved.T @ np.linalg.solve(normal, e))


def _unassembled(goals: bytes, q: Array) -> Residual:
    rows = 6 * goal_count(goals)
    e, J = np.full(rows, _FAR), np.zeros((rows, len(q)))
    return Residual(e=e, J=J, position_error=_FAR, orientation_error=_FAR)


def _within(here: Residual | Answer, metres: float, radians: float) -> bool:
    return here.position_error <= metres and here.orientation_error <= radians


def _answer(
    q: Array,
    errors: Residual | Answer,
    success: bool,
    iterations: int,
    attempt: int = FIRST_ATTEMPT,
) -> Answer:
    return Answer(
        success=success,
        q=q.copy(),
        position_error=errors.position_error,
        orientation_error=errors.orientation_error,
        iterations=iterations,
        next_attempt=attempt + 1,
    )
