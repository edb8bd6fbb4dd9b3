"""`ik_batch`: many targets at once, one in each SIMD lane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.geometry import as_pose
from ulna.ik.avoiding import clear_batch
from ulna.ik.goals import Goal, as_goals
from ulna.ik.options import Options
from ulna.ik.problem import Problem
from ulna.ik.quick import POSE, POSITION, QuickIk
from ulna.ik.result import IkBatch, IkResult
from ulna.ik.solve import may_compromise
from ulna.kinematics import native
from ulna.threads import in_chunks
from ulna.values import Array, as_array, check_finite

EFFORT = 3_000  # iterations for each target
_ONE_ATTEMPT = 40  # iterations, after which another start is the better bet
_ROWS_PER_CHUNK = 2048


class Targets(NamedTuple):
    """The targets of a batch, as the native loops take them.

    Attributes:
        rows: Poses (N, 4, 4) or positions (N, 3).
        kind: If the targets were goals, the first of them. The others differ only by their row.
    """

    rows: Array
    kind: Goal | None = None


def as_targets(targets: object) -> Array:
    """Checked poses (N, 4, 4) or positions (N, 3). Anything else raises InputError."""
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


def of_one_kind(goals: Sequence[Any], tip: str) -> Targets | None:
    """The list as `Targets`, if it holds only goals for the tip that differ in target alone."""
    links = (None, tip)
    packed = [goal.packed for goal in goals if isinstance(goal, Goal) and goal.link in links]
    rows = native.target_poses(b"".join(packed)) if 0 < len(packed) == len(goals) else None
    return None if rows is None else Targets(rows, goals[0])


def unsolved(count: int, dof: int) -> IkBatch:
    """A batch for `put` to fill in."""
    errors = np.zeros(count), np.zeros(count)
    return IkBatch(
        np.zeros(count, bool), np.zeros((count, dof)), *errors, np.zeros(count, np.int64)
    )


def put(batch: IkBatch, row: int, result: IkResult) -> None:
    """Write one result into a row of a batch."""
    for name, column in vars(batch).items():
        column[row] = getattr(result, name)


def may_yet_succeed(options: Options, size: float) -> bool:
    """Whether `ik` would try more than the lanes do, on an arm of this size in metres."""
    tolerances = options.position_tolerance, options.orientation_tolerance
    searches_longer = bool(options.timeout) or (options.max_iterations or 0) > EFFORT
    return searches_longer or may_compromise(size, *tolerances)


def solve_batch(
    quick: QuickIk,
    targets: Targets,
    seeds: Array,
    solver: object,
    options: Options,
    threads: int | None,
) -> IkBatch | None:
    """Solve the whole batch in the native loops, or return None if they cannot do what is asked.

    `seeds` is one row, or one for each target. No row gets more than a fixed effort, since a
    native call cannot be interrupted.
    """
    o, arm = options, quick.arm
    if len(arm.tips) > 1 or solver not in ("auto", "lm", "analytic") or o.needs_python:
        return None
    narrowed, locks = quick.narrowed(o.locked, o.limits, o.joint_weights, o.max_move)
    preference = None if o.prefer is None else quick.preference(o.prefer)
    if narrowed is None or (preference is None and o.prefer is not None):
        return None
    plan = None
    if solver == "analytic" or (solver == "auto" and preference and o.restarts):
        plan = quick.plan(targets.kind or (POSE if targets.rows.ndim == 3 else POSITION), locks)
    if solver == "analytic" and not plan:
        return None
    # An answer that collides is replaced from other starts, which options about the seed forbid.
    minds_seed = locks or o.max_move is not None or not o.restarts
    if o.avoid_collisions and (plan or preference or targets.kind or minds_seed):
        return None

    attempt = native.FIRST_ATTEMPT if o.restarts else native.NO_RESTARTS
    run = partial(_run, narrowed, o, targets.kind, plan, preference, threads)
    solved = run(min(o.max_iterations or EFFORT, EFFORT), attempt, targets.rows, seeds)
    if o.avoid_collisions:
        problem = Problem(arm, as_goals(POSITION, arm.tips), None, replace(o, timeout=None))
        once = partial(run, _ONE_ATTEMPT, native.NO_RESTARTS)
        clear_batch(problem, once, targets.rows, seeds, solved, threads)
    return solved


def _run(
    solver: native.Solver,
    options: Options,
    kind: Goal | None,
    plan: bytes | None,
    preference: bytes | None,
    threads: int | None,
    iterations: int,
    first_attempt: int,
    rows: Array,
    seeds: Array,
) -> IkBatch:
    tolerances = options.position_tolerance, options.orientation_tolerance
    effort = iterations, first_attempt, options.random_seed
    q, outcomes = np.empty((len(rows), seeds.shape[-1])), np.empty(len(rows), native.OUTCOME)

    def work(part: slice) -> None:
        given = rows[part], seeds if seeds.ndim == 1 else seeds[part], *tolerances
        outputs = q[part], outcomes[part], kind.packed if kind else None
        if plan or preference:  # these fill the lanes with one target's branches or nudges
            solver.ik_batch(*given, plan, preference, *effort, *outputs)
        else:
            solver.solve_batch(*given, *effort, *outputs)

    in_chunks(work, len(rows), _ROWS_PER_CHUNK, threads)
    columns = (
        outcomes[name].copy() for name in ("position_error", "orientation_error", "iterations")
    )
    return IkBatch(outcomes["success"].copy(), q, *columns)
