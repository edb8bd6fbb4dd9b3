"""Forces at rest, without the arm's own weight.

A wrench F = (force, moment) is what the tool exerts, with the moment taken about the tip. The
joints do the work that the tool does, τ · q̇ = F · J q̇ for every q̇, so τ = Jᵀ F. To hold a weight,
the tool pushes up.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ulna.analysis.jacobians import FRAMES, jacobian
from ulna.analysis.task import scaled, task_of, twist_scale
from ulna.errors import InputError, UnknownNameError
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, JointValues, as_array, as_vector


@dataclass(frozen=True, eq=False)
class ToolWrench:
    """`unbalanced` is the part of the torques that no wrench resists: it would move the arm."""

    wrench: Array
    unbalanced: Array
    balanced: bool


@dataclass(frozen=True, eq=False)
class JointLoad:
    """What a joint passes on toward the tool, in the base frame, with the moment about `point`.

    The motor gives the part along `axis`, which is `effort`. The bearing carries the rest.
    """

    joint: str
    point: Array
    axis: Array
    force: Array
    moment: Array
    effort: float


@dataclass(frozen=True, eq=False)
class LargestLoad:
    """`wrench` is `factor` times the load asked about, and takes `joint` to its limit.

    Where no limit is ever reached, the factor is infinite and the other two are None.
    """

    factor: float
    wrench: Array | None
    joint: str | None


def joint_torques(arm: Kinematics, q: JointValues, wrench: ArrayLike, frame: str = "base") -> Array:
    """τ = Jᵀ F in N·m, or in N for a slide. `wrench` may be a force alone."""
    return np.asarray(jacobian(arm, q, frame=frame).T @ _as_wrench(wrench))


def tool_wrench(
    arm: Kinematics, q: JointValues, torques: JointValues, frame: str = "base", task: str = "auto"
) -> ToolWrench:
    """The smallest wrench that these torques hold: F = (Jᵀ)⁺ τ, solved in scaled units.

    For the task "position" it is a force alone. Any load that the structure carries without the
    motors could be added to it.
    """
    if isinstance(torques, Mapping):
        torques = arm.rates(torques, "the torques")
    tau, rows = as_vector(torques, arm.dof, "the torques"), task_of(arm, task).rows
    J, F = jacobian(arm, q), np.zeros(6)
    work = tau * arm.joint_scale
    F[rows] = np.linalg.lstsq(scaled(arm, J)[rows].T, work, rcond=1e-9)[0]
    F /= twist_scale(arm)
    unbalanced = tau - J.T @ F
    balanced = np.linalg.norm(unbalanced * arm.joint_scale) <= 1e-6 * np.linalg.norm(work)
    return ToolWrench(_rotation(arm, q, frame).T @ F, unbalanced, bool(balanced))


def joint_loads(
    arm: Kinematics, q: JointValues, wrench: ArrayLike, frame: str = "base"
) -> list[JointLoad]:
    """Everything beyond a joint at p is in balance, so it carries f and m + (tip − p) × f."""
    arm.require_serial("finding the load on each joint")
    q, chain, loads = arm.configuration(q), arm.chain(), []
    f, m = np.split(_rotation(arm, q, frame) @ _as_wrench(wrench), 2)
    tip = arm.fk(q)[:3, 3]
    for stage, z, p in zip(chain.stages, *chain.axes(q), strict=True):
        moment = m + np.cross(tip - p, f)
        effort = float(z @ (f if stage.joint.slides else moment))
        loads.append(JointLoad(stage.joint.name, p, z, f.copy(), moment, effort))
    return loads


def largest_load(
    arm: Kinematics, q: JointValues, wrench: ArrayLike | None = None, frame: str = "base"
) -> LargestLoad:
    """How many times `wrench` the effort limits allow: the least of limitⱼ / |τⱼ|.

    Without a wrench, the factor is the force in newtons that the tool can exert in every
    direction. Joint j feels a force most when it lies along column j of J.
    """
    J = jacobian(arm, q, frame=frame)
    F = None if wrench is None else _as_wrench(wrench)
    if F is not None and not F.any():
        raise InputError("the load is zero, so it has no direction")
    tau = np.linalg.norm(J[:3], axis=0) if F is None else np.abs(J.T @ F)
    rounding = 1e-12 * (arm.size if F is None else float(np.abs(F * twist_scale(arm)).max()))
    share = np.where(tau * arm.joint_scale > rounding, tau, 0) / arm.max_effort
    j = int(share.argmax())
    if not share[j]:
        return LargestLoad(math.inf, None, None)
    if F is None:
        F = _as_wrench(J[:3, j] / tau[j])
    return LargestLoad(float(1 / share[j]), F / share[j], arm.joint_names[j])


def _as_wrench(value: ArrayLike) -> Array:
    F = as_array(value, "the wrench")
    if F.shape not in ((3,), (6,)):
        wanted = "a force (3 numbers) or a force and a moment (6)"
        raise InputError(f"the wrench must be {wanted}, but has shape {F.shape}")
    return as_vector(np.pad(F, (0, 6 - len(F))), 6, "the wrench")


def _rotation(arm: Kinematics, q: JointValues, frame: str) -> Array:
    """Turns a wrench from `frame` into the base's axes."""
    if frame not in FRAMES:
        raise UnknownNameError("frame", frame, FRAMES)
    R = arm.fk(arm.configuration(q))[:3, :3] if frame == "tool" else np.eye(3)
    return np.asarray(np.kron(np.eye(2), R), float)
