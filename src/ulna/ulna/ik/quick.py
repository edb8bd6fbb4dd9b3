"""The quick route of `Arm.ik`: one goal for the tip, solved in a single native call.

It serves the solvers `auto` and `lm`, with every option that needs no Python between one answer
and the next. Where it cannot decide a call, or an argument looks wrong, it returns None. The
general route in `solve.py` then solves the call, or says what is wrong with it.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np
from numpy import ndarray  # `np.ndarray` is looked up anew each time, which this route would feel

from ulna.ik.closed_form.method import method_with_locks
from ulna.ik.diagnosis import explain_failure
from ulna.ik.goals import Goal, Pose, Position, Target, as_goal, as_goals
from ulna.ik.options import Options
from ulna.ik.problem import Problem
from ulna.ik.result import Diagnosis, IkFailure, IkResult, IkSolutions, Status
from ulna.ik.solvable import Solvable
from ulna.ik.solve import may_compromise
from ulna.ik.solvers.lm import SLICE
from ulna.kinematics import native
from ulna.kinematics.native import FIRST_ATTEMPT, NO_RESTARTS, Source
from ulna.preferences import as_preference, packed_preference
from ulna.values import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Keywords = Mapping[str, Any]  # the fields of `Options`, not yet checked

POSE, POSITION = Pose(np.eye(4)), Position((0, 0, 0))
# Iterations before giving up. Of a million targets on six arms, the hardest needed under 4,500.
_EFFORT = 6_000
_SOLVED = Status.SOLVED
_CLOSED_FORM = int(Source.CLOSED_FORM)
_JOINT_OPTIONS = "locked", "limits", "joint_weights", "max_move"


def shortcut_for_ik(method: Function) -> Function:
    """Put the native answer to a plain, successful call in front of `Arm.ik`."""
    solved = partial(IkResult, True, np.empty(0), _SOLVED, "solved", 0.0, 0.0, 0)
    shortcut = native.Shortcut(method, solved("analytic"), solved("lm"))
    return cast(Function, update_wrapper(shortcut, method))


def shortcut_for_ik_all(method: Function) -> Function:
    """Put the native answer to a plain, successful call in front of `Arm.ik_all`."""
    shortcut = native.Shortcut(method, IkSolutions(np.empty(0), complete=True))
    return cast(Function, update_wrapper(shortcut, method))


class QuickIk:
    """An arm's native solver, and the plans and preferences that it has needed so far."""

    def __init__(self, arm: Solvable, solver: native.Solver) -> None:
        self.arm, self.solver = arm, solver
        self._index = {name: j for j, name in enumerate(arm.joint_names)}
        self._coupled = bool(arm.linkage)  # the native loops keep only each joint's own limits
        self._plans: dict[tuple[bool, tuple[int, ...]], bytes | None] = {}
        self._preferences: dict[str, bytes | None] = {}

    def shortcut(self, goal: Goal) -> native.ShortcutParts | None:
        """What a shortcut needs for targets of this kind, or None if it must pass them all on."""
        return None if self._coupled else (self.solver, self.plan(goal))

    def solve(self, target: Any, seed: Any, solver: object, options: Keywords) -> IkResult | None:
        """The result of `ik`, with no heed to collisions or to a test of feasibility."""
        timeout, most = options["timeout"], options["max_iterations"]
        restarts, random_seed = options["restarts"], options["random_seed"]
        if not (
            (timeout is None or (type(timeout) in (int, float) and timeout > 0))
            and (most is None or (type(most) is int and most > 0))
            and (type(random_seed) is int and random_seed >= 0)
        ):
            return None
        narrowed, locks = self.narrowed(
            options["locked"], options["limits"], options["joint_weights"], options["max_move"]
        )
        preference = None
        if (prefer := options["prefer"]) is not None and not (
            preference := self.preference(prefer)
        ):
            return None
        if narrowed is None:
            return None

        # One native call cannot be interrupted, so a long search only begins here.
        allowed = most or (math.inf if timeout else _EFFORT)
        effort = allowed if allowed <= _EFFORT else SLICE
        found = narrowed.ik(
            target if type(target) is ndarray else self._native_form(target),
            self.arm.home if seed is None else seed,
            options["position_tolerance"],
            options["orientation_tolerance"],
            self.plan(target, locks) if restarts and solver == "auto" else None,
            preference,
            cast(int, effort),
            FIRST_ATTEMPT if restarts else NO_RESTARTS,
            random_seed,
        )
        if found is None:
            return self._solve_converted(target, seed, solver, options)
        if not found.success:
            is_over = effort == allowed or not restarts or found.source == Source.RULED_OUT
            return self._failure(found, is_over, target, seed, options)
        if self._coupled and self.arm.linkage.binds(found.q):
            return None
        return IkResult(
            True,
            found.q,
            _SOLVED,
            "solved",
            found.position_error,
            found.orientation_error,
            found.iterations,
            "analytic" if found.source == _CLOSED_FORM else "lm",
        )

    def solve_all(self, target: Any, seed: Any, options: Keywords) -> IkSolutions | None:
        """The result of `ik_all`, if a closed form is sure of every branch and has one."""
        tolerances = options["position_tolerance"], options["orientation_tolerance"]
        joint_options = [options.get(name) for name in _JOINT_OPTIONS]
        if self._coupled or len(options.keys() - _JOINT_OPTIONS) > len(tolerances):
            return None
        narrowed, locks = self.narrowed(*joint_options)
        start = self.arm.home if seed is None else seed
        roots = narrowed and narrowed.branches(
            self._native_form(target), start, *tolerances, self.plan(target, locks)
        )
        return IkSolutions(roots.q, True) if roots and len(roots.q) and not roots.doubtful else None

    def narrowed(
        self, locked: Any, limits: Any, weights: Any, max_move: Any
    ) -> tuple[native.Solver | None, tuple[int, ...]]:
        """The solver that keeps these options, if they are sound, and the locked joints."""
        if locked is None and limits is None and weights is None and max_move is None:
            return self.solver, ()
        index, dof = self._index, self.arm.dof
        lower = upper = is_locked = None
        locks: tuple[int, ...] = ()
        try:
            if limits is not None or type(locked) is dict:
                lower, upper = [-math.inf] * dof, [math.inf] * dof
                if limits is not None and type(limits) is not dict:
                    return None, ()
                for name, pair in limits.items() if limits else ():
                    if type(pair) not in (tuple, list, ndarray):
                        return None, ()
                    lower[index[name]], upper[index[name]] = low, high = pair
                    if low == high:
                        locks += (index[name],)
                for name, place in locked.items() if type(locked) is dict else ():
                    if (
                        max_move is not None
                        or not lower[index[name]] <= place <= upper[index[name]]
                    ):
                        return None, ()  # these may contradict each other
                    lower[index[name]] = upper[index[name]] = place
            if locked is not None:
                if type(locked) not in (str, list, tuple, set, dict):
                    return None, ()
                is_locked = [0] * dof
                for name in [locked] if type(locked) is str else locked:
                    is_locked[index[name]] = 1
                    locks += (index[name],)
            if type(weights) is dict:
                weights = self._by_joint(weights, 1.0)
            if type(max_move) is dict:
                max_move = self._by_joint(max_move, math.inf)
        except (KeyError, TypeError, ValueError, AttributeError):
            return None, ()
        return self.solver.narrowed(lower, upper, max_move, weights, is_locked), locks

    def plan(self, target: Any, locks: tuple[int, ...] = ()) -> bytes | None:
        """The closed form for a pose, a position or a goal, wherever the locked joints stand.

        It is a guess from the target's type: the native loops refuse a target that is neither.
        """
        if type(target) is ndarray or type(target) in (list, tuple):
            key = len(target) == 4 if type(target) is not ndarray else target.ndim == 2, locks
            if key not in self._plans:
                self._plans[key] = self.plan(POSE if key[0] else POSITION, locks)
            return self._plans[key]
        if not isinstance(target, Goal) or target.angle or len(self.arm.tips) > 1:
            return None
        return method_with_locks(self.arm, target, frozenset(locks)).packed

    def preference(self, prefer: Any) -> bytes | None:
        """A preference as the native loops take it, or None unless it is all built in."""
        if type(prefer) is str and prefer in self._preferences:
            return self._preferences[prefer]
        preference = as_preference(prefer, self.arm)
        packed = packed_preference(preference, self.arm) if preference else None
        if type(prefer) is str:
            self._preferences[prefer] = packed
        return packed

    def _by_joint(self, by_name: Mapping[str, float], default: float) -> list[float]:
        values = [default] * self.arm.dof
        for name, value in by_name.items():
            values[self._index[name]] = value
        return values

    def _native_form(self, target: object) -> object:
        if isinstance(target, Goal):
            return target.packed if target.link in (None, self.arm.tip) else None
        return None if isinstance(target, bytes) else target

    def _solve_converted(
        self, target: Target, seed: Any, solver: object, options: Keywords
    ) -> IkResult | None:
        """Tries once more, for such inputs as a pose in nested lists or a seed by name."""
        if isinstance(target, Goal) and (seed is None or type(seed) is ndarray):
            return None
        goal, *others = as_goals(target, self.arm.tips)
        start = None if seed is None else self.arm.configuration(seed, "the seed")
        return None if others else self.solve(goal, start, solver, options)

    def _failure(
        self, found: native.Decision, is_over: bool, target: Any, seed: Any, options: Keywords
    ) -> IkResult | None:
        """A failure that works out its reason when asked, or None if the search should go on."""
        arm = self.arm
        metres, radians = options["position_tolerance"], options["orientation_tolerance"]
        if self._coupled or may_compromise(arm.size, metres, radians):
            return None
        if not is_over and not arm.why_out_of_reach(as_goal(target), metres, radians):
            return None

        # The caller may change the arguments before reading the reason.
        kept = target if isinstance(target, Goal) else np.array(target, float)
        start: Array | None = None if seed is None else np.array(seed, float)
        keywords = {name: options[name] for name in ("position_tolerance", "orientation_tolerance")}
        for name in _JOINT_OPTIONS:
            if options[name] is not None:
                keywords[name] = copy.deepcopy(options[name])
        nearest, iterations = found.q.copy(), found.iterations

        def explain() -> Diagnosis:
            problem = Problem(arm, as_goals(kept, arm.tips), start, Options(**keywords))
            return explain_failure(problem, nearest, iterations)

        errors = found.position_error, found.orientation_error
        return IkFailure.explained_by(explain, found.q, *errors, iterations, "lm")
