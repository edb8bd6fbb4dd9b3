"""How near an arm is to losing a direction, and which one.

With the scaled Jacobian written J = U Σ Vᵀ, moving the joints along column i of V moves the tool
along column i of U, σᵢ times as fast. Where σᵢ is zero that direction of the tool is lost, and that
motion of the joints is in the null space. An arm is singular when its rank is below its own
best, so a planar arm is not singular for lacking z.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ulna.analysis.jacobians import jacobian
from ulna.analysis.posture import posture_factors
from ulna.analysis.task import Task, scaled, task_of, twist_scale
from ulna.errors import InputError
from ulna.geometry import norm
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, as_positive


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """An ellipsoid of the velocities or forces that a unit effort of the joints gives the tool.

    Attributes:
        radii: Its three semi-axes, in the unit of the quantity that it shows.
        axes: (3, 3). Each row is the direction of one of them, in the base frame.
    """

    radii: Array
    axes: Array

    @classmethod
    def image_of(cls, A: Array) -> Ellipsoid:
        """The ellipsoid to which a (3, n) matrix takes the unit ball."""
        U, sigma, _ = np.linalg.svd(A)
        sigma[sigma < 1e-12 * max(sigma[0], 1e-3)] = 0
        return cls(np.pad(sigma, (0, 3 - len(sigma))), U.T)

    def reciprocal(self) -> Ellipsoid:
        """The same axes with reciprocal radii, which turns velocities into forces."""
        with np.errstate(divide="ignore"):
            return Ellipsoid(1 / self.radii, self.axes)


@dataclass(frozen=True, eq=False)
class Singularity:
    """How near an arm is to a singularity at one configuration, and what it loses there.

    The scaled Jacobian has its lengths in arm sizes, so that metres and radians weigh alike.

    Attributes:
        task: What was judged: "position", "orientation" or "pose".
        rank: How many directions the tool can move in here.
        full_rank: How many it can move in at best.
        singular_values: Those of the scaled Jacobian, largest first.
        condition_number: The largest of them over the smallest.
        determinant: In SI units, without the rows that are always zero. None if not square.
        manipulability: The product of the unscaled singular values, in SI units.
        lost: A row for each twist that the tool cannot make here.
        weakest: The twist that is hardest to make.
        null_space: A row for each joint motion that leaves the task still.
        places: Those of "shoulder", "elbow" and "wrist" that are singular, where known.
        loose: Whether a closed mechanism can move although its driven joints are held.
        velocity: The tool's velocities, in m/s, that joint speeds of norm one give. A slide's speed
            counts in arm sizes a second.
        angular_velocity: The same for its angular velocities, in rad/s.
        force: The forces, in N, that joint torques of norm one hold.
        moment: The same for moments, in N·m.
    """

    task: str
    rank: int
    full_rank: int
    singular_values: Array
    condition_number: float
    determinant: float | None
    manipulability: float
    lost: Array
    weakest: Array
    null_space: Array
    places: tuple[str, ...]
    loose: bool
    velocity: Ellipsoid
    angular_velocity: Ellipsoid
    force: Ellipsoid
    moment: Ellipsoid

    @property
    def singular(self) -> bool:
        """Whether the tool has lost a direction, or a closed mechanism is loose."""
        return self.rank < self.full_rank or self.loose

    @property
    def message(self) -> str:
        """A sentence that says where the arm is singular, and what the tool cannot do."""
        if self.loose:
            return "singular: the tool can move although the driven joints are held"
        if not self.singular:
            return (
                f"not singular: the tool finds it hardest to {' and '.join(_motions(self.weakest))}"
            )
        where = f" at the {' and the '.join(self.places)}" if self.places else ""
        # Where a lost twist both moves and turns, neither part can be had alone.
        lost = (
            f"{parts[1]} in place, nor {parts[0]} without turning" if parts[1:] else parts[0]
            for parts in map(_motions, self.lost)
        )
        return f"singular{where}: the tool cannot {', nor '.join(lost)}"


def singularity(
    arm: Kinematics, q: ArrayLike, task: str = "auto", tolerance: float = 1e-6
) -> Singularity:
    """Finds how near an arm is to a singularity, and which direction it loses there.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        task: What to judge: "position", "orientation" or "pose". "auto" is the position if that
            takes all the arm's freedom, and otherwise the pose.
        tolerance: Singular values of the scaled Jacobian that are below it count as zero.

    Raises:
        InputError: An argument is malformed, or no joint changes what the task judges.
    """
    q, judged = arm.configuration(q), task_of(arm, task)
    tolerance = as_positive(tolerance, "the tolerance")
    rows, best = judged.rows, judged.rank
    if not best:
        raise InputError(f"no joint changes the {judged.name} of {arm.tip}")
    J = jacobian(arm, q)
    U, sigma, Vt = np.linalg.svd(scaled(arm, J)[rows])
    sigma = sigma[:best]
    rank = int((sigma > tolerance).sum())

    lost = _lost(arm, q, judged, U[:, rank:], best - rank)
    places: tuple[str, ...] = ()
    if rank < best and judged == task_of(arm):
        # A factor shrinks with σ, but not one for one.
        factors = {name: abs(x[0]) for name, x in posture_factors(arm, q[None]).items()}
        places = tuple(name for name, x in factors.items() if x < min(10 * tolerance, 0.02))
    linear, angular = (Ellipsoid.image_of(part * arm.joint_scale) for part in (J[:3], J[3:]))
    return Singularity(
        task=judged.name,
        rank=rank,
        full_rank=best,
        singular_values=sigma,
        condition_number=float(sigma[0] / sigma[-1]) if rank == best else math.inf,
        determinant=float(np.linalg.det(J[rows])) if len(rows) == arm.dof else None,
        manipulability=float(np.linalg.svd(J[rows], compute_uv=False)[:best].prod()),
        lost=_twists(arm, rows, lost),
        weakest=_twists(arm, rows, lost[:, -1:] if rank < best else U[:, [best - 1]])[0],
        null_space=_unit_rows(Vt[rank:] * arm.joint_scale),
        places=places,
        loose=arm.is_loose(float(sigma[0]), tolerance),
        velocity=linear,
        angular_velocity=angular,
        force=linear.reciprocal(),
        moment=angular.reciprocal(),
    )


def _lost(arm: Kinematics, q: Array, task: Task, missing: Array, count: int) -> Array:
    """Of the directions that are missing here, those that the arm has just beside q."""
    if count in (0, missing.shape[1]):
        return missing[:, :count]
    beside = q + 1e-3 * arm.joint_scale * np.random.default_rng(0).normal(size=arm.dof)
    usual = np.linalg.svd(scaled(arm, jacobian(arm, beside))[task.rows])[0][:, : task.rank]
    return np.asarray(missing @ np.linalg.svd(missing.T @ usual)[0][:, :count])


def _twists(arm: Kinematics, rows: list[int], columns: Array) -> Array:
    twists = np.zeros((columns.shape[1], 6))
    twists[:, rows] = columns.T
    twists[np.abs(twists) < 1e-9] = 0
    return _unit_rows(twists * twist_scale(arm))


def _unit_rows(rows: Array) -> Array:
    """With the largest entry positive, since the SVD's signs are arbitrary."""
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    return np.asarray(rows * (signs / np.linalg.norm(rows, axis=1))[:, None])


def _motions(twist: Array) -> list[str]:
    return [
        f"{verb} ({', '.join(f'{round(x / norm(part), 3) + 0.0:g}' for x in part)})"
        for verb, part in (("move along", twist[:3]), ("turn about", twist[3:]))
        if norm(part) > 1e-3
    ]
