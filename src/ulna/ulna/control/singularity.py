"""The way out of an exact singularity, for a twist that no joint velocities can give."""

from __future__ import annotations

import numpy as np

from ulna.control.axes import ControlledAxes
from ulna.control.commands import Detour, Twist
from ulna.geometry import norm, rotation_vector_of
from ulna.kinematics import Kinematics
from ulna.values import Array

_ESCAPE_SPEED = 0.2  # rad/s
_NUDGE = 0.05  # radians, by which a direction is tried
_DAMPING = 1e-4  # with lengths in arm sizes


def way_out(arm: Kinematics, axes: ControlledAxes, q: Array, twist: Twist) -> Detour:
    """The detour for a twist of which a part is a motion that the arm cannot make from q.

    A stretched elbow can still make it by bending first, unless it points out of reach. Otherwise
    the arm makes the part that it can, which takes it out of the singularity.
    """
    pose, whole = arm.fk(q), arm.jacobian(q) * arm.joint_scale
    rows = axes.rows(whole) * axes.weights
    J, asked = rows @ whole, rows @ _in_base(twist, pose, axes.centre)
    path = J.T @ np.linalg.solve(J @ J.T + _DAMPING**2 * np.eye(len(J)), asked)
    lost = asked - J @ path

    # The directions that do not move the tool at first may do so in the second order.
    _, strengths, Vt = np.linalg.svd(J)
    idle = Vt[int((strengths > 20 * _DAMPING).sum()) :] * arm.joint_scale
    gains = {}
    for direction in (*idle, *-idle):
        moved = arm.fk(nudged := q + _NUDGE * direction)
        turn = rotation_vector_of(moved[:3, :3] @ pose[:3, :3].T)
        gain = lost @ rows @ [*(moved - pose)[:3, 3], *turn] / (norm(lost) + 1e-300) / _NUDGE**2
        inside = ((arm.lower <= nudged) & (nudged <= arm.upper)) | (np.abs(direction) < 1e-3)
        gains[float(gain if inside.all() else min(gain, 0.0))] = direction

    helps = norm(lost) < 0.95 * norm(asked) and min(gains, default=0) > -0.01
    wanted = helps * path * arm.joint_scale
    if max(gains, default=0) > 0.01:
        wanted = _ESCAPE_SPEED * gains[max(gains)]
    return Detour(np.where(np.abs(wanted) < 1e-3 * np.abs(wanted).max(), 0.0, wanted))


def _in_base(twist: Twist, pose: Array, centre: Array) -> Array:
    """A twist in the base frame, with the tool at `pose` and a cylinder's axis through `centre`."""
    if twist.frame == "base":
        return twist.values
    if twist.frame == "tool":
        return np.asarray(twist.values.reshape(2, 3) @ pose[:3, :3].T).ravel()
    x, y, _ = pose[:3, 3] - centre
    radius, (out, _, up, *turn) = max(np.hypot(x, y), 1e-9), twist.values
    return np.array([out * x / radius - turn[2] * y, out * y / radius + turn[2] * x, up, *turn])
