"""What a solve gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import numpy.typing as npt

from ulna.values import Array


class Status(str, Enum):
    """How an IK solve ended. Each member equals its string, such as "out_of_reach"."""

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


class Diagnosis(NamedTuple):
    """How a solve ended, and the reason in words."""

    status: Status
    message: str


class Progress(NamedTuple):
    """A configuration on the way to an answer, with its errors in metres and radians."""

    q: Array
    iterations: int
    position_error: float
    orientation_error: float


@dataclass(slots=True, eq=False)
class IkResult:
    """The answer to an IK call, or the reason why there is none. It is true if it is a success.

    Attributes:
        success: Whether q meets every goal, within the tolerances and the limits.
        q: The answer, or else the nearest configuration found. Always within the limits.
        status: How the solve ended.
        message: The same in words, with the joint or the distance that is to blame.
        position_error: Metres, of the goal that is furthest off.
        orientation_error: Radians, likewise.
        iterations: The steps that were taken, in all attempts. A closed form takes none.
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


class IkFailure(IkResult):
    """An `IkResult` that works out its `status` and `message` when either is first read.

    Finding the reason for a failure takes longer than failing does, and a program that tries
    thousands of targets seldom asks for it.
    """

    __slots__ = ("_explain",)
    _explain: Callable[[], Diagnosis]

    @classmethod
    def explained_by(
        cls,
        explain: Callable[[], Diagnosis],
        q: Array,
        position_error: float,
        orientation_error: float,
        iterations: int,
        solver: str,
    ) -> IkFailure:
        """Make a failure with these fields, which calls `explain` for its reason."""
        made = cls(
            False, q, Status.SOLVED, "", position_error, orientation_error, iterations, solver
        )
        del made.status, made.message  # an empty slot sends its reader to `__getattr__`
        made._explain = explain
        return made

    if not TYPE_CHECKING:  # a type checker would take this to allow any attribute

        def __getattr__(self, name: str) -> Any:
            if name not in Diagnosis._fields:
                raise AttributeError(f"'IkResult' object has no attribute {name!r}")
            reason = self._explain()
            self._explain = lambda: reason
            setattr(self, name, getattr(reason, name))
            return getattr(reason, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return IkResult, self._values()

    def __repr__(self) -> str:
        return repr(IkResult(*self._values()))

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False)
class IkBatch:
    """The answers to many targets: the fields of `IkResult`, as arrays with a row for each.

    `arm.ik` on a row that failed says why it did.
    """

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
    """Every branch that meets a target, once. It is true if there is one within the limits.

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
        """Whether there is a branch within the limits."""
        return self.failure is None

    @property
    def status(self) -> Status:
        """`Status.SOLVED`, or else why there is no branch within the limits."""
        return Status.SOLVED if self.failure is None else self.failure.status

    @property
    def message(self) -> str:
        """The status in words."""
        return "solved" if self.failure is None else self.failure.message

    @property
    def within_limits(self) -> npt.NDArray[np.bool_]:
        """For each row of q, whether it keeps the limits."""
        return np.arange(len(self.q)) < len(self.q) - self.outside

    @property
    def on_continuum(self) -> npt.NDArray[np.bool_]:
        """For each row of q, whether it stands for endlessly many solutions."""
        return np.array(self._endless or [False] * len(self.q), bool)

    def __bool__(self) -> bool:
        return self.success

    def __len__(self) -> int:
        return len(self.q)


@dataclass(frozen=True, eq=False)
class IkSweep:
    """The solutions of a goal as one spare joint goes through its range.

    Attributes:
    q: Every branch at each value of the swept joint, in the order of those values.
    ranges: (m, 2): the stretches of that joint in which the goal can be met.
    """

    joint: str
    q: Array
    ranges: Array
