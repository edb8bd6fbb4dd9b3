"""Which rows of the Jacobian an arm is judged on, and how metres are mixed with radians.

Dividing lengths by the arm's size makes every entry a plain number, so that a model of an arm
and the arm itself have the same rank and condition number.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.errors import UnknownNameError
from ulna.kinematics import Kinematics
from ulna.values import Array

TASKS = {"position": [0, 1, 2], "orientation": [3, 4, 5], "pose": [0, 1, 2, 3, 4, 5]}
_NOTHING = 1e-4  # above the tilt that typing π/2 as 1.5708 leaves


@dataclass(frozen=True)
class Task:
    """The part of the tool's motion that an arm is judged on, as rows of its Jacobian.

    `rows` leaves out those that are always zero. `rank` is the best that the arm reaches.
    """

    name: str
    rows: list[int]
    rank: int


def twist_scale(arm: Kinematics) -> Array:
    """What counts as one in each row of a twist: the arm's size in metres, or a radian."""
    return np.repeat([arm.size, 1.0], 3)


def scaled(arm: Kinematics, J: Array) -> Array:
    """A Jacobian with its lengths in arm sizes, so that all its entries have one unit."""
    return np.asarray(J * arm.joint_scale / twist_scale(arm)[:, None])


def task_of(arm: Kinematics, name: str = "auto") -> Task:
    """The task of that name: "position", "orientation", "pose" or "auto".

    `auto` is the position if that takes all the arm's freedom, and otherwise the pose.
    """
    if name not in ("auto", *TASKS):
        raise UnknownNameError("task", name, ("auto", *TASKS))
    if name == "auto":
        position, pose = task_of(arm, "position"), task_of(arm, "pose")
        return position if position.rank == pose.rank else pose
    return arm.cached(("task", name), lambda: _sample(arm, name))


def _sample(arm: Kinematics, name: str) -> Task:
    J = scaled(arm, arm.jacobian(arm.random_q(0, 16)))
    J = J[np.isfinite(J).all(axis=(1, 2))]
    rows = [row for row in TASKS[name] if np.abs(J[:, row]).max() > _NOTHING]
    rank = int(np.linalg.matrix_rank(J[:, rows], tol=_NOTHING).max()) if rows else 0
    return Task(name, rows, rank)
