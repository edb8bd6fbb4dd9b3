"""Goals, an arm and its limits, in the form that a solver takes."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.collision.checker import Checker
from ulna.errors import InputError
from ulna.ik.goals import Goal, check_goal_count
from ulna.ik.options import Options
from ulna.ik.solvable import Solvable
from ulna.kinematics import Kinematics
from ulna.kinematics.native import FIRST_ATTEMPT
from ulna.values import Array, ArrayLike, Flags, as_array, frozen

# The weight of an angle beside a length in arm sizes. Shared with native/linearisation.hpp.
TURN_WEIGHT = 0.3


class Iterate(NamedTuple):
    """A configuration q, with the goals' error there. A step dq leaves about the error e − J dq.

    Each goal has six rows, linear then angular, which are zero where it is free. They are
    weighted, and lengths are in arm sizes, so that they can be mixed.
    """

    q: Array
    e: Array
    J: Array
    position_error: float
    orientation_error: float

    @property
    def cost(self) -> float:
        """|e|², whose gradient is −2 Jᵀe."""
        return float(self.e @ self.e)


class Problem:
    """An IK problem as a solver sees it: an arm, its goals, a seed and the limits to keep.

    Attributes:
    goals: Each names its link.
    seed: As given, even if that is outside the limits.
    lower, upper: The arm's limits, narrowed as the options ask. Equal for a locked joint.
    mobility: Each joint's share of a step: the inverse of its weight, in its own units.
    """

    def __init__(
        self,
        arm: Solvable,
        goals: Sequence[Goal],
        seed: ArrayLike | Mapping[str, float] | None,
        options: Options,
    ) -> None:
        check_goal_count(len(goals))
        self.arm, self.options = arm, options
        self.seed = arm.home if seed is None else frozen(arm.configuration(seed, "the seed"))
        self.tolerances = options.position_tolerance, options.orientation_tolerance
        weights = per_joint(arm, options.joint_weights, "joint_weights", 1.0)
        if np.isinf(weights).any():
            raise InputError("joint_weights must be finite; `locked` holds a joint still")
        self._freedom = arm.joint_scale**2 * (weights.min() / weights)
        self._prepare(goals, *_narrowed(arm, self.seed, options))
        self._checker = (
            arm.collider.checker_at(seed, options.world) if options.avoid_collisions else None
        )

    @property
    def checker(self) -> Checker:
        """The checker for `avoid_collisions`, with any gripper where the seed names it."""
        return self._checker or self.arm.collider.checker()

    def at(self, q: Array) -> Iterate:
        """The goals' error at q, and its Jacobian."""
        found = self.native.linearise(self.packed, q, *self.tolerances)
        if found is None:
            return self.at(self.arm.configuration(q))
        return Iterate(q, found.e, found.J, found.position_error, found.orientation_error)

    def meets(self, here: Iterate) -> bool:
        """Whether an iterate meets every goal to within the tolerances."""
        metres, radians = self.tolerances
        return here.position_error <= metres and here.orientation_error <= radians

    def within_limits(self, q: Array) -> Array:
        """q, with any joint that is outside turned back by whole turns or else clamped."""
        outside = (q < self.lower) | (q > self.upper)
        return np.where(outside, self.near_seed(q), q) if outside.any() else q

    def near_seed(self, q: Array) -> Array:
        """Q within the limits, turned by whole turns toward the seed. It may be a batch."""
        turns = np.rint((q - self.seed) / math.tau) * self.arm.wraps
        outside = (
            np.maximum(self.lower - q + math.tau * turns, q - math.tau * turns - self.upper) > 1e-9
        )
        turns = np.where(outside, np.rint((q - self._centre) / math.tau) * self.arm.wraps, turns)
        return np.asarray(np.minimum(np.maximum(q - math.tau * turns, self.lower), self.upper))

    def blocked(self, q: Array, push: Array) -> Flags:
        """Which joints stand at a limit that `push` points through."""
        return ((q <= self.lower) & (push < 0)) | ((q >= self.upper) & (push > 0))

    def free_mobility(self, here: Iterate) -> Array:
        """`mobility`, but zero for joints that the goals press against a limit."""
        return np.where(self.blocked(here.q, here.e @ here.J), 0.0, self.mobility)

    def random_start(self, rng: np.random.Generator, count: int | None = None) -> Array:
        """A random configuration within the limits, or `count` rows of them."""
        span = self.arm.spans(self.lower, self.upper)
        lower, upper = (
            np.maximum(self.lower, self._centre - span),
            np.minimum(self.upper, self._centre + span),
        )
        return np.asarray(rng.uniform(lower, upper, count and (count, self.arm.dof)))

    def settle(self, q: Array, turn_weight: float = TURN_WEIGHT) -> Iterate:
        """Goes downhill from q, until the goals are met or no step helps."""
        return self.at(self.native.settle(self.packed, q, *self.tolerances, turn_weight).q)

    def nearest(self) -> Iterate:
        """The nearest that the arm gets: on the seed's branch, unless another is clearly nearer."""
        local = self.settle(self.within_limits(self.seed))
        found = self.native.solve(self.packed, self.seed, *self.tolerances, 300, FIRST_ATTEMPT, 0)
        anywhere = self.at(found.q) if found else local
        return anywhere if anywhere.cost < 0.98 * local.cost else local

    def with_tolerances(self, metres: float, radians: float) -> Problem:
        """The same problem with other tolerances, in metres and radians."""
        other = copy.copy(self)
        other.tolerances = metres, radians
        return other

    def changed(
        self, goals: Sequence[Goal] | None = None, limits: tuple[Array, Array] | None = None
    ) -> Problem:
        """The same problem with other goals, or with other limits as (lower, upper)."""
        other = copy.copy(self)
        other._prepare(goals or self.goals, *(limits or (self.lower, self.upper)))
        return other

    def _prepare(self, goals: Sequence[Goal], lower: Array, upper: Array) -> None:
        arm, self.goals = self.arm, tuple(goals)
        self.lower, self.upper = frozen(lower), frozen(upper)
        self.mobility = frozen(np.where(lower == upper, 0.0, self._freedom))
        self.packed = b"".join(goal.packed for goal in goals)
        self.native = arm.solver_for([goal.link for goal in goals], lower, upper, self.mobility)
        # The middle of the one turn, within the limits, that is nearest to the seed.
        half = np.minimum(math.pi, (upper - lower) / 2) * arm.wraps
        self._centre = np.minimum(np.maximum(self.seed, lower + half), upper - half)


