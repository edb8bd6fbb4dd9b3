"""The quick parts of IK with `avoid_collisions`: giving up at once, and clearing a whole batch."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ulna.collision.checker import Checker
from ulna.geometry import inverse, place
from ulna.ik.goals import Goal, Turn
from ulna.ik.problem import Problem
from ulna.ik.result import IkBatch
from ulna.values import Array

# Arm sizes and radians. Within looser tolerances, another answer may differ enough to be clear.
_TIGHT = 1e-4
_TRIES = (1, 3, 8, 24, 92)  # random starts for each target that still collides, round by round


def buried(
    checker: Checker, goals: Sequence[Goal], q: Array, metres: float, radians: float
) -> tuple[str, str] | None:
    """Two bodies that touch in every answer to the goals, if that is plain from the one answer q.

    A pose fixes where the whole hand is. A position leaves the hand free to turn about the point,
    but keeps some of it within a ball there, and that ball may be wholly inside an obstacle.
    """
    if max(metres / checker.arm.size, radians) > _TIGHT:
        return None
    for goal in goals:
        link = goal.link or checker.arm.tip
        if len(goal.fixed) < 3 or link not in checker.tree.mounts:
            continue
        hand = checker.only_with(link)
        pair = hand.touching(q)
        if pair and (goal.turn is Turn.FULL or _ball_is_inside(hand, goal.position, q, max(pair))):
            return hand.layout.names_of(pair)
    return None


def _ball_is_inside(hand: Checker, point: Array, q: Array, obstacle: int) -> bool:
    """Whether the point is deeper in the obstacle than it is far from the hand."""
    poses = hand.native.poses(hand.whole(q))
    for body in np.flatnonzero(hand.margins[:, obstacle] >= 0).tolist():
        solid, pose, other, other_pose = hand.layout.placed((body, obstacle), poses)
        depth = other.depth(place(inverse(other_pose), point))
        if solid.distance_from(place(inverse(pose), point)) < depth:
            return True
    return False


def clear_batch(
    problem: Problem,
    solve: Callable[[Array, Array], IkBatch],
    targets: Array,
    seeds: Array,
    batch: IkBatch,
    threads: int | None,
) -> None:
    """Replaces each answer that collides by the nearest clear one of some more, or else fails it.

    Args:
        problem: Gives the limits, the world and the random starts.
        solve: Makes one attempt at each of some targets, from a start for each.
        seeds: One row, or one for each target.
    """
    arm, checker = problem.arm, problem.checker
    left = np.flatnonzero(batch.success)
    left = left[~checker.are_clear(batch.q[left], threads)]
    batch.success[left] = False
    if targets.ndim == 3:  # a pose that puts the hand in an obstacle has no clear answer
        left = left[checker.only_with(arm.tip).are_clear(batch.q[left], threads)]
    seeds, rng = (
        np.broadcast_to(seeds, batch.q.shape),
        np.random.default_rng(problem.options.random_seed),
    )
    for tries in _TRIES:
        if not len(left):
            return
        rows, starts = (
            np.repeat(left, tries),
            np.tile(problem.random_start(rng, tries), (len(left), 1)),
        )
        found = solve(targets[rows], starts)
        turned = found.q - math.tau * arm.wraps * np.rint((found.q - seeds[rows]) / math.tau)
        q = np.where((problem.lower <= turned) & (turned <= problem.upper), turned, found.q)
        found.success[found.success] = checker.are_clear(q[found.success], threads)
        moves = np.where(
            found.success, np.abs((q - seeds[rows]) / arm.joint_scale).max(axis=1), np.inf
        )
        best = moves.reshape(-1, tries).argmin(axis=1) + tries * np.arange(len(left))
        batch.iterations[left] += found.iterations.reshape(-1, tries).sum(axis=1)
        best, left = best[found.success[best]], left[~found.success[best]]
        mended = rows[best]
        batch.success[mended], batch.q[mended] = True, q[best]
        batch.position_error[mended] = found.position_error[best]
        batch.orientation_error[mended] = found.orientation_error[best]
