"""The one module that knows how the native loops lay out their data.

Each table here mirrors a struct of native/kernels.hpp or native/scene.hpp. The rest of Ulna hands
over values by name, keeps what comes back as opaque bytes, and reads results by name. Lengths are
metres and angles radians. A native frame is the three columns of its rotation, and then its origin.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt

from ulna._native import MAX_GOALS as MAX_GOALS
from ulna._native import MAX_JOINTS as MAX_JOINTS
from ulna._native import Answer as Answer
from ulna._native import Approach as Approach
from ulna._native import Chain as Chain
from ulna._native import Checker as Checker
from ulna._native import Residual as Residual
from ulna._native import Roots as Roots
from ulna._native import Solid as Solid
from ulna._native import Solver as Solver
from ulna._native import are_poses as are_poses
from ulna._native import hull_distances as hull_distances
from ulna.values import Array, Flags

# Chains and solvers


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


# The results of a batch

Outcomes: TypeAlias = npt.NDArray[Any]

OUTCOME = np.dtype(
    [
        *((name, np.float64) for name in ("position_error", "orientation_error", "cost")),
        *((name, np.int64) for name in ("iterations", "next_attempt")),
        ("success", np.bool_),
    ],
    align=True,
)


def undecided(outcomes: Outcomes) -> Flags:
    """The rows of `Solver.nearest_batch` for which the closed form has no branch, or doubts one."""
    branch_counts: Array = outcomes["next_attempt"]
    return branch_counts <= 0


# Goals


class Turn(IntEnum):
    """How a goal constrains orientation."""

    FREE = 0
    FULL = 1  # the link has `rotation`
    AIM = 2  # `axis` of the link lies along `direction`
    CONE = 3  # `axis` of the link makes `angle` with `direction`
    TWIST = 4  # the link's turn about `direction` is that of `rotation`


_GOAL = struct.Struct("30dq")
# Where a goal's values stand among its 31 words.
_ROTATION, _POSITION, _OFFSET, _PROJECTION = slice(0, 9), slice(9, 12), slice(12, 15), slice(18, 27)
_DIRECTION = slice(6, 9)  # the last column of its rotation
_CONE_SINE, _CONE_COSINE, _WEIGHT, _TURN = 27, 28, 29, 30
_TARGET_BYTES = 8 * _POSITION.stop


def pack_goal(
    *,
    position: Array,
    offset: Array,
    projection: Array,
    turn: Turn,
    rotation: Array,
    axis: Array,
    direction: Array,
    angle: float,
    weight: float,
) -> bytes:
    """One goal, from the attributes of `ulna.Goal`. Several goals are their bytes in a row.

    `projection` is the (3, 3) matrix that keeps the part of a position error that counts.
    """
    columns = rotation.T.ravel().tolist()
    if turn in (Turn.AIM, Turn.CONE):
        columns[6:] = direction.tolist()
    return _GOAL.pack(
        *columns,
        *position.tolist(),
        *offset.tolist(),
        *(direction if turn is Turn.TWIST else axis).tolist(),
        *projection.ravel().tolist(),
        math.sin(angle),
        math.cos(angle),
        weight,
        turn,
    )


def goal_count(goals: bytes) -> int:
    """How many goals these bytes hold."""
    return len(goals) // _GOAL.size


def split_goals(goals: bytes, each: int) -> list[bytes]:
    """The bytes, cut into lots of `each` goals."""
    size = each * _GOAL.size
    return [goals[first : first + size] for first in range(0, len(goals), size)]


def without_turns(goals: bytes) -> bytes:
    """What these goals ask of position alone."""
    words = np.frombuffer(goals, np.int64).reshape(goal_count(goals), -1).copy()
    words[:, _TURN] = Turn.FREE
    return words.tobytes()


def goal_shape(goal: bytes) -> bytes:
    """All of a packed goal but its target position and rotation."""
    return goal[_TARGET_BYTES:]


class GoalTarget(NamedTuple):
    """What a packed goal asks for.

    Attributes:
        position: Where the link's point `offset` should be.
        rotation: The link's rotation, or None if the goal leaves any of it free.
    """

    position: Array
    offset: Array
    rotation: Array | None


def fixed_target(goals: bytes) -> GoalTarget | None:
    """The target, if the bytes hold just one goal, and that fixes all of x, y and z."""
    if goal_count(goals) != 1:
        return None
    words = np.frombuffer(goals)
    if sum(words[_PROJECTION].tolist()[::4]) != 3:  # a projection's trace is its rank
        return None
    turn = words.view(np.int64)[_TURN]
    rotation = words[_ROTATION].reshape(3, 3).T if turn == Turn.FULL else None
    return GoalTarget(words[_POSITION], words[_OFFSET], rotation)


class GoalValues(NamedTuple):
    """What N packed goals ask for. Which of these count depends on their kind.

    Attributes:
        positions, directions: (N, 3).
        rotations: (N, 3, 3).
        angles: (N,), of cones.
        kinds: (N, m). All else: two goals are of one kind if their rows are the same.
    """

    positions: Array
    rotations: Array
    directions: Array
    angles: Array
    kinds: Array


def goal_values(goals: bytes) -> GoalValues:
    """The values of each goal in these bytes."""
    words = np.frombuffer(goals).reshape(goal_count(goals), -1)
    settings = words[:, _OFFSET.start : _PROJECTION.stop], words[:, _WEIGHT]
    return GoalValues(
        words[:, _POSITION],
        words[:, _ROTATION].reshape(-1, 3, 3).swapaxes(1, 2),
        words[:, _DIRECTION],
        np.arctan2(words[:, _CONE_SINE], words[:, _CONE_COSINE]),
        np.column_stack([*settings, words.view(np.int64)[:, _TURN]]),
    )


def moved_goals(
    goal: bytes,
    positions: Array,
    turns: Array | None = None,
    angles: Array | None = None,
    directions: Array | None = None,
) -> list[bytes]:
    """N copies of one packed goal, made at once.

    Args:
        positions: (N, 3), in place of its position.
        turns: (N, 3, 3) rotations in the base frame, applied to its rotation and direction.
        angles: (N,), in place of its cone's angle.
        directions: (N, 3), in place of the direction that its axis is aimed by.
    """
    words = np.frombuffer(goal)
    rows = np.repeat(words[None], len(positions), axis=0)
    rows[:, _POSITION] = positions
    if turns is not None:
        rows[:, _ROTATION] = (words[_ROTATION].reshape(3, 3) @ turns.swapaxes(1, 2)).reshape(-1, 9)
    if directions is not None:
        rows[:, _DIRECTION] = directions
    if angles is not None:
        rows[:, _CONE_SINE], rows[:, _CONE_COSINE] = np.sin(angles), np.cos(angles)
    return split_goals(rows.tobytes(), 1)


# Closed forms. ulna/ik/closed_form/plan.py explains their parts.

MAX_LOOP = 16  # joints in a loop, the goal's own freedoms included
MAX_BRANCHES = 16


class FeatureKind(IntEnum):
    """What it is that neighbouring joints leave in place."""

    POINT = 0
    DIRECTION = 1
    PLANE = 2


class Subproblem(IntEnum):
    """The kinds of equation that native/subproblems.hpp solves."""

    ALIGN = 0
    SINGLE = 1
    PAIR = 2


class ScrewRow(NamedTuple):
    """A joint of the loop as it lies at q = 0. `variable` is −1 for a freedom of the goal."""

    axis: Array
    origin: Array
    variable: int
    slides: bool


class FeatureRow(NamedTuple):
    """A feature that the loop's joints `first` to `last - 1` leave in place."""

    at: Array
    along: Array
    kind: FeatureKind
    first: int
    last: int


