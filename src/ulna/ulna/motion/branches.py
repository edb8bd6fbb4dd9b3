"""The configurations that a motion could meet a target in."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.ik.goals import Axis, Goal
from ulna.motion.axis_cone import AxisCone
from ulna.values import Array

MAX_BRANCHES = 40
_FREE_SAMPLES = 32


def branches_of(arm: Arm, goals: Sequence[Goal], q: Array, samples: int = 16) -> list[Array]:
    """Every IK branch, also with a joint a whole turn further, nearest to q first.

    Where joints are to spare there are endlessly many, and up to `samples` more stand for them.
    """
    found = list(arm.ik_all(goals, q).q)
    if arm.dof > sum(goal.constraints for goal in goals):
        results = (arm.ik(goals, seed, solver="lm") for seed in arm.random_q(0, samples))
        found += [result.q for result in results if result]
    turns = math.tau * np.eye(arm.dof)[arm.wraps & np.isfinite(arm.upper - arm.lower)]
    turned = [branch + turn for branch in found for turn in (*turns, *-turns)]
    turned = [row for row in turned if ((arm.lower <= row) & (row <= arm.upper)).all()]
    return sorted(found + turned, key=lambda row: distance(arm, row, q))


def free_ends(
    arm: Arm, checker: Checker, goals: Sequence[Goal], cone: AxisCone | None, q: Array
) -> Array:
    """Rows of clear configurations for a free move from q to choose among, the best first."""
    rows = branches_of(arm, goals, q, _FREE_SAMPLES)
    if cone and not any(goal.turn for goal in goals):  # few answers would be in the cone by chance
        upright = Axis(cone.direction, axis=cone.axis, link=arm.tip)
        rows = branches_of(arm, [*goals, upright], q, _FREE_SAMPLES) + rows
    found = np.reshape(rows, (-1, arm.dof))
    return found[checker.are_clear(found)][:MAX_BRANCHES]


def distance(arm: Arm, a: Array, b: Array) -> float:
    """The greatest move of any joint, in radians or arm sizes."""
    return float(np.abs((a - b) / arm.joint_scale).max())
