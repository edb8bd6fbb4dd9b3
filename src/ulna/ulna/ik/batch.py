"""Many targets at once, one in each SIMD lane."""

from __future__ import annotations

import numpy as np

from ulna.errors import InputError
from ulna.geometry import as_pose
from ulna.ik.options import Options
from ulna.ik.result import IkBatch, IkResult
from ulna.kinematics import Kinematics, native
from ulna.threads import in_chunks
from ulna.values import Array, as_array, check_finite

EFFORT = 3_000  # iterations for each target
_ONE_ATTEMPT = 40  # iterations, after which another start is the better bet
_ROWS_PER_CHUNK = 2048


def as_targets(targets: object) -> Array:
    """Checked poses (N, 4, 4) or positions (N, 3)."""
    array = as_array(targets, "the targets")
    if array.shape == (0,):
        return np.empty((0, 3))
    if array.shape[1:] == (3,):
        return check_finite(array, "the targets")
    if array.shape[1:] != (4, 4):
        wanted = "poses (N, 4, 4), positions (N, 3) or a list of goals"
        raise InputError(f"the targets must be {wanted}, but have shape {array.shape}")
    if native.are_poses(array):
        return array
    return np.array([as_pose(T, f"target {index}") for index, T in enumerate(array)])


def unsolved(count: int, dof: int) -> IkBatch:
    """A batch for `put` to fill in."""
    errors = np.zeros(count), np.zeros(count)
    return IkBatch(
        np.zeros(count, bool), np.zeros((count, dof)), *errors, np.zeros(count, np.int64)
    )


def put(batch: IkBatch, row: int, result: IkResult) -> None:
    """Writes one result into a row of a batch."""
    for name, column in vars(batch).items():
        column[row] = getattr(result, name)


def solve_in_lanes(
    arm: Kinematics,
    solver: native.Solver,
    options: Options,
    targets: Array,
    seeds: Array,
    plan: bytes | None = None,
    threads: int | None = None,
    restarts: bool = True,
) -> IkBatch:
    """`solver` holds the joints' limits and weights. `seeds` is one row, or one for each target."""
    tolerances = options.position_tolerance, options.orientation_tolerance
    q, outcomes = np.zeros((len(targets), arm.dof)), np.empty(len(targets), native.OUTCOME)
    attempt = native.FIRST_ATTEMPT if restarts else native.NO_RESTARTS
    effort = (
        options.max_iterations or EFFORT if restarts else _ONE_ATTEMPT,
        attempt,
        options.random_seed,
    )

    def work(part: slice) -> None:
        own_seeds = seeds if seeds.ndim == 1 else seeds[part]
        arguments = targets[part], own_seeds, *tolerances
        if plan is None:
            solver.solve_batch(*arguments, *effort, q[part], outcomes[part])
            return
        solver.nearest_batch(*arguments, plan, q[part], outcomes[part])
        # Where the closed form has no answer, or doubts, lm has its say.
        rest = part.start + np.flatnonzero(native.undecided(outcomes[part]))
        if len(rest):
            own_seeds = seeds if seeds.ndim == 1 else seeds[rest]
            more_q, more = q[rest], outcomes[rest]
            solver.solve_batch(targets[rest], own_seeds, *tolerances, *effort, more_q, more)
            better = ~outcomes["success"][rest]
            both = more["success"] & ~better
            move, other = (
                np.abs((x - own_seeds) / arm.joint_scale)[both].max(axis=1)
                for x in (more_q, q[rest])
            )
            better[both] = move < other
            q[rest[better]], outcomes[rest[better]] = more_q[better], more[better]

    in_chunks(work, len(targets), _ROWS_PER_CHUNK, threads)
    columns = (
        outcomes[name].copy() for name in ("position_error", "orientation_error", "iterations")
    )
    return IkBatch(outcomes["success"].copy(), q, *columns)