class StepRow(NamedTuple):
    """A subproblem in one or two `joints`, with as many equations, each between two features."""

    kind: Subproblem
    joints: Sequence[int]
    roots: int
    equations: Sequence[tuple[FeatureRow, FeatureRow]]


_PLAN_HEAD, _SCREW = struct.Struct("14d5q"), struct.Struct("6d2q")
_STEP_HEAD, _FEATURE = struct.Struct("4q"), struct.Struct("6d3q")
_STEP_SIZE = _STEP_HEAD.size + 4 * _FEATURE.size


def pack_plan(
    joints: Sequence[ScrewRow],
    steps: Sequence[StepRow],
    *,
    from_zero: Array,
    size: float,
    blur: float,
    square: bool,
    slides: Flags,
) -> bytes:
    """A closed form, for `Solver.nearest` and `Solver.branches`.

    Args:
        from_zero: The inverse of the goal's frame at q = 0.
        size: The arm's length.
        blur: How far the arm's flaws can shift an invariant.
        square: Whether the arm has just the joints that the goal needs.
        slides: Which of the arm's joints are prismatic.
    """
    branches = math.prod(step.roots for step in steps)
    counts = len(slides), len(joints), len(steps), branches, square
    screws = (_SCREW.pack(*j.axis, *j.origin, j.variable, j.slides) for j in joints)
    return (
        _PLAN_HEAD.pack(*from_zero[:3].T.ravel(), size, blur, *counts)
        + b"".join(screws).ljust(MAX_LOOP * _SCREW.size, b"\0")
        + b"".join(map(_pack_step, steps)).ljust(MAX_LOOP * _STEP_SIZE, b"\0")
        + slides.tobytes().ljust(MAX_JOINTS, b"\0")
    )


