"""Chains, solvers and their results, as native/kernels.hpp has them."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt

from ulna._native import Answer, Chain, Residual, Roots, Solver
from ulna.values import Array, Flags


class StageRow(NamedTuple):
    """A joint that acts along z of `origin`, by `multiplier * q[variable] + offset`."""

    origin: Array
    variable: int
    multiplier: float
    offset: float
    slides: bool


def make_chain(dof: int, stages: Sequence[StageRow], tip: Array) -> Chain:
    """The native FK and Jacobian of these joints, followed by the fixed pose `tip`."""
    frames = np.array([*(stage.origin for stage in stages), tip])
    drives = [(s.variable, s.multiplier, s.offset, s.slides) for s in stages]
    return Chain(dof, frames, np.array(drives, float).reshape(-1, 4))


def make_solver(
    chains: tuple[Chain, ...],
    lower: Array,
    upper: Array,
    mobility: Array,
    spans: Array,
    wraps: Flags,
    size: float,
) -> Solver:
    """The native solver for one goal at the end of each chain. Each array has a value a joint."""
    return Solver(chains, np.array([lower, upper, mobility, spans, wraps]).T.copy(), size)


FIRST_ATTEMPT = 0  # starts from the seed; later attempts start at random
NO_RESTARTS = -1  # the attempt from the seed, and no other


class Aim(IntEnum):
    """What `GoalSolver.track` does for each row."""

    NOTHING = 0  # it only measures the seed
    WHOLE = 1  # it goes downhill on position and orientation together
    POSITION_FIRST = 2  # if both cannot be met, the orientation gives way
    POSITION = 3  # it disregards the orientation


class GoalSolver(Protocol):
    """What IK and the planner ask of a mechanism's solver. The native `Solver` is one.

    `goals` are packed, and `metres` and `radians` are the tolerances. A method that may return
    None does so for a q that is not a vector of finite floats.
    """

    def linearise(
        self, goals: bytes, q: Array, metres: float, radians: float, /
    ) -> Residual | None:
        """The goals' error at q, and its Jacobian."""

    def settle(
        self, goals: bytes, q: Array, metres: float, radians: float, turn_weight: float, /
    ) -> Answer:
        """Goes downhill from q, until the goals are met or no step helps."""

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
        /,
    ) -> Answer | None:
        """Searches with restarts. It may write each iterate to a row of `trace`."""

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
        /,
    ) -> None:
        """Settles each row of `seeds` in turn, and fills in `q` and `outcomes`.

        `goals` holds those of every row, or one lot for all. Each answer is within `reach` of the
        one before it, for which a seed of NaN also stands.
        """

    def branches(
        self,
        target: bytes | Array,
        seed: Array,
        metres: float,
        radians: float,
        plan: bytes | None,
        /,
    ) -> Roots | None:
        """A closed form's solutions within the limits. None if the packed `plan` does not fit.

        `target` is a packed goal, a pose or a position.
        """

    def candidates(
        self, goals: bytes, seed: Array, metres: float, radians: float, plan: bytes | None, /
    ) -> Roots | None:
        """Like `branches`, but neither refined nor checked, and with the limits ignored."""


Outcomes: TypeAlias = npt.NDArray[Any]

OUTCOME = np.dtype(
    [
        *((name, np.float64) for name in ("position_error", "orientation_error", "cost")),
        *((name, np.int64) for name in ("iterations", "next_attempt")),
        ("success", np.bool_),
    ],
    align=True,
)


ShortcutParts: TypeAlias = tuple[Solver, bytes | None]  # the solver and its plan


class Source(IntEnum):
    """Where a `Decision` came from."""

    SEARCH = 0
    CLOSED_FORM = 1
    RULED_OUT = 2  # a short search, after a closed form that was sure of having no branch


def pack_preference(
    *,
    weights: tuple[float, float, float],
    rest: Array,
    scale: Array,
    middle: Array,
    per_half_range: Array,
) -> bytes:
    """The sum of the built-in preferences, for `Solver.ik`.

    Args:
        weights: Those of a rest posture, of keeping from the limits, and of manipulability.
        rest: That posture.
        scale: For each joint, the move that is like one radian.
        middle: The middle of each joint's range.
        per_half_range: The inverse of half of each range, or zero for a joint without limits.
    """
    return np.array(weights).tobytes() + np.array([rest, scale, middle, per_half_range]).T.tobytes()
