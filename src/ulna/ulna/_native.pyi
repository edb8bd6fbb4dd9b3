"""The inner loops. They take contiguous float64 arrays, and for a single vector also a list.

A single call returns None for input that is anything else, or not finite, or not a pose. The
caller then converts it, or says what is wrong with it.
"""

from typing import Any, overload

import numpy.typing as npt

from ulna.values import Array

MAX_JOINTS: int
MAX_GOALS: int

# success, q, position error, orientation error, iterations, next attempt
_Answer = tuple[bool, Array, float, float, int, int]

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
    ) -> _Answer | None: ...
    def settle(
        self,
        target: bytes,
        q: Array,
        position_tolerance: float,
        orientation_tolerance: float,
        turn_weight: float,
        /,
    ) -> _Answer: ...
    def linearise(
        self, target: bytes, q: object, position_tolerance: float, orientation_tolerance: float, /
    ) -> tuple[Array, Array, float, float] | None: ...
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
    ) -> _Answer | None:
        """None if there is no branch within the limits, or if any is doubtful."""
    def branches(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> tuple[Array, bool, bool] | None:
        """Those within the limits, nearest first; whether a root was nearly double; and whether
        any value was a root."""
    def candidates(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> tuple[Array, bool, bool] | None:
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
