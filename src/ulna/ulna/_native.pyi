"""The inner loops. They take contiguous float64 arrays, and for a single vector also a list.

A single call returns None for input that is anything else, or not finite, or not a pose. The
caller then converts it, or says what is wrong with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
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
class Decision:
    """How a whole call of the default solver ended. The first five fields are as in `Answer`."""

    success: bool
    q: Array
    position_error: float
    orientation_error: float
    iterations: int
    source: int  # a `Source`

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

@dataclass(frozen=True, kw_only=True, eq=False)
class Approach:
    """Two solids that are near."""

    pair: tuple[int, int]  # their columns in the margins
    distance: float  # metres; zero in contact

@dataclass(frozen=True, kw_only=True, eq=False)
class Hindrance:
    """Something that kept a control step from doing as it was told."""

    amount: float  # the share of the command that was followed, or what was given up of it
    goal: int  # which of a command's goals fared worst
    cause: int
    culprit: int  # a joint, then the followers; or with `other`, a pair of bodies; or -1
    other: int

@dataclass(frozen=True, kw_only=True, eq=False)
class ControlState:
    """All that one control step leaves for the next, and how that step went."""

    q: Array
    v: Array
    a: Array  # zero where no joint has a jerk limit
    anchor: Array  # the posture that spare joints return to
    memory: bytes
    pace: Hindrance | None  # None if all of the command was followed
    position: Hindrance | None  # what was given up, in metres; of a twist, for each second
    orientation: Hindrance | None  # likewise, in radians
    held_for: float  # seconds for which a tracked position has been given up

def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def are_poses(matrices: object, /) -> bool: ...

class Chain:
    """The FK and the Jacobian of a chain of joints.

    `frames` holds each joint's origin, then the tip. `drives` has a row for each joint: variable,
    multiplier, offset, slides. A batch fills `out`, and says whether q was finite.
    """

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
    """IK for one goal at the end of each of some chains.

    `variables` has a row for each joint: lower, upper, mobility, span, wraps. A target is a pose,
    a position, or the goals' packed bytes.
    """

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
        kind: bytes | None,
        /,
    ) -> None:
        """Unless `kind` is None, each row is that packed goal with another target."""
    def track(
        self,
        goals: bytes,
        seeds: Array,
        metres: float,
        radians: float,
        reach: Array,
        aim: int,
        q: Array,
        outcomes: npt.NDArray[Any],
        /,
    ) -> None: ...
    # These two follow a packed plan. They also return None if `plan` is None.
    def branches(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> Roots | None:
        """The solutions within the limits."""
    def candidates(
        self, target: object, seed: object, metres: float, radians: float, plan: bytes | None, /
    ) -> Roots | None:
        """Like `branches`, but neither refined nor checked, and with the limits ignored."""
    def ik(
        self,
        target: object,
        seed: object,
        metres: float,
        radians: float,
        plan: bytes | None,
        preference: bytes | None,
        iterations: int,
        first_attempt: int,
        random_seed: int,
        /,
    ) -> Decision | None:
        """The default solver for one goal: the plan if it has a branch, and else `solve`."""
    def ik_batch(
        self,
        targets: Array,
        seeds: Array,
        metres: float,
        radians: float,
        plan: bytes | None,
        preference: bytes | None,
        iterations: int,
        first_attempt: int,
        random_seed: int,
        q: Array,
        outcomes: npt.NDArray[Any],
        kind: bytes | None,
        /,
    ) -> None:
        """`ik` for each row of a batch in turn."""
    def narrowed(
        self, lower: object, upper: object, max_move: object, weights: object, locked: object, /
    ) -> Solver | None:
        """A copy that also keeps these options, or None if they are not sound.

        Each is None, a number, or a number for each joint. A joint that is `locked` stays at the
        seed. `settle` and `track` take no seed, and so heed neither that nor `max_move`.
        """

class Shortcut:
    """Stands in front of the method `ik`, or with one example `ik_all`, and answers plain calls.

    A plain call has a pose or a position, and at most a seed, tolerances, a timeout and the solver
    "auto" or "lm". The arm's attribute `_shortcut_for_poses` or `_shortcut_for_positions` gives the
    `ShortcutParts`, or None, and its `home` is the default seed. A success is a copy of the example
    result for its method, with its own q, errors and iterations. Any other call goes to the method.
    """

    def __init__(
        self, method: Callable[..., Any], of_closed_form: object, of_search: object = ..., /
    ) -> None: ...
    def __call__(self, *arguments: Any, **keywords: Any) -> Any: ...

def hull_distances(
    hulls: npt.NDArray[np.float32], points: npt.NDArray[np.float32], /
) -> npt.NDArray[np.float32]:
    """Upper bounds on the distances of points (k, m, 3) from convex hulls (k, 3, 64): (k, m).

    The greatest of each row is exact.
    """

class Solid:
    """A shape, ready for collision tests.

    `pose` places it in the frame of `other`. Only that may be a floor.
    """

    def __init__(
        self, kind: int, x: float, y: float, z: float, radius: float, mesh: object = None, /
    ) -> None: ...
    def distance(self, pose: Array, other: Solid, /) -> float:
        """Metres from a primitive, or from the surface of a mesh."""

    def touches(self, pose: Array, other: Solid, /) -> bool:
        """Whether they meet, or one is inside the other."""

    def holds(self, point: object, /) -> bool: ...

class Checker:
    """Bodies on a tree of joints, among obstacles. x holds all the tree's variables.

    `solids` are the bodies' and then the obstacles'. `margins` has a column for each of those, and
    a row for each body; two bodies have theirs in the later one's row. A motion may be refused up
    to `tolerance`, or half a margin, beyond a margin. `poll` is called every 20 ms, and may raise.
    """

    def __init__(
        self,
        variable_count: int,
        joints: Array,
        bodies: Array,
        obstacle_poses: Array,
        solids: tuple[Solid, ...],
        margins: npt.NDArray[np.float32],
        size: float,
        tolerance: float,
        /,
    ) -> None: ...
    def contact(self, q: object, rest_of_x: Array, /) -> tuple[int, ...] | None:
        """A pair that is within its margin, or else an empty tuple."""

    def contacts(self, rows: Array, /) -> npt.NDArray[np.intc]:
        """The same for each row: (N, 2), with −1 where it is clear."""

    def poses(self, x: Array, /) -> Array: ...
    def approaches(self, x: Array, spare: float, /) -> list[Approach]:
        """The pairs that are within `spare` of their margins.

        If that is infinite, it gives ever nearer pairs, of which the last is the nearest.
        """

    def first_blocked(
        self, rows: Array, poll: Callable[[], object] | None, /
    ) -> tuple[int, tuple[int, int]] | None:
        """The first row from which the straight way to the next is blocked, and by which pair.

        In the first row, no solid may be wholly inside another.
        """

    def find_path(
        self,
        start: Array,
        goals: Array,
        space: Array,
        random_seed: int,
        seconds: float,
        poll: Callable[[], object] | None,
        steer: Callable[[Array, Array, bool], Array | None] | None,
        /,
    ) -> Array:
        """Waypoints of the first n variables, or no rows if time ran out.

        `space` is (4, n): the joints' lower and upper limits, how far beyond the start and the
        goals each is sampled, and the move of each that counts as one radian.
        `steer(a, b, exact)` judges each edge in the checker's place. It gives the edge's end,
        which it may move unless `exact`, or None if the edge is not allowed.
        """

class Controller:
    """The arithmetic of a control step. It keeps no state of its own.

    `assemble(q, with_slopes)` is called only if the chains have passive joints. It gives a row for
    each: its position, and with slopes its derivatives by q. Without, it is None if the loops
    part.
    """

    def __init__(
        self,
        chains: tuple[Chain, ...],
        joints: Array,
        followers: Array,
        factors: Array,
        settings: Array,
        assemble: Callable[[Array, bool], Array | None],
        /,
    ) -> None: ...
    def start(self, q: Array, v: Array, a: Array, /) -> ControlState: ...
    def step(
        self,
        state: ControlState,
        order: int,
        values: object,
        dt: float,
        measured: object,
        gradient: Array | None,
        surroundings: tuple[Checker, Array, int, Callable[[tuple[int, int], Array], float]] | None,
        /,
    ) -> ControlState | None:
        """`values` are joint velocities, a twist, packed goals, a pose or a position.

        `surroundings` holds the joints outside the arm, a number that changes with the checker, and
        a function that gives the seconds until a pair in contact would be deeper, at velocities v.
        """

    def coast(self, state: ControlState, seconds: float, /) -> ControlState | None:
        """The state that much further along its tail."""

    def tail(self, state: ControlState, /) -> tuple[Array, Array, Array] | None:
        """The times, positions and velocities of its knots."""
