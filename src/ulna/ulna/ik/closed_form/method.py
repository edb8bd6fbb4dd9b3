"""Chooses the closed form for an arm and a kind of goal, and keeps it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulna.geometry import cross, frame_along, inverse, norm, place, quaternion_of, rotation_about
from ulna.ik.closed_form.elimination import Elimination
from ulna.ik.closed_form.loop import Loop
from ulna.ik.closed_form.plan import TOLERANCES, SolvingPlan, find_plan
from ulna.ik.goals import Goal, Pose, Position, Turn
from ulna.ik.problem import Problem
from ulna.kinematics import Kinematics
from ulna.values import Array


@dataclass(eq=False)
class Method:
    """How to solve a loop in closed form: by a plan, by elimination, or not at all."""

    loop: Loop | None = None
    plan: SolvingPlan | None = None
    packed: bytes | None = None

    @property
    def exact(self) -> bool:
        """Whether the arm is just of the plan's family, and not merely near it."""
        return self.plan is None or self.plan.flaw <= TOLERANCES[0]

    @property
    def most_solutions(self) -> int | None:
        """The most branches that a goal can have, or None if there is no closed form."""
        return self.plan.branches if self.plan else 16 if self.elimination else None

    @cached_property
    def elimination(self) -> Elimination | None:
        """The elimination, if the loop has six revolute joints and some numbering of them works."""
        loop = self.loop
        if not loop or len(loop.joints) != 6 or any(j.slides for j in loop.joints):
            return None
        elimination = Elimination(loop)
        return elimination if elimination.orders else None

    def eliminated(self, goal: Goal, start: Array) -> Iterator[tuple[Array, bool]]:
        """Candidates, and whether they are sure to be all. Other joints stand as in `start`."""
        if not (self.loop and self.elimination):
            return
        T = frame_along(goal.direction) if goal.turn in (Turn.AIM, Turn.CONE) else np.eye(4)
        if goal.turn is Turn.FULL:
            T[:3, :3] = goal.rotation
        T[:3, 3] = goal.position
        places = [joint.variable for joint in self.loop.joints if joint.variable >= 0]
        for angles, sound in self.elimination.candidates(T @ inverse(self.loop.zero)):
            q = np.repeat(start[None], len(angles), axis=0)
            q[:, places] = angles[:, : len(places)]
            yield q, sound


def method_for(arm: Kinematics, goal: Goal, locked: dict[int, float] | None = None) -> Method:
    """The method for a kind of goal, with the `locked` joints at these positions.

    One plan serves locked joints wherever they stand, if it can. If not, they become links.
    """
    method = method_with_locks(arm, goal, frozenset(locked or ()))
    if method.plan or not locked:
        return method
    key = "closed form", goal.link or arm.tip, goal.shape, *locked.items()
    return arm.cached(key, lambda: _recognise(arm, goal, locked, frozenset()))


def method_with_locks(arm: Kinematics, goal: Goal, locks: frozenset[int]) -> Method:
    """The method for a kind of goal that holds wherever the joints `locks` stand."""
    key = "closed form", goal.link or arm.tip, goal.shape, locks
    return arm.cached(key, lambda: _recognise(arm, goal, {}, locks))


def method_of(problem: Problem) -> Method:
    """The method for a problem's goal and locked joints. Several goals have none."""
    if len(problem.goals) > 1:
        return Method()
    locked = {j: float(problem.lower[j]) for j in np.flatnonzero(problem.mobility == 0).tolist()}
    return method_for(problem.arm, problem.goals[0], locked)


def tightened(arm: Kinematics, goal: Goal) -> Goal:
    """The same goal, with what it leaves free filled in where a flat arm has no choice anyway."""
    if len(goal.fixed) != 2 and goal.turn is not Turn.TWIST:
        return goal
    J, home = arm.cached(
        ("sampled motion", goal.link),
        lambda: (arm.jacobian(arm.random_q(0, 4), goal.link), arm.fk(arm.home, goal.link)),
    )
    normal = cross(*goal.fixed) if len(goal.fixed) == 2 else goal.direction
    T = home.copy()
    T[:3, :3], T[:3, 3] = goal.rotation, goal.position
    if np.abs(np.cross(normal, J[:, 3:], axisb=1)).max() > 1e-9 or len(goal.fixed) < 2:
        return goal
    if len(goal.fixed) == 2:
        if np.abs(normal @ J[:, :3]).max() > 1e-9:
            return goal
        T[:3, 3] += normal * (normal @ (place(home, goal.offset) - goal.position))
    if goal.turn is Turn.TWIST and norm(cross(normal, goal.direction)) < 1e-9:
        turn = quaternion_of(goal.rotation @ home[:3, :3].T)
        T[:3, :3] = (
            rotation_about(normal, 2 * math.atan2(turn[:3] @ normal, turn[3])) @ home[:3, :3]
        )
    elif goal.turn is Turn.FREE:
        return Position(T[:3, 3], goal.link, offset=goal.offset)
    elif goal.turn is not Turn.FULL:
        return goal
    return Pose(T, goal.link, offset=goal.offset)


def _recognise(
    arm: Kinematics, goal: Goal, held: dict[int, float], known: frozenset[int]
) -> Method:
    loop = Loop.of(arm, goal, held)
    plan = find_plan(loop, known) if loop else None
    return Method(loop, plan, plan.packed(arm.slides) if plan else None)
