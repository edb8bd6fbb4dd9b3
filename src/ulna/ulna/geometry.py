"""Rotations and poses.

A pose is a 4×4 array. Quaternions are x, y, z, w. Roll, pitch and yaw turn about the fixed x, y
and z axes in that order, as in URDF.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ulna import _native
from ulna.errors import InputError
from ulna.values import Array as Array
from ulna.values import ArrayLike, as_array, as_direction, as_vector, check_finite

# A rotation typed to two decimals is at most about this far from orthonormal.
ROUNDING = 0.02


def pose(
    xyz: ArrayLike = (0, 0, 0), rpy: ArrayLike | None = None, quaternion: ArrayLike | None = None
) -> Array:
    """Makes a 4×4 pose from a position and an orientation.

    Args:
        xyz: The position, in metres.
        rpy: Roll, pitch and yaw, in radians.
        quaternion: The orientation as x, y, z, w, in place of `rpy`. With neither, it is not
            turned.

    Raises:
        InputError: Both `rpy` and `quaternion` are given, or an argument is malformed.
    """
    if rpy is not None and quaternion is not None:
        raise InputError("give roll, pitch and yaw or a quaternion, not both")
    T = np.eye(4)
    T[:3, 3] = as_vector(xyz, 3, "the position")
    if rpy is not None:
        T[:3, :3] = rotation_from_rpy(rpy)
    elif quaternion is not None:
        T[:3, :3] = rotation_from_quaternion(quaternion)
    return T


def inverse(T: Array) -> Array:
    """The inverse of a 4×4 pose: where the outer frame is, as seen from the frame T."""
    result = np.eye(4)
    result[:3, :3] = T[:3, :3].T
    result[:3, 3] = -T[:3, 3] @ T[:3, :3]
    return result


def place(T: Array, point: ArrayLike) -> Array:
    """The coordinates, in the outer frame, of a point that is given in the frame at the pose T."""
    placed: Array = T[:3, :3] @ np.asarray(point) + T[:3, 3]
    return placed


def cross(a: Array, b: Array) -> Array:
    """The cross product of two 3-vectors, twenty times sooner than NumPy's."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def norm(vector: Array) -> float:
    """The Euclidean length of a vector."""
    return math.hypot(*vector.tolist())


def skew(v: Array) -> Array:
    """The 3×3 skew-symmetric matrix whose product with any u is the cross product v × u."""
    x, y, z = v.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def rotation_about(axis: Array, angle: float) -> Array:
    """The 3×3 rotation by `angle` radians about a unit axis k.

    This is Rodrigues' formula: cos θ I + sin θ [k]× + (1 − cos θ) k kᵀ.
    """
    (x, y, z), s, c = axis.tolist(), math.sin(angle), math.cos(angle)
    k = 1 - c
    return np.array(
        [
            [c + k * x * x, k * x * y - s * z, k * x * z + s * y],
            [k * x * y + s * z, c + k * y * y, k * y * z - s * x],
            [k * x * z - s * y, k * y * z + s * x, c + k * z * z],
        ]
    )


def rotation_from_vector(vector: Array) -> Array:
    """The 3×3 rotation about a vector, by its length in radians."""
    angle = norm(vector)
    return rotation_about(vector / angle, angle) if angle else np.eye(3)


def rotation_from_rpy(rpy: ArrayLike) -> Array:
    """The 3×3 rotation Rz(yaw) Ry(pitch) Rx(roll), for roll, pitch and yaw in radians.

    Raises:
        InputError: They are not three finite numbers.
    """
    angles = as_vector(rpy, 3, "roll, pitch and yaw")
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles).tolist(), np.sin(angles).tolist()
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def rotation_from_quaternion(quaternion: ArrayLike) -> Array:
    """The 3×3 rotation of a quaternion x, y, z, w.

    It is normalised first, so that one typed to a few decimals works.

    Raises:
        InputError: It is zero, or is not four finite numbers.
    """
    xyzw = as_vector(quaternion, 4, "the quaternion")
    length = norm(xyzw)
    if length < 1e-6:
        raise InputError("the quaternion is zero; no rotation is x, y, z, w = 0, 0, 0, 1")
    return _rotation_entries(*(xyzw / length).tolist())


def rotations_from_quaternions(quaternions: Array) -> Array:
    """The rotations (k, 3, 3) of quaternions (k, 4), which may have any length but zero."""
    units = quaternions.T / np.linalg.norm(quaternions, axis=1)
    return _rotation_entries(*units).transpose(2, 0, 1)


def _rotation_entries(x: Any, y: Any, z: Any, w: Any) -> Array:
    """For a unit quaternion whose entries are numbers, or arrays of them."""
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def _quaternion_rows(entries: Any) -> tuple[tuple[Any, ...], ...]:
    """Each row is the quaternion times four times one of its entries; the largest is safest."""
    (a, b, c), (d, e, f), (g, h, i) = entries
    return (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )


def quaternions_along(rotations: Array) -> Array:
    """Unit quaternions for (k, 3, 3), signed so that each turn from the last is the short one."""
    rows = np.array(_quaternion_rows(rotations.transpose(1, 2, 0)))
    found = rows[rows.diagonal().argmax(axis=1), :, np.arange(len(rotations))]
    flips = np.where((found[:-1] * found[1:]).sum(axis=1) < 0, -1.0, 1.0)
    signs = np.append(1.0, np.cumprod(flips))
    return np.asarray(found * (signs / np.linalg.norm(found, axis=1))[:, None])


