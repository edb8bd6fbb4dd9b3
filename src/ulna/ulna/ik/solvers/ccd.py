"""Cyclic coordinate descent: move each joint in turn, from the tip inward, to its own best place.

Let u be a vector that the joint carries, such as the one from its axis z to the tool, and v where
u should be. Turning by θ changes Σ w u·v to a constant plus a cos θ + b sin θ, where

    a = Σ w (u·v − (z·u)(z·v)),    b = Σ w z·(u × v),    so the best turn is θ = atan2(b, a).

A prismatic joint slides by z·(v − u). It gains fast at first, and then crawls.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ulna.geometry import place, rotation_about, skew
from ulna.ik.goals import Goal, Turn
from ulna.ik.problem import TURN_WEIGHT, Iterate, Problem
from ulna.ik.solver import Solver, option, patience_of
from ulna.values import Array


@dataclass
class CyclicCoordinateDescent(Solver):
    """The solver `ccd`, which moves one joint at a time and needs no Jacobian."""

    name = "ccd"
    effort = 3_000

    patience: int = patience_of(30)
    max_joint_step: float = option(math.pi, "The most that a joint turns in a sweep.", (1e-6, 4.0))

    def refusal(self, problem: Problem) -> str | None:
        """It refuses a goal for which a joint's best place has no closed form."""
        goal = problem.goals[0]
        chain = problem.arm.serial_chain(goal.link)
        if len(problem.goals) > 1 or chain is None:
            return "it moves one link of an open chain toward one goal"
        if len(goal.fixed) in (1, 2) or goal.turn in (Turn.CONE, Turn.TWIST):
            return "a joint's best place has no closed form for a plane, a free axis or an angle"
        if any(stage.joint.mimic for stage in chain.stages):
            return "a joint that others mimic has no best place in closed form"
        return None

    def step(self, problem: Problem, here: Iterate) -> Array:
        """Make one sweep over the joints, from the tip to the base."""
        arm, goal, q = problem.arm, problem.goals[0], here.q.copy()
        chain, T = arm.chain(goal.link), arm.fk(q, goal.link)
        u, v, w = _vectors(goal, T, arm.size)  # the first row is the tool's point

        # Joints nearer the base are not moved by those beyond them, so their axes hold all sweep.
        for stage, z, origin in list(zip(chain.stages, *chain.axes(q), strict=True))[::-1]:
            j, lever = stage.variable, np.zeros_like(u)
            if stage.joint.slides:
                wanted = float(z @ (v[0] - u[0])) if w[0] else 0.0
            else:
                lever[0] = origin
                U, V = u - lever, v - lever
                a = w @ ((U * V).sum(axis=1) - (U @ z) * (V @ z))
                b = w @ ((U @ skew(z).T) * V).sum(axis=1)
                wanted = min(max(math.atan2(b, a), -self.max_joint_step), self.max_joint_step)

            before, q[j] = q[j], q[j] + wanted
            if not problem.lower[j] <= q[j] <= problem.upper[j]:
                q[j] = problem.near_seed(q)[j]
            if stage.joint.slides:
                u[0] += (q[j] - before) * z
            else:
                u = lever + U @ rotation_about(z, q[j] - before).T
        return q


def _vectors(goal: Goal, T: Array, size: float) -> tuple[Array, Array, Array]:
    """What the link carries, where each should be, and their weights in the cost."""
    u, v = [place(T, goal.offset)], [goal.position]
    w = [1 / size**2 if len(goal.fixed) else 0.0]
    if goal.turn is Turn.FULL:
        u, v, w = [*u, *T[:3, :3].T], [*v, *goal.rotation.T], w + [TURN_WEIGHT**2 / 2] * 3
    elif goal.turn is Turn.AIM:
        u, v, w = [*u, T[:3, :3] @ goal.axis], [*v, goal.direction], [*w, TURN_WEIGHT**2]
    return np.array(u), np.array(v), np.array(w)
