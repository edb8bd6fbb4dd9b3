"""What a solve gives back."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ulna.values import Array


class Status(str, Enum):
    SOLVED = "solved"
    OUT_OF_REACH = "out_of_reach"  # proved from the arm's geometry
    JOINT_LIMITS = "joint_limits"  # the only answers found lie outside them
    COLLISION = "collision"
    INFEASIBLE = "infeasible"  # the caller's own test refused every answer
    NOT_CONVERGED = "not_converged"
    TIMED_OUT = "timed_out"
    CANCELLED = "cancelled"

    def __str__(self) -> str:
        return self.value


class Progress(NamedTuple):
    """A configuration on the way to an answer."""

    q: Array
    iterations: int
    position_error: float
    orientation_error: float


@dataclass(slots=True, eq=False)
class IkResult:
    """True if it is a success.

    Attributes:
        q: The answer, or else the nearest configuration found. Always within the limits.
        position_error, orientation_error: Metres and radians, of the goal that is furthest off.
        solver: The method that gave the answer, which for `auto` is the one it chose.
        iterates: Every configuration tried, if `record=True` asked for them.
    """

    success: bool
    q: Array
    status: Status
    message: str
    position_error: float
    orientation_error: float
    iterations: int
    solver: str
    iterates: tuple[Progress, ...] = ()

    def __bool__(self) -> bool:
        return self.success


@dataclass(frozen=True, eq=False)
class IkBatch:
    """One row for each target. `arm.ik` on a row that failed says why it did."""

    success: npt.NDArray[np.bool_]
    q: Array
    position_error: Array
    orientation_error: Array
    iterations: npt.NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.q)


@dataclass(frozen=True, eq=False)
class IkPath:
    """Continuous joints along a path: one row for each target.

    Attributes:
        success: (N,). Whether each row meets its target. The others are the best that it found.
        q: (N, n), within the limits.
        position_error, orientation_error: (N,), in metres and radians.
        max_step: No joint moves further from one row to the next: radians, or arm sizes.
    """

    success: npt.NDArray[np.bool_]
    q: Array
    position_error: Array
    orientation_error: Array
    max_step: float

    def __len__(self) -> int:
        return len(self.q)


@dataclass(slots=True, eq=False)
class IkSolutions:
    """Every branch, once. True if there is one within the limits.

    Attributes:
        q: (k, n), nearest to the seed first, or in the order of a preference.
        complete: There is no other branch.
        continuum: Some row stands for endlessly many, of which it is the nearest to the seed.
        failure: If there is no branch within the limits, the result that says why.
        outside: How many of the last rows break a limit; see `outside_limits`.
    """

    q: Array
    complete: bool
    continuum: bool = False
    failure: IkResult | None = None
    outside: int = 0
    _endless: tuple[bool, ...] = ()

    @property
    def success(self) -> bool:
        return self.failure is None

    @property
    def status(self) -> Status:
        return Status.SOLVED if self.failure is None else self.failure.status

    @property
    def message(self) -> str:
        return "solved" if self.failure is None else self.failure.message

    @property
    def within_limits(self) -> npt.NDArray[np.bool_]:
        return np.arange(len(self.q)) < len(self.q) - self.outside

    @property
    def on_continuum(self) -> npt.NDArray[np.bool_]:
        return np.array(self._endless or [False] * len(self.q), bool)

    def __bool__(self) -> bool:
        return self.success

    def __len__(self) -> int:
        return len(self.q)


@dataclass(frozen=True, eq=False)
class IkSweep:
    """
    Attributes:
        q: Every branch at each value of the swept joint, in the order of those values.
        ranges: (m, 2): the stretches of that joint in which the goal can be met.
    """

    joint: str
    q: Array
    ranges: Array
