"""Spends spare joints on a preference.

The preference's gradient g is projected into the motions that leave the goals alone,

    dq = −α (I − J⁺J) g,

and the drift that a finite step causes is then solved away. A step is kept only if the goals are
met again and the cost has fallen, so the answer is valid whenever the descent ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ulna.geometry import norm
from ulna.ik.problem import Iterate, Problem
from ulna.ik.search import Search
from ulna.ik.self_motion import null_directions
from ulna.preferences import Preference
from ulna.values import Array

MAX_STEPS = 200
SLIDE = 0.1
LARGEST_STEP, SMALLEST_STEP = 0.3, 1e-4  # radians, or that share of the arm's size


def improve(
    problem: Problem,
    here: Iterate,
    preference: Preference,
    search: Search,
    objection: Callable[[Problem, Array], object],
) -> Iterate:
    """Move an answer along its self-motion while the cost falls and nothing objects.

    native/null_space.hpp does the same for the built-in preferences.
    """
    arm, length = problem.arm, LARGEST_STEP
    cost, direction = preference.cost(arm, here.q), None
    for _ in range(MAX_STEPS):
        if direction is None:
            direction = downhill(problem, here, preference.gradient(arm, here.q))
        if length < SMALLEST_STEP or not direction.any() or search.interrupted():
            break
        trial = problem.settle(np.clip(here.q + length * direction, problem.lower, problem.upper))
        trial_cost = preference.cost(arm, trial.q) if problem.meets(trial) else cost
        if trial_cost < cost and not objection(problem, trial.q):
            here, cost, direction = trial, trial_cost, None
            length = min(1.5 * length, LARGEST_STEP)
            search.iterations += 1
            search.note(here)
        else:
            length /= 3
    return here


def slide_until(
    problem: Problem, here: Iterate, search: Search, objection: Callable[[Problem, Array], object]
) -> Iterate | None:
    """The nearest answer with no objection that spare joints can slide to from this one.

    It tries every way at once, since the depth of one mesh in another gives no slope to follow.
    """
    spare = null_directions(problem, here.q)[-3:] * problem.arm.joint_scale
    walkers = [(here.q, direction) for direction in (*spare, *-spare)]
    for _ in range(round(math.pi / SLIDE)):
        if search.interrupted():
            break
        steps = [
            (q, problem.settle(np.clip(q + SLIDE * way, problem.lower, problem.upper)))
            for q, way in walkers
        ]
        walkers = []
        for q, there in steps:
            if (
                problem.meets(there)
                and (moved := norm((there.q - q) / problem.arm.joint_scale)) > SLIDE / 4
            ):
                if not objection(problem, there.q):
                    search.note(there)
                    return there
                walkers.append((there.q, (there.q - q) / moved))
    return None


def downhill(problem: Problem, here: Iterate, gradient: Array) -> Array:
    """The steepest way down that keeps the goals and the limits, scaled to a largest move of 1."""
    scale = np.sqrt(problem.mobility)
    while True:
        J, g = here.J * scale, gradient * scale
        inner = np.linalg.pinv(J, 1e-6) @ (J @ g) - g
        if not np.abs(inner).max() > 1e-7 * np.abs(g).max():
            return np.zeros_like(gradient)
        direction = scale * inner
        blocked = problem.blocked(here.q, direction)
        if not blocked.any():
            return np.asarray(direction / np.abs(direction / problem.arm.joint_scale).max())
        scale = np.where(blocked, 0.0, scale)
