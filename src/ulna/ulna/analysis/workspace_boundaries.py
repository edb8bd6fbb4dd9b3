"""The singular boundaries of a workspace: where the tool cannot move in some direction u.

There Jᵀu = 0. Newton's method solves that for q and u together, from random configurations,
along with the equations that keep the tool in the slice and at the held orientation.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.analysis.region import Region
from ulna.arm import Arm
from ulna.progress import progress_bar
from ulna.values import Array

_STARTS, _STEPS, _NUDGE = 2000, 24, 1e-6


def singular_configurations(arm: Arm, region: Region, known: Array) -> Array:
    """Finds configurations (M, n) whose tool is on a singular boundary of the region.

    `known` configurations keep the slice and the orientation, so they make good starts.
    """
    arm.require_serial("finding singular boundaries")
    q, n = np.vstack([arm.random_q(0, _STARTS), known[:: len(known) // _STARTS + 1]]), arm.dof
    if region.task_jacobian(arm, q[:1]).shape[1] > n:
        return _overconstrained(arm, region, known)
    whole_turn = arm.wraps & (arm.upper - arm.lower >= math.tau)
    with progress_bar(_STEPS, "boundaries") as bar:
        for _ in range(_STEPS):
            error, slope = _equations(arm, region, q)
            normal = slope.transpose(0, 2, 1)
            damped = normal @ slope + 1e-9 * np.eye(slope.shape[2])
            step = -np.linalg.solve(damped, normal @ error[..., None])[:, :n, 0]
            step /= np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
            q = q + step * arm.joint_scale
            q -= math.tau * whole_turn * ((q > arm.upper) * 1.0 - (q < arm.lower))
            q = np.clip(q, arm.lower, arm.upper)
            bar.update()
    singular = np.abs(_equations(arm, region, q)[0]).max(axis=1) < 1e-5
    return np.asarray(q[singular & ~arm.linkage.binds(q)])


def _overconstrained(arm: Arm, region: Region, known: Array) -> Array:
    """With more equations than joints every q loses a direction, so judge the position alone."""
    if region.rotation is None:
        return np.empty((0, arm.dof))
    return singular_configurations(
        arm, Region(region.origin, region.axes, region.moves, region.turns), known
    )


def _equations(arm: Arm, region: Region, q: Array) -> tuple[Array, Array]:
    """The errors, and their slopes by q and then by the directions in which u can tilt."""
    J = region.task_jacobian(arm, q)
    U = np.linalg.eigh(J @ J.transpose(0, 2, 1))[1]
    error = _errors(arm, region, q, U[..., 0])
    by_q = [
        (_errors(arm, region, q + _NUDGE * move, U[..., 0]) - error) / _NUDGE
        for move in np.diag(arm.joint_scale)
    ]
    by_u = np.zeros((*error.shape, U.shape[2] - 1))
    by_u[:, : arm.dof] = J.transpose(0, 2, 1) @ U[..., 1:]
    return error, np.dstack([*by_q, by_u])


def _errors(arm: Arm, region: Region, q: Array, u: Array) -> Array:
    errors, poses = [np.einsum("kij,ki->kj", region.task_jacobian(arm, q), u)], arm.fk(q)
    if region.sliced:
        errors.append((poses[:, :3, 3] - region.origin) @ region.normal / arm.size)
    if region.rotation is not None and not region.heading:
        errors.append((poses[:, :3, :3] - region.rotation).reshape(-1, 9))
    return np.column_stack(errors)
