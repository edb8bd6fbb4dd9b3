"""Every solution for each point of a workspace."""

from __future__ import annotations

from typing import Any

import numpy as np

from ulna.analysis.flood import solve_quickly
from ulna.analysis.region import Region, sample
from ulna.arm import Arm
from ulna.errors import InputError
from ulna.ik.closed_form.method import method_for
from ulna.ik.goals import Pose, Position
from ulna.ik.problem import Problem
from ulna.ik.self_motion import apart
from ulna.ik.unbinding import by_whole_turns
from ulna.progress import progress_bar
from ulna.values import Array

_STARTS = 48


def exact_plan(arm: Arm, pose: bool) -> bytes | None:
    """The arm's packed closed form for poses or for positions, or None if it is not exact."""
    method = method_for(arm, Pose(np.eye(4)) if pose else Position((0, 0, 0)))
    return method.packed if method.exact else None


def every_solution(arm: Arm, region: Region, coordinates: Array, known: Array) -> tuple[Any, Array]:
    """For each solution its row of `coordinates`, and its q. `known` has one for each row."""
    arm.require_serial("counting solutions and branches")
    if np.linalg.matrix_rank(region.task_jacobian(arm, sample(arm, 8)[0]), 1e-6).max() < arm.dof:
        hint = "; hold the tool's orientation (--rpy)" if region.rotation is None else ""
        raise InputError(f"this arm has joints to spare, so its solutions are endless{hint}")
    targets = region.targets(coordinates)
    plan = exact_plan(arm, pose=region.rotation is not None)
    if plan is None or not len(known):
        return _from_random_starts(arm, targets, known)
    each = []
    problem = arm.problem(Position((0, 0, 0)))
    with progress_bar(len(targets), "branches") as bar:
        for target, q in zip(targets, known, strict=True):
            found = problem.native.branches(target, q, 1e-6, 1e-6, plan)
            rows = _unbound(problem, found.q) if found else ()
            each.append(rows if len(rows) else q[None])
            bar.update()
    return np.repeat(np.arange(len(each)), [len(q) for q in each]), np.vstack(each)


def _unbound(problem: Problem, branches: Array) -> Array:
    """Those that keep the limits of the arm's linkage."""
    if not (linkage := problem.arm.linkage) or not len(branches):
        return branches
    turned = np.array([by_whole_turns(problem, q) for q in branches])
    return np.asarray(turned[~linkage.binds(turned)])


def _from_random_starts(arm: Arm, targets: Array, known: Array) -> tuple[Any, Array]:
    rows, q = np.arange(len(known)), known
    with progress_bar(_STARTS, "branches") as bar:
        for start in range(_STARTS if len(known) else 0):
            found = solve_quickly(arm, targets, arm.random_q(start, len(known)), 40)
            new = found.success.copy()
            new[rows[np.abs(apart(arm, q, found.q[rows])).max(axis=1) < 0.01]] = False
            rows, q = np.concatenate([rows, np.flatnonzero(new)]), np.vstack([q, found.q[new]])
            bar.update()
    return rows, q
