"""Follows a continuum of solutions: the curve along which the joints move and the goal holds."""

from __future__ import annotations

import math

import numpy as np

from ulna.geometry import norm
from ulna.ik.problem import TURN_WEIGHT, Problem
from ulna.kinematics import Kinematics
from ulna.values import Array

STEP = 0.1  # radians, or that share of the arm's size
_MAX_STEPS = 600


def apart(arm: Kinematics, a: Array, b: Array) -> Array:
    """A − b, up to whole turns, with slides in arm sizes."""
    gap = a - b
    return np.asarray((gap - math.tau * np.rint(gap / math.tau) * arm.wraps) / arm.joint_scale)


def null_directions(problem: Problem, q: Array) -> Array:
    """Rows along which the goal holds to first order, the surest last."""
    free = problem.mobility > 0
    _, strengths, Vt = np.linalg.svd((problem.at(q).J * problem.arm.joint_scale)[:, free])
    directions = np.zeros((len(Vt), len(q)))
    directions[:, free] = Vt
    return directions[int((strengths > 1e-6).sum()) :]


def trace(problem: Problem, start: Array, step: float = STEP) -> Array:
    """Points along the curve through `start`, in order. Only `start` if it is a lone solution.

    A closed curve is followed once round, and an open one to both of its ends.
    """
    for direction in null_directions(problem, start)[::-1]:
        ahead, closed = _walk(problem, start, direction, step)
        behind = [] if closed else _walk(problem, start, -direction, step)[0]
        if ahead or behind:
            return np.array([*behind[::-1], start, *ahead])
    return start[None]


def _walk(
    problem: Problem, start: Array, direction: Array, step: float
) -> tuple[list[Array], bool]:
    """Steps on along the last chord, solves back onto the curve, and slows where it bends."""
    arm, q, length = problem.arm, start, step
    points: list[Array] = []
    travelled = 0.0
    while len(points) < _MAX_STEPS * STEP / step and length > (step / 100 if points else step / 5):
        guess = q + length * direction * arm.joint_scale
        found = problem.native.settle(problem.packed, guess, *problem.tolerances, TURN_WEIGHT)
        reached = found.q
        chord = (reached - q) / arm.joint_scale
        inside = ((problem.lower <= reached) & (reached <= problem.upper)).all()
        if not (found.success and inside and norm(chord - length * direction) < 0.5 * length):
            length /= 2
            if points and len(tangents := null_directions(problem, q)) == 1:
                direction = tangents[0] * math.copysign(1, tangents[0] @ direction)
            continue
        q, direction, travelled = reached, chord / norm(chord), travelled + norm(chord)
        points.append(q)
        length = min(2 * length, step)
        if travelled > 3 * step and norm(apart(arm, q, start)) < 0.75 * step:
            return points, True
    return points, False
