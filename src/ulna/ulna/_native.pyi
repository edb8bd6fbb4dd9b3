"""The inner loops. They take contiguous float64 arrays, and for a single vector also a list.

A single call returns None for input that is anything else, or not finite, or not a pose. The
caller then converts it, or says what is wrong with it.
"""

from dataclasses import dataclass
from typing import Any, overload

import numpy.typing as npt

from ulna.values import Array

MAX_JOINTS: int
MAX_GOALS: int

@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """Where an iteration ended."""

    success: bool  # whether the errors are within the tolerances
    q: Array  # the solution, or else the nearest configuration found
    position_error: float  # metres, of the goal that is furthest off
    orientation_error: float  # radians, likewise
    iterations: int
    next_attempt: int  # the `first_attempt` with which another call goes on from here

@dataclass(frozen=True, kw_only=True, eq=False)
class Residual:
    """The goals' weighted error at one q, and its Jacobian: a step dq leaves about e − J dq."""

    e: Array  # six rows for each goal
    J: Array
    position_error: float  # metres, of the goal that is furthest off
    orientation_error: float  # radians, likewise

@dataclass(frozen=True, kw_only=True, eq=False)
class Roots:
    """The solutions that a closed form gives."""

    q: Array  # (k, n), nearest to the seed first
    doubtful: bool  # a root was nearly double, so a solution may be missing or repeated
    vague: bool  # an equation held for any value of its joint

def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def are_poses(matrices: object, /) -> bool: ...

class Chain:
    """`frames` holds each joint's origin, then the tip. `drives` has a row for each joint:
    variable, multiplier, offset, slides. A batch fills `out`, and says whether q was finite."""

    def __init__(self, dof: int, frames: Array, drives: Array, /) -> None: ...
    @overload
    def fk(self, q: object, /) -> Array | None: ...
    @overload
    def fk(self, q: Array, out: Array, /) -> bool: ...
    @overload
    def jacobian(self, q: object, /) -> Array | None: ...
    @overload
    def jacobian(self, q: Array, out: Array, /) -> bool: ...

class Solver:
    """One chain for each goal. `variables` has a row for each joint: lower, upper, mobility,
    span, wraps. A target is a pose, a position, or the goals' packed bytes."""

    def __init__(self, chains: tuple[Chain, ...], variables: Array, size: float, /) -> None: ...
    def solve(
        self,
        target: object,
        seed: object,
        position_tolerance: float,
        orientation_tolerance: float,
        iterations: int,
        first_attempt: int,
        random_seed: int,
        trace: Array | None = None,
        /,
    ) -> Answer | None: ...
    def settle(
        self,
        target: bytes,
        q: Array,
        position_tolerance: float,
        orientation_tolerance: float,
        turn_weight: float,
        /,
    ) -> Answer: ...
    def linearise(
        self, target: bytes, q: object, position_tolerance: float, orientation_tolerance: float, /
    ) -> Residual | None: ...
    def solve_batch(
        self,
        targets: Array,
        seeds: Array,
        position_tolerance: float,
        orientation_tolerance: float,
        iterations: int,
        first_attempt: int,
        random_seed: int,
        q: Array,
        outcomes: npt.NDArray[Any],
        /,
    ) -> None: ...
    # These follow a packed plan. They also return None if `plan` is None.
    def nearest(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> Answer | None:
        """None if there is no branch within the limits, or if any is doubtful."""
    def branches(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> Roots | None:
        """The solutions within the limits."""
    def candidates(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> Roots | None:
        """Like `branches`, but neither refined nor checked, and with the limits ignored."""
    def nearest_batch(
        self,
        targets: Array,
        seeds: Array,
        metres: float,
        radians: float,
        plan: bytes,
        q: Array,
        outcomes: npt.NDArray[Any],
        /,
    ) -> None:
        """An outcome's `next_attempt` holds the number of branches, or -1 if any is doubtful."""
