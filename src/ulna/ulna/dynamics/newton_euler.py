"""The recursive Newton–Euler algorithm, and the composite rigid body algorithm.

Each takes N states at once, as (n, N) arrays with a row for each of the arm's joints. A mimic joint
moves by a multiple of its leader, so by virtual work the leader bears that multiple of its torque.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ulna.dynamics.bodies import RigidBody
from ulna.dynamics.spatial import JointTransform
from ulna.values import Array


class _Branch(NamedTuple):
    """The k bodies beyond a joint, seen from the body before it.

    Attributes:
        moments: (4, 4, N), of them all together.
        wrenches: (6, k, N). What it takes to speed up each one's joint alone, at a rate of one.
    """

    bodies: list[int]
    moments: Array
    wrenches: Array


class Postures:
    """An arm's bodies, placed by each of N configurations q, (n, N)."""

    def __init__(self, bodies: Sequence[RigidBody], q: Array) -> None:
        self.bodies, (self.dof, self.count) = bodies, q.shape
        self.joints = [
            JointTransform(body.mounting, body.multiplier * q[body.variable] + body.offset)
            for body in bodies
        ]

    def wrenches(self, v: Array, a: Array, gravity: Array) -> list[Array]:
        """For each body, the wrench (6, N) that its joint passes on to it, in its own frame."""
        # Outward: each body moves as its parent does, plus its own joint.
        base = np.stack([np.zeros((6, self.count)), self._lift(gravity)], axis=1)
        motions: dict[int | None, Array] = {None: base}
        wrenches = []
        for i, (body, joint) in enumerate(zip(self.bodies, self.joints, strict=True)):
            motions[i] = joint.outward(motions[body.parent])
            twist, acceleration = motions[i].swapaxes(0, 1)
            speed = body.multiplier * v[body.variable]
            twist[body.axis] += speed
            acceleration[body.axis] += body.multiplier * a[body.variable]
            acceleration += joint.carried_rate(twist, speed)
            # Newton's and Euler's equations, as one: the wrench is the rate of change of momentum.
            products = (twist[3:, None] * twist).reshape(18, -1)
            wrenches.append(body.inertia @ acceleration + body.gyroscopic @ products)
        return self._passed_inward(wrenches)

    def wrenches_at_rest(self, gravity: Array) -> list[Array]:
        """As `wrenches` where nothing moves, so that only the base's acceleration goes outward."""
        accelerations: dict[int | None, Array] = {None: self._lift(gravity)}
        for i, (body, joint) in enumerate(zip(self.bodies, self.joints, strict=True)):
            accelerations[i] = joint.outward(accelerations[body.parent])
        weights = [body.inertia @ accelerations[i] for i, body in enumerate(self.bodies)]
        return self._passed_inward(weights)

    def torques(self, wrenches: Sequence[Array]) -> Array:
        """The joint torques (n, N): the part of each joint's wrench that is along its axis."""
        torques = np.zeros((self.dof, self.count))
        for body, wrench in zip(self.bodies, wrenches, strict=True):
            torques[body.variable] += body.multiplier * wrench[body.axis]
        return torques

    def mass_matrix(self) -> Array:
        """The mass matrices (n, n, N), by the composite rigid body algorithm.

        When one joint alone speeds up from rest, all that lies beyond it moves as one rigid body.
        The torques that this takes, at that joint and those before it, are a column of the matrix.
        """
        count = len(self.bodies)
        H = np.zeros((count, count, self.count))  # as if each body had a joint of its own
        branches: list[list[_Branch]] = [[] for _ in range(count)]
        for i in reversed(range(count)):
            body, joint, beyond = self.bodies[i], self.joints[i], branches.pop()
            composite, *others = [b.moments for b in beyond] or [np.zeros((4, 4, self.count))]
            for moments in (*others, body.moments[..., None]):
                composite += moments
            own = joint.unit_wrench(composite)[:, None]
            wrenches = np.concatenate([own, *(branch.wrenches for branch in beyond)], axis=1)
            columns = [i, *(k for branch in beyond for k in branch.bodies)]
            H[i, columns] = H[columns, i] = wrenches[body.axis]
            if body.parent is not None:
                branch = _Branch(columns, joint.moments_inward(composite), joint.inward(wrenches))
                branches[body.parent].append(branch)

        G = np.zeros((count, self.dof))  # the bodies' joints move at G v, so M = Gᵀ H G
        for i, body in enumerate(self.bodies):
            G[i, body.variable] = body.multiplier
        if np.array_equal(G, np.eye(count)):
            return H
        return np.asarray(G.T @ np.tensordot(G.T, H, axes=1))

    def _lift(self, gravity: Array) -> Array:
        """A base that accelerates upward feels just like gravity, so no body needs a weight."""
        acceleration = np.zeros((6, self.count))
        acceleration[:3] = -gravity[:, None]
        return acceleration

    def _passed_inward(self, wrenches: list[Array]) -> list[Array]:
        """Each joint passes on what its own body needs, and all that the joints beyond it need."""
        for i in reversed(range(len(wrenches))):
            if (parent := self.bodies[i].parent) is not None:
                wrenches[parent] += self.joints[i].inward(wrenches[i].copy())
        return wrenches
