"""Jacobians of any point, in either frame, and for the rates of Euler angles.

The geometric Jacobian gives a twist, (v, ω) = J q̇. A point at r from the link's origin moves at
v + ω × r. Euler angles φ turn the link at ω = E(φ) φ̇, so the analytical Jacobian has E⁻¹ Jω as
its lower rows. Where E is singular the angles fail, although the arm may move freely.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.geometry import rotation_vector_of, rpy_of, skew
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, JointValues, as_positive, as_vector

FRAMES = ("base", "tool")
ANGLES = ("rpy", "zyz")
_GIMBAL_LOCK = 1e-6  # of det E


class RepresentationSingularityError(InputError):
    """The Euler angles have no rates here. It says nothing about the arm."""


def point_pose(
    arm: Kinematics, q: JointValues, link: str | None = None, point: ArrayLike | None = None
) -> Array:
    """The link's pose, moved to a point that is given in the link's frame."""
    T = np.array(arm.fk(q) if link is None else arm.fk(q, link))
    if point is not None:
        T[..., :3, 3] += T[..., :3, :3] @ as_vector(point, 3, "the point")
    return T


def jacobian(
    arm: Kinematics,
    q: JointValues,
    link: str | None = None,
    point: ArrayLike | None = None,
    frame: str = "base",
) -> Array:
    """The geometric Jacobian of a point on a link.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        link: The link in question. By default, the tip.
        point: A point of that link, in metres in its own frame. By default, its origin.
        frame: "base" or "tool": the frame along whose axes the result is given.

    Returns:
        A (6, n) matrix. Column j is the point's velocity in m/s, and then the link's angular
            velocity in rad/s, when joint j alone moves at a rate of one.

    Raises:
        InputError: An argument is malformed, or the joints do not fix the mechanism's pose here.
    """
    q = _one(arm, q)
    J = np.array(arm.jacobian(q) if link is None else arm.jacobian(q, link))
    T = point_pose(arm, q, link)
    if not np.isfinite(J).all():
        raise InputError("the mechanism has no Jacobian here: its joints do not fix its pose")
    if point is not None:
        J[:3] -= skew(T[:3, :3] @ as_vector(point, 3, "the point")) @ J[3:]
    return _in_frame(J, T, frame)


def numerical_jacobian(
    arm: Kinematics,
    q: JointValues,
    link: str | None = None,
    point: ArrayLike | None = None,
    frame: str = "base",
    step: float = 1e-6,
) -> Array:
    """The same matrix as `jacobian`, found by central differences of forward kinematics.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        link: The link in question. By default, the tip.
        point: A point of that link, in metres in its own frame. By default, its origin.
        frame: "base" or "tool": the frame along whose axes the result is given.
        step: How far each joint is moved each way: in radians, or in arm sizes for a slide.

    Raises:
        InputError: An argument has the wrong shape or is not finite.
    """
    given, q, columns = q, arm.configuration(q), []
    for dq in np.diag(as_positive(step, "the step") * arm.joint_scale):
        ahead, behind = (
            point_pose(arm, _one(arm, given, at), link, point) for at in (q + dq, q - dq)
        )
        turn = rotation_vector_of(ahead[:3, :3] @ behind[:3, :3].T)
        columns.append(np.concatenate([ahead[:3, 3] - behind[:3, 3], turn]) / (2 * dq.sum()))
    return _in_frame(np.array(columns).T, point_pose(arm, given, link), frame)


def euler_angles(T: Array, angles: str = "rpy") -> Array:
    """The three Euler angles of a pose or a rotation, in radians.

    Args:
        T: A 4×4 pose or a 3×3 rotation.
        angles: "rpy" for roll, pitch and yaw, or "zyz" for the φ, θ, ψ of Rz(φ) Ry(θ) Rz(ψ), with θ
            from 0 to π.

    Raises:
        UnknownNameError: `angles` is neither.
    """
    if angles not in ANGLES:
        raise UnknownNameError("set of angles", angles, ANGLES)
    if angles == "rpy":
        return rpy_of(T)
    sine = math.hypot(T[0, 2], T[1, 2])
    phi = math.atan2(T[1, 2], T[0, 2]) if sine > 1e-14 else 0.0
    c, s = math.cos(phi), math.sin(phi)
    psi = math.atan2(c * T[1, 0] - s * T[0, 0], c * T[1, 1] - s * T[0, 1])
    return np.array([phi, math.atan2(sine, T[2, 2]), psi])


def analytical_jacobian(
    arm: Kinematics,
    q: JointValues,
    angles: str = "rpy",
    link: str | None = None,
    point: ArrayLike | None = None,
) -> Array:
    """The analytical Jacobian, whose last three rows are rates of Euler angles.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        angles: "rpy" or "zyz", as for `euler_angles`.
        link: The link in question. By default, the tip.
        point: A point of that link, in metres in its own frame. By default, its origin.

    Returns:
        A (6, n) matrix: the rates of x, y, z and of the three angles, for each joint.

    Raises:
        RepresentationSingularityError: Those angles have no rates at this orientation.
    """
    J = jacobian(arm, q, link, point)
    phi = euler_angles(point_pose(arm, q, link), angles)
    (c1, c2, c3), (s1, s2, s3) = np.cos(phi), np.sin(phi)
    # Each column of E is the axis about which one of the angles turns.
    if angles == "rpy":
        E = np.array([[c3 * c2, -s3, 0], [s3 * c2, c3, 0], [-s2, 0, 1]])
        where, other = "the pitch is ±90°", "zyz"
    else:
        E = np.array([[0, -s1, c1 * s2], [0, c1, s1 * s2], [1, 0, c2]])
        where, other = "the middle angle is 0° or 180°", "rpy"
    if abs(np.linalg.det(E)) < _GIMBAL_LOCK:
        raise RepresentationSingularityError(
            f"{where}, so the first and last of the {angles} angles turn about one axis. This is "
            f"a singularity of the representation, not of the arm: use {other} angles or the "
            "geometric Jacobian"
        )
    return np.vstack([J[:3], np.linalg.solve(E, J[3:])])


def _one(arm: Kinematics, q: JointValues, own: Array | None = None) -> JointValues:
    """One checked configuration, or `own`, with any joints outside the arm where q names them."""
    own = arm.configuration(q) if own is None else own
    others = arm.other_positions(q)
    return dict(zip(arm.joint_names, own.tolist(), strict=True)) | others if others else own


def _in_frame(J: Array, T: Array, frame: str) -> Array:
    if frame not in FRAMES:
        raise UnknownNameError("frame", frame, FRAMES)
    R = T[:3, :3]
    return J if frame == "base" else np.vstack([R.T @ J[:3], R.T @ J[3:]])