def quaternion_of(rotation: Array) -> Array:
    """The unit quaternion x, y, z, w of a rotation or a pose, with w ≥ 0."""
    rows = _quaternion_rows(rotation[:3, :3].tolist())
    row = rows[max(range(4), key=lambda k: rows[k][k])]
    return np.asarray(np.array(row) / math.copysign(math.hypot(*row), row[3] + 0.0))


def rpy_of(rotation: Array) -> Array:
    """Roll, pitch and yaw of a rotation or a pose, in radians.

    At a pitch of ±90° the yaw is zero.
    """
    R = rotation
    level = math.hypot(R[0, 0], R[1, 0])
    yaw = math.atan2(R[1, 0], R[0, 0]) if level > 1e-14 else 0.0
    # Roll is taken after undoing the yaw, so it makes up for any error in it.
    c, s = math.cos(yaw), math.sin(yaw)
    roll = math.atan2(s * R[0, 2] - c * R[1, 2], c * R[1, 1] - s * R[0, 1])
    return np.array([roll + 0.0, math.atan2(-R[2, 0], level) + 0.0, yaw + 0.0])


def rotation_vector_of(rotation: Array) -> Array:
    """The rotation vector of a rotation or a pose: its axis times its angle in radians."""
    quaternion = quaternion_of(rotation)
    sine = norm(quaternion[:3])
    return quaternion[:3] * (2 * math.atan2(sine, quaternion[3]) / sine if sine else 0.0)


def rotation_vectors_of(rotations: Array) -> Array:
    """The rotation vectors (k, 3) of rotations (k, 3, 3), in radians."""
    quaternions = quaternions_along(rotations)
    quaternions *= np.where(quaternions[:, 3:] < 0, -1, 1)
    sines = np.linalg.norm(quaternions[:, :3], axis=1, keepdims=True)
    angles = 2 * np.arctan2(sines, quaternions[:, 3:])
    return np.asarray(quaternions[:, :3] * angles / np.maximum(sines, 1e-300))


def angle_between(a: Array, b: Array) -> float:
    """The angle between two vectors, in radians from 0 to π."""
    return math.atan2(norm(cross(a, b)), a @ b)


def pose_error(a: Array, b: Array) -> tuple[float, float]:
    """How far apart two poses are, in metres and in radians."""
    return norm(a[:3, 3] - b[:3, 3]), norm(rotation_vector_of(a[:3, :3] @ b[:3, :3].T))


def frame_along(z: ArrayLike) -> Array:
    """A pose at the origin whose z axis is the given direction."""
    z = as_direction(z, "the axis")
    other = np.eye(3)[np.argmin(np.abs(z))]
    x = other - (other @ z) * z
    x /= norm(x)
    T = np.eye(4)
    T[:3, 0], T[:3, 1], T[:3, 2] = x, cross(z, x), z
    return T


def as_pose(value: object, what: str) -> Array:
    """Checks a 4×4 pose, and makes a rotation that is only rounded the nearest true one.

    Args:
        value: The pose.
        what: What an error's message calls the value.

    Raises:
        InputError: It has another shape, is not finite, or is not a rigid motion.
    """
    T = as_array(value, what)
    if T.shape != (4, 4):
        raise InputError(f"{what} must be a 4×4 pose, but has shape {T.shape}")
    if _native.are_poses(T):
        return T
    check_finite(T, what)
    if np.abs(T[3] - (0, 0, 0, 1)).max() > 1e-6:
        raise InputError(f"{what} has the last row {T[3].tolist()}, not 0 0 0 1. Is it transposed?")
    U, stretch, Vt = np.linalg.svd(T[:3, :3])
    if np.abs(stretch - 1).max() > ROUNDING:
        scales = ", ".join(f"{s:.3g}" for s in stretch)
        raise InputError(f"{what} is no rotation: it scales its axes by {scales}")
    if np.linalg.det(T[:3, :3]) < 0:
        raise InputError(f"{what} is no rotation: it mirrors (its determinant is -1)")
    exact = pose(T[:3, 3])
    exact[:3, :3] = U @ Vt
    return exact


def as_offset(value: object, what: str) -> Array:
    """A 4×4 pose from one, from x y z in metres, or from those and roll pitch yaw in radians.

    Raises:
        InputError: It is none of these. The message calls it `what`.
    """
    numbers = as_array(value, what)
    if numbers.shape in ((3,), (6,)):
        check_finite(numbers, what)
        return pose(numbers[:3], numbers[3:] if len(numbers) == 6 else None)
    if numbers.ndim != 2:
        raise InputError(f"{what} must be x y z, or x y z roll pitch yaw, or a 4×4 pose")
    return as_pose(numbers, what)


def as_rotation(value: object, what: str) -> Array:
    """An exact 3×3 rotation, from one, a 4×4 pose or a quaternion.

    Raises:
        InputError: It is none of these. The message calls it `what`.
    """
    numbers = as_array(value, what)
    if numbers.shape == (4,):
        return rotation_from_quaternion(numbers)
    if numbers.shape not in ((3, 3), (4, 4)):
        wanted = "a 3×3 rotation, a 4×4 pose or a quaternion"
        raise InputError(f"{what} must be {wanted}, but has shape {numbers.shape}")
    T = np.eye(4)
    T[: len(numbers), : len(numbers)] = numbers
    return as_pose(T, what)[:3, :3]
