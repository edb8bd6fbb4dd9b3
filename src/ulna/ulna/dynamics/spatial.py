"""Twists, wrenches and inertias, and how each crosses a joint.

A twist is (v, ω) and a wrench (f, m), along the axes of a frame and about its origin. The six
components run down an array's first axis and the states along its last, so that each line of
arithmetic serves a whole batch. Lynch and Park, "Modern Robotics", chapters 3 and 8, have the
theory, with the angular part first.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ulna.geometry import inverse, skew
from ulna.model.link import Inertial
from ulna.values import Array

ALONG_Z, ABOUT_Z = 2, 5  # the component in which a joint slides, or turns
_X, _Y = slice(0, 6, 3), slice(1, 6, 3)  # of the linear part and the angular part together


def adjoint(T: Array) -> Array:
    """The 6×6 matrix that takes a twist from the frame T to the frame that T is posed in.

    Its transpose takes a wrench the other way.
    """
    R, p = T[:3, :3], T[:3, 3]
    return np.block([[R, skew(p) @ R], [np.zeros((3, 3)), R]])


def mass_moments(inertial: Inertial, link_pose: Array) -> Array:
    """The 4×4 sum of m·r·rᵀ over a link's particles, where r = (x, y, z, 1).

    This "pseudo-inertia" holds the mass, its centre and the inertia in one. Those of two links add,
    and it changes frame as T·J·Tᵀ.
    """
    J = np.diag([0, 0, 0, inertial.mass]).astype(float)
    J[:3, :3] = np.trace(inertial.matrix) / 2 * np.eye(3) - inertial.matrix
    T = link_pose @ inertial.origin
    return np.asarray(T @ J @ T.T)


def spatial_inertia(moments: Array) -> Array:
    """The 6×6 matrix that turns a body's twist into its momentum (p, L)."""
    mass, first, second = moments[3, 3], skew(moments[:3, 3]), moments[:3, :3]
    return np.block([[mass * np.eye(3), -first], [first, np.trace(second) * np.eye(3) - second]])


def gyroscopic_matrix(inertia: Array) -> Array:
    """The 6×18 matrix G for which (ω × p, ω × L + v × p) is G times the products ωᵢ·twistⱼ.

    That wrench is what a body needs just to keep its twist. It has no products of v with v, since
    v × m·v is zero.
    """
    turning, units = inertia[:3, 3:], np.eye(3)  # the first is the p that ω gives
    G = np.array([np.kron(np.eye(2), skew(unit)) @ inertia for unit in units])
    G[:, 3:, :3] -= np.array([skew(turning @ unit) for unit in units])
    return np.hstack(list(G))


class Mounting:
    """Where a joint sits on the body before it. It then turns about z, or slides along it.

    Attributes:
        axis: The component of a twist that it moves in, and of a wrench that it drives.
    """

    def __init__(self, origin: Array, slides: bool) -> None:
        self.origin, self.slides = origin, slides
        self.axis = ALONG_Z if slides else ABOUT_Z
        self.to_child = adjoint(inverse(origin))


class JointTransform:
    """The transform from a body's frame to its child's, with their joint at each of N positions."""

    def __init__(self, mounting: Mounting, position: Array) -> None:
        self._mounting, self._slides, self._position = mounting, mounting.slides, position

    def outward(self, twists: Array) -> Array:
        """Twists (6, …, N) in the parent's frame, as the child's frame sees them."""
        seen = _times(self._mounting.to_child, twists)
        if self._slides:  # v + ω × (0, 0, d)
            seen[0] += self._position * seen[4]
            seen[1] -= self._position * seen[3]
        else:
            self._turn(_by_axis(seen), backward=True)
        return seen

    def inward(self, wrenches: Array) -> Array:
        """Wrenches (6, …, N) of the child's frame, in the parent's. It overwrites them."""
        if self._slides:  # m + (0, 0, d) × f
            wrenches[3] -= self._position * wrenches[1]
            wrenches[4] += self._position * wrenches[0]
        else:
            self._turn(_by_axis(wrenches))
        return _times(self._mounting.to_child.T, wrenches)

    def moments_inward(self, moments: Array) -> Array:
        """The child's `mass_moments` (4, 4, N) in the parent's frame, where they are T·J·Tᵀ."""
        for side in (moments, moments.swapaxes(0, 1)):
            if self._slides:
                side[2] += self._position * side[3]
            else:
                self._turn(side[:, None])
        origin = self._mounting.origin
        return np.asarray(origin @ _times(origin, moments))

    def carried_rate(self, twist: Array, speed: Array) -> Array:
        """How fast the joint's own twist changes, as a body with this twist carries its axis."""
        rate = np.zeros(twist.shape)
        if self._slides:  # (ω × z, 0)
            rate[0], rate[1] = speed * twist[4], -speed * twist[3]
        else:  # (v × z, ω × z)
            rate[_X], rate[_Y] = speed * twist[_Y], -speed * twist[_X]
        return rate

    def unit_wrench(self, moments: Array) -> Array:
        """The wrench (6, N) with which the joint speeds a body up from rest, at a rate of one."""
        (xx, _, xz, x), (_, yy, yz, y), mass = moments[0], moments[1], moments[3, 3]
        zero = np.zeros(len(mass))
        if self._slides:
            return np.array([zero, zero, mass, y, -x, zero])
        return np.array([-y, x, zero, -xz, -yz, xx + yy])

    def _turn(self, vectors: Array, backward: bool = False) -> None:
        """Turns vectors (3, …, …, N) about z, in place: (x, y) cos θ + (−y, x) sin θ."""
        (cos, sines), xy = self._cos_and_sines, vectors[:2]
        across = xy[::-1] * (sines[::-1] if backward else sines)
        xy *= cos
        xy += across

    @cached_property
    def _cos_and_sines(self) -> tuple[Array, Array]:
        sin = np.sin(self._position)
        return np.cos(self._position), np.array([-sin, sin])[:, None, None]


def _times(matrix: Array, columns: Array) -> Array:
    """The product along the first axis, whatever axes follow it."""
    return np.asarray(matrix @ columns.reshape(len(columns), -1)).reshape(columns.shape)


def _by_axis(six: Array) -> Array:
    """A view of (6, …, N) that has x, y and z first, then the linear part and the angular part."""
    return six.reshape(2, 3, -1, six.shape[-1]).swapaxes(0, 1)
