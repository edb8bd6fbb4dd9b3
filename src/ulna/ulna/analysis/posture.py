"""The shoulder, elbow and wrist of an arm, as factors of its Jacobian's determinant.

Each factor is zero at its own singularity, and its sign tells two IK branches apart. With z the
direction of a joint, and v the velocity that it gives the wrist's centre:

    elbow      z₂ · (v₂ × v₃)   two parallel joints push along one line: stretched or folded
    shoulder   z₂ · v₁          nothing moves the centre out of the elbow's plane
    wrist      z₄ · (z₅ × z₆)   the wrist's axes lie in one plane
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ulna.analysis.task import scaled, task_of
from ulna.geometry import cross, inverse, norm, place
from ulna.kinematics import Kinematics
from ulna.values import Array, JointValues, as_array

_FLAW = 1e-4  # how nearly axes must be parallel or meet, in radians and arm sizes


def posture_factors(arm: Kinematics, q: Array) -> dict[str, Array]:
    """The factors that the arm's structure has, each (N,) for configurations (N, n)."""
    n, task, chain = arm.dof, task_of(arm), arm.serial_chain()
    if chain is None or task.rank != n:
        return {}
    if [stage.variable for stage in chain.stages] != list(range(n)):
        return {}
    axes, points = chain.axes(arm.home)

    def parallel(i: int, k: int) -> bool:
        return not (arm.slides[i] or arm.slides[k]) and norm(cross(axes[i], axes[k])) < _FLAW

    def meeting(i: int) -> Array | None:
        """Where the axis of joint i meets that of the next."""
        normal, gap = cross(axes[i], axes[i + 1]), points[i + 1] - points[i]
        if arm.slides[i : i + 2].any() or norm(normal) < _FLAW:
            return None
        if abs(gap @ normal) > _FLAW * arm.size * norm(normal):
            return None
        return np.asarray(
            points[i] + axes[i] * (cross(gap, axes[i + 1]) @ normal) / (normal @ normal)
        )

    J = scaled(arm, arm.jacobian(q)).transpose(2, 0, 1)
    v, z = J[..., :3], J[..., 3:]
    centre, inner = (meeting(4), meeting(3)) if n == 6 else (None, None)
    spherical = False
    if centre is not None:
        spherical = inner is not None and norm(centre - inner) < _FLAW * arm.size
        in_tool = place(inverse(arm.fk(arm.home)), centre)
        v = v + np.cross(z, arm.fk(q)[:, :3, :3] @ in_tool / arm.size)
    # Then the first three joints place a point, whatever the others do.
    decoupled = spherical or task.name == "position"

    factors: dict[str, Array] = {}
    i = next((i for i in range(min(n - 1, 2)) if parallel(i, i + 1)), None)
    third = None
    if i is not None:
        # A third parallel joint may follow at once, or after slides along the same direction.
        along = [k for k in range(i + 2, n) if norm(cross(axes[i], axes[k])) < _FLAW]
        after = next((k for k in range(i + 2, n) if not (arm.slides[k] and k in along)), None)
        third = after if after in along and not spherical else None
        if i == 1 and not arm.slides[0] and (decoupled or (third and centre is not None)):
            factors["shoulder"] = _dot(z[1], v[0])
        if third:
            # The elbow then carries that joint's axis, not the centre.
            upper, fore = (v[k] - _dot(z[k], z[third])[:, None] * v[third] for k in (i, i + 1))
            factors["elbow"] = _dot(z[i], np.cross(upper, fore))
        elif decoupled:
            factors["elbow"] = _dot(z[i], np.cross(v[i], v[i + 1]))
    elif decoupled and n >= 3 and meeting(0) is not None and arm.slides[2]:
        factors["shoulder"] = _dot(v[0], np.cross(v[1], v[2]))
    if spherical or (third == 3 and centre is not None):
        factors["wrist"] = _dot(z[3], np.cross(z[4], z[5]))
    return factors


def branch_names(arm: Kinematics, q: JointValues) -> list[str]:
    """Names the branch of each row of q by its signs, such as "shoulder+ elbow- wrist+".

    A serial chain of unknown structure is split by its determinant's sign, if it has one.

    Each sign is that of a factor of the Jacobian's determinant, so it changes only at a
    singularity.
    """
    q = np.atleast_2d(arm.configuration(q) if isinstance(q, Mapping) else as_array(q, "q"))
    factors, task = posture_factors(arm, q), task_of(arm)
    if not factors and len(task.rows) == task.rank == arm.dof and arm.serial_chain():
        factors = {"det": np.linalg.det(arm.jacobian(q)[:, task.rows])}
    signs = [[name + "+-"[int(x < 0)] for x in values] for name, values in factors.items()]
    return [" ".join(row) for row in zip(*signs, strict=True)] or ["all"] * len(q)


def _dot(a: Array, b: Array) -> Array:
    return np.asarray((a * b).sum(axis=-1))