def _pack_step(step: StepRow) -> bytes:
    """A step always has room for two joints and two equations, so a lone one is given twice."""
    features = (*step.equations[0], *step.equations[-1])
    return _STEP_HEAD.pack(step.kind, step.joints[0], step.joints[-1], step.roots) + b"".join(
        _FEATURE.pack(*f.at, *f.along, f.kind, f.first, f.last) for f in features
    )


# Collisions. ulna/collision/ explains their parts.

Singles: TypeAlias = npt.NDArray[np.float32]

HULL_POINTS, INNER_BALLS, MESH_BALLS, _CORNER_PADDING = 64, 8, 64, 8
TOUCHING = 1e-5  # metres, within which two solids count as in contact
UNCHECKED = -1.0  # the margin of a pair that is not checked


class SolidKind(IntEnum):
    """A sphere is a box of no size, grown by its radius."""

    BOX = 0
    CYLINDER = 1
    FLOOR = 2
    MESH = 3


class MeshTables(NamedTuple):
    """A mesh of t triangles, with a tree of which the first h nodes have hulls.

    Attributes:
        corners: From `corner_rows`.
        hulls: (h, 3, HULL_POINTS).
        nodes: (2h + 1, 5). The centre and radius of a ball round each node, and its hull's radius.
        probes: (k, 3). A point of each connected piece.
        balls: (4, MESH_BALLS). The centres and radii of balls inside it, and points on it.
        sealed: (t,). Whether each triangle is part of a closed shell.
        oriented: Whether the triangles of those shells all face one way.
    """

    corners: Singles
    hulls: Singles
    nodes: Singles
    probes: Singles
    balls: Singles
    sealed: Flags
    oriented: bool


def corner_rows(triangles: Singles) -> Singles:
    """(t, 3, 3) corners as a row each of x, y and z, with the last one repeated as padding."""
    rows = np.pad(triangles.reshape(-1, 3).T, ((0, 0), (0, _CORNER_PADDING)), "edge")
    return np.ascontiguousarray(rows)


def make_solid(
    kind: SolidKind, half: Sequence[float], radius: float, mesh: MeshTables | None = None
) -> Solid:
    """A shape within a box of these half sizes about its origin, grown by `radius`."""
    return Solid(kind, half[0], half[1], half[2], radius, mesh and tuple(mesh))


def pack_tree(parents: Sequence[int], stages: Sequence[StageRow]) -> Array:
    """The moving joints of a tree. Frame 0 is the base, and stage k moves frame k + 1."""
    rows = [
        (*s.origin.flat, parent, s.variable, s.multiplier, s.offset, s.slides)
        for parent, s in zip(parents, stages, strict=True)
    ]
    return np.array(rows, float)


def pack_body(frame: int, origin: Array, ends: Array, girth: float, balls: Array) -> Array:
    """A solid at `origin` in a frame of the tree. The rest is stated in that frame too.

    Args:
        ends, girth: The axis, (2, 3), and the radius of a capsule that holds it.
        balls: The centre and radius of up to `INNER_BALLS` balls inside it, (k, 4).
    """
    unused = np.zeros(4 * (INNER_BALLS - len(balls)))
    return np.concatenate([origin.ravel(), [frame], ends.ravel(), [girth], balls.ravel(), unused])