def per_joint(arm: Kinematics, given: object, what: str, default: float) -> Array:
    """Positive figures: one for all the joints, one for each, or some by name."""
    if isinstance(given, Mapping):
        own = arm.own_entries(given)
        given = [own.get(name, default) for name in arm.joint_names]
    values = as_array(default if given is None else given, what)
    if values.shape not in ((), (arm.dof,)) or not (values > 0).all():
        raise InputError(f"{what} must be above zero, one figure or {arm.dof}, not {values}")
    return values * np.ones(arm.dof)


def _narrowed(arm: Kinematics, seed: Array, options: Options) -> tuple[Array, Array]:
    lower, upper = arm.lower.copy(), arm.upper.copy()

    def narrow(name: str, low: float, high: float, what: str) -> None:
        j, text = arm.index(name), arm.model.joints[name].position_text
        if not (low <= high and low <= upper[j] and high >= lower[j]) or math.isnan(high - low):
            asked = text(low) if low == high else f"{text(low)} to {text(high)}"
            allowed = f"{text(lower[j])} to {text(upper[j])}"
            raise InputError(f"{what} {name}, {asked}, leaves it no room within {allowed}")
        lower[j], upper[j] = max(lower[j], low), min(upper[j], high)

    for name, pair in arm.own_entries(options.limits or {}).items():
        ends = as_array(pair, f"the limits of {name}")
        if ends.shape != (2,):
            raise InputError(f"the limits of {name} must be two numbers, lower and upper")
        narrow(name, ends[0], ends[1], "the range given for")

    locked = [options.locked] if isinstance(options.locked, str) else options.locked
    if not isinstance(locked, Iterable | None):
        raise InputError(f"locked must be the names of joints, not {locked!r}")
    start = np.clip(seed, lower, upper)
    if locked is not None:
        places = arm.configuration(locked, "locked") if isinstance(locked, Mapping) else start
        for name in arm.own_entries(locked) if isinstance(locked, Mapping) else locked:
            narrow(name, places[arm.index(name)], places[arm.index(name)], "the lock on")

    if options.max_move is not None:
        cap = per_joint(arm, options.max_move, "max_move", math.inf)
        for name, low, high in zip(arm.joint_names, start - cap, start + cap, strict=True):
            narrow(name, low, high, "max_move for")
    return lower, upper
