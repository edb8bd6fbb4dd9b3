"""The equation of motion, τ = M(q) a + C(q, v) v + g(q), and each way to solve it.

q, v, a and τ each hold a value for each of the arm's joints: (n,), by name, or (N, n) for a batch.
A single one beside a batch serves all its rows. A joint that turns has radians and N·m, and one
that slides has metres and N. Joints outside the arm stand at home, unless q names them.

Each function takes `load`, which is the kilograms at the tip or a `Load`, and raises `NoMassError`
for an arm whose description lacks its masses. `gravity` is as `gravity_in_base` takes it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ulna.dynamics.batches import for_each_state
from ulna.dynamics.bodies import BodyTree, LoadLike, gravity_in_base
from ulna.dynamics.newton_euler import Postures
from ulna.dynamics.spatial import adjoint
from ulna.errors import NoMassError
from ulna.geometry import inverse, pose
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, JointValues

_NO_INERTIA = 1e-13  # of the mass matrix's largest entry


def inverse_dynamics(
    arm: Kinematics,
    q: JointValues,
    v: JointValues,
    a: JointValues,
    *,
    load: LoadLike = 0.0,
    gravity: ArrayLike | None = None,
) -> Array:
    """The torques that give the joints some accelerations: τ = M(q) a + C(q, v) v + g(q).

    Args:
        arm: The arm.
        q: The joint positions in radians or metres: (n,), by name, or (N, n) for a batch.
        v: The joint velocities in rad/s or m/s, in any of the same forms.
        a: The joint accelerations in rad/s² or m/s², likewise.
        load: What the arm holds: kilograms at the tip, or a `Load`.
        gravity: The acceleration of a falling body, in m/s², as `gravity_in_base` takes it.

    Returns:
        N·m, or N for a slide: (n,), or (N, n) for a batch.

    Raises:
        InputError: An argument has the wrong shape or is not finite.
        NoMassError: The arm's description lacks its masses.
    """
    down = gravity_in_base(arm, gravity)

    def torques(postures: Postures, v: Array, a: Array) -> Array:
        return postures.torques(postures.wrenches(v, a, down))

    return for_each_state(torques, arm, load, q, v=v, a=a)


def gravity_torques(
    arm: Kinematics, q: JointValues, *, load: LoadLike = 0.0, gravity: ArrayLike | None = None
) -> Array:
    """The torques g(q) that hold the arm still against its weight, and that of its load.

    Args:
        arm: The arm.
        q: The joint positions in radians or metres: (n,), by name, or (N, n) for a batch.
        load: What the arm holds: kilograms at the tip, or a `Load`.
        gravity: The acceleration of a falling body, in m/s², as `gravity_in_base` takes it.

    Returns:
        N·m, or N for a slide: (n,), or (N, n) for a batch.

    Raises:
        InputError: An argument has the wrong shape or is not finite.
        NoMassError: The arm's description lacks its masses.
    """
    down = gravity_in_base(arm, gravity)

    def torques(postures: Postures) -> Array:
        return postures.torques(postures.wrenches_at_rest(down))

    return for_each_state(torques, arm, load, q)


def carried_weights(arm: Kinematics, q: JointValues) -> dict[str, Array]:
    """The wrench with which each joint holds up all that is beyond it, at one q.

    Each is along the base's axes, and about the origin of the joint's frame before it moves.
    """
    tree, own = BodyTree.of(arm, arm.other_positions(q)), arm.configuration(q)
    wrenches = Postures(tree.bodies, own[:, None]).wrenches_at_rest(gravity_in_base(arm))
    carried = {}
    for stage, point in zip(arm.chain().stages, arm.chain().axes(own)[1], strict=True):
        ends = (stage.joint.parent, stage.joint.child)
        link = max(tree.mounts.keys() & ends, key=lambda end: tree.mounts[end].frame)
        body = arm.fk(own, link) @ inverse(tree.mounts[link].pose)
        seen = inverse(body) @ pose(point)
        carried[stage.joint.name] = adjoint(seen).T @ wrenches[tree.mounts[link].frame][:, 0]
    return carried


def mass_matrix(arm: Kinematics, q: JointValues, *, load: LoadLike = 0.0) -> Array:
    """The mass matrix M(q), by which the kinetic energy is vᵀ M v / 2.

    Args:
        arm: The arm.
        q: The joint positions in radians or metres: (n,), by name, or (N, n) for a batch.
        load: What the arm holds: kilograms at the tip, or a `Load`.

    Returns:
        A symmetric matrix (n, n), or (N, n, n) for a batch. Between turning joints it is in kg·m².

    Raises:
        InputError: An argument has the wrong shape or is not finite.
        NoMassError: The arm's description lacks its masses.
    """
    return for_each_state(Postures.mass_matrix, arm, load, q)


def forward_dynamics(
    arm: Kinematics,
    q: JointValues,
    v: JointValues,
    tau: JointValues,
    *,
    load: LoadLike = 0.0,
    gravity: ArrayLike | None = None,
) -> Array:
    """The accelerations that the torques `tau` give: a = M⁻¹ (τ − C v − g).

    Args:
        arm: The arm.
        q: The joint positions in radians or metres: (n,), by name, or (N, n) for a batch.
        v: The joint velocities in rad/s or m/s, in any of the same forms.
        tau: The joint torques in N·m, or in N for a slide, likewise.
        load: What the arm holds: kilograms at the tip, or a `Load`.
        gravity: The acceleration of a falling body, in m/s², as `gravity_in_base` takes it.

    Returns:
        Rad/s², or m/s² for a slide: (n,), or (N, n) for a batch.

    Raises:
        NoMassError: The description lacks its masses, or a joint moves no inertia, so that any
            torque would speed it up without limit.
        InputError: An argument has the wrong shape or is not finite.
    """
    down = gravity_in_base(arm, gravity)

    def accelerations(postures: Postures, v: Array, tau: Array) -> Array:
        spare = tau - postures.torques(postures.wrenches(v, np.zeros_like(v), down))
        return _solved(postures.mass_matrix(), spare, arm.joint_names)

    return for_each_state(accelerations, arm, load, q, v=v, tau=tau)


def _solved(M: Array, b: Array, joints: Sequence[str]) -> Array:
    """x in M x = b for each state, by Gaussian elimination. It overwrites both.

    A mass matrix is positive definite, so no rows need be swapped, and a whole batch takes the
    same steps.
    """
    least = _NO_INERTIA * M.max(axis=(0, 1))
    for j in reversed(range(len(b))):
        if not (M[j, j] > least).all():
            raise NoMassError(
                f"{joints[j]} moves no inertia of its own, so its acceleration has no limit. "
                "Give the links beyond it a rotational inertia"
            )
        factors = M[:j, j] / M[j, j]
        M[:j, :j] -= factors[:, None] * M[j, :j]
        b[:j] -= factors * b[j]
    for j in range(len(b)):
        b[j] /= M[j, j]
        b[j + 1 :] -= M[j + 1 :, j] * b[j]
    return b
