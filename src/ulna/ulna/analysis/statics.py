"""Forces at rest.

A wrench F = (force, moment) is what the tool exerts, with the moment taken about the tip. The
joints do the work that the tool does, τ · q̇ = F · J q̇ for every q̇, so τ = Jᵀ F. To hold a weight,
the tool pushes up.

The arm's own weight is left out, unless `weight` is true. Then τ = Jᵀ F + g(q), and an arm whose
description lacks its masses raises `NoMassError`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ulna.analysis.jacobians import FRAMES, jacobian
from ulna.analysis.task import scaled, task_of, twist_scale
from ulna.dynamics.lifting import times_allowed
from ulna.dynamics.torques import carried_weights, gravity_torques
from ulna.errors import InputError, UnknownNameError
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, JointValues, as_vector, as_wrench


@dataclass(frozen=True, eq=False)
class ToolWrench:
    """The wrench at the tool that some joint torques hold.

    Attributes:
        wrench: The force in N, and then the moment about the tip in N·m.
        unbalanced: The part of the torques that no wrench resists, and that would move the arm.
        balanced: Whether that part is zero, but for rounding.
    """

    wrench: Array
    unbalanced: Array
    balanced: bool


@dataclass(frozen=True, eq=False)
class JointLoad:
    """What one joint passes on toward the tool, in the base frame.

    Attributes:
        joint: The joint's name.
        point: A point on its axis, in metres.
        axis: The direction of that axis.
        force: The force, in N.
        moment: The moment about `point`, in N·m.
        effort: The part along `axis`, which the motor gives. The bearing carries the rest.
    """

    joint: str
    point: Array
    axis: Array
    force: Array
    moment: Array
    effort: float


@dataclass(frozen=True, eq=False)
class LargestLoad:
    """The largest load of one direction that the joints' effort limits allow.

    Attributes:
        factor: How many times the load asked about that is. It is infinite if no limit is ever
            reached.
        wrench: That largest load, in N and N·m. None if the factor is infinite.
        joint: The joint that is then at its limit. None if the factor is infinite.
    """

    factor: float
    wrench: Array | None
    joint: str | None


def joint_torques(
    arm: Kinematics, q: JointValues, wrench: ArrayLike, frame: str = "base", *, weight: bool = False
) -> Array:
    """The joint torques with which the tool exerts a wrench: τ = Jᵀ F.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        wrench: What the tool exerts: a force in N, with any moment about the tip in N·m after it.
        frame: "base" or "tool": the frame along whose axes the wrench is stated.
        weight: Whether the arm's own weight counts too.

    Returns:
        A torque for each joint in N·m, or a force in N for a slide.

    Raises:
        InputError: An argument has the wrong shape or is not finite.
        NoMassError: `weight` is true, and the description lacks the arm's masses.
    """
    return np.asarray(
        jacobian(arm, q, frame=frame).T @ as_wrench(wrench, "the wrench") + _own(arm, q, weight)
    )


def tool_wrench(
    arm: Kinematics,
    q: JointValues,
    torques: JointValues,
    frame: str = "base",
    task: str = "auto",
    *,
    weight: bool = False,
) -> ToolWrench:
    """The smallest wrench at the tool that some joint torques hold: F = (Jᵀ)⁺ τ.

    It is solved in scaled units. Any load that the structure carries without the motors could be
    added to it.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        torques: One for each joint or some by name, in N·m, or in N for a slide.
        frame: "base" or "tool": the frame along whose axes the result is given.
        task: As for `singularity`. For "position" the wrench is a force alone.
        weight: Whether the arm's own weight counts too.

    Raises:
        InputError: An argument has the wrong shape or is not finite.
    """
    if isinstance(torques, Mapping):
        torques = arm.rates(torques, "the torques")
    tau, rows = as_vector(torques, arm.dof, "the torques"), task_of(arm, task).rows
    J, F, own = jacobian(arm, q), np.zeros(6), _own(arm, q, weight)
    tau = tau - own
    work = tau * arm.joint_scale
    F[rows] = np.linalg.lstsq(scaled(arm, J)[rows].T, work, rcond=1e-9)[0]
    F /= twist_scale(arm)
    unbalanced = tau - J.T @ F
    size = np.linalg.norm(work) + np.linalg.norm(own * arm.joint_scale)
    balanced = np.linalg.norm(unbalanced * arm.joint_scale) <= 1e-6 * size
    return ToolWrench(_rotation(arm, q, frame).T @ F, unbalanced, bool(balanced))


def joint_loads(
    arm: Kinematics, q: JointValues, wrench: ArrayLike, frame: str = "base", *, weight: bool = False
) -> list[JointLoad]:
    """The force and the moment that each joint carries, from the base outward.

    Everything beyond a joint at p is in balance, so it carries f and m + (tip − p) × f.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        wrench: What the tool exerts: a force in N, with any moment about the tip in N·m after it.
        frame: "base" or "tool": the frame along whose axes the wrench is stated.
        weight: Whether the arm's own weight counts too.

    Raises:
        InputError: An argument has the wrong shape or is not finite.
        NotSerialError: The mechanism has closed loops.
    """
    arm.require_serial("finding the load on each joint")
    weights = carried_weights(arm, q) if weight else {}
    q, chain, loads = arm.configuration(q), arm.chain(), []
    f, m = np.split(_rotation(arm, q, frame) @ as_wrench(wrench, "the wrench"), 2)
    tip = arm.fk(q)[:3, 3]
    for stage, z, p in zip(chain.stages, *chain.axes(q), strict=True):
        force, moment = np.split(weights.get(stage.joint.name, np.zeros(6)), 2)
        force, moment = force + f, moment + m + np.cross(tip - p, f)
        effort = float(z @ (force if stage.joint.slides else moment))
        loads.append(JointLoad(stage.joint.name, p, z, force, moment, effort))
    return loads


def largest_load(
    arm: Kinematics,
    q: JointValues,
    wrench: ArrayLike | None = None,
    frame: str = "base",
    *,
    weight: bool = False,
) -> LargestLoad:
    """How many times `wrench` the effort limits allow: the least of limitⱼ / |τⱼ|.

    Without a wrench, the factor is the force in newtons that the tool can exert in every
    direction. Joint j feels a force most when it lies along column j of J. With `weight`, it is
    zero for an arm that cannot hold itself up.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        wrench: What the tool exerts: a force in N, with any moment about the tip in N·m after it.
        frame: "base" or "tool": the frame along whose axes the wrench is stated.
        weight: Whether the arm's own weight counts too.

    Raises:
        InputError: An argument is malformed, or the wrench is zero.
    """
    J = jacobian(arm, q, frame=frame)
    F = None if wrench is None else as_wrench(wrench, "the wrench")
    if F is not None and not F.any():
        raise InputError("the load is zero, so it has no direction")
    own = _own(arm, q, weight)
    # In every direction, the worst is the one that adds to what the joint bears already.
    tau = np.copysign(np.linalg.norm(J[:3], axis=0), own) if F is None else J.T @ F
    rounding = 1e-12 * (arm.size if F is None else float(np.abs(F * twist_scale(arm)).max()))
    tau[np.abs(tau) * arm.joint_scale <= rounding] = 0
    factors = times_allowed(arm.max_effort, own, tau)
    j = int(factors.argmin())
    if math.isinf(factor := max(float(factors[j]), 0.0)):
        return LargestLoad(math.inf, None, None)
    if F is None:
        F = np.append(J[:3, j] / (tau[j] or 1.0), np.zeros(3))
    return LargestLoad(factor, factor * F, arm.joint_names[j])


def _own(arm: Kinematics, q: JointValues, weight: bool) -> Array:
    """The torques for the arm's own weight, if that counts."""
    return gravity_torques(arm, q) if weight else np.zeros(arm.dof)


def _rotation(arm: Kinematics, q: JointValues, frame: str) -> Array:
    """Turns a wrench from `frame` into the base's axes."""
    if frame not in FRAMES:
        raise UnknownNameError("frame", frame, FRAMES)
    R = arm.fk(arm.configuration(q))[:3, :3] if frame == "tool" else np.eye(3)
    return np.asarray(np.kron(np.eye(2), R), float)
