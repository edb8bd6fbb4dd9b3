"""What a joint's origin keeps of the names in a DH table, such as L1, for the sake of formulas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.geometry import rotation_about, rpy_of
from ulna.values import Array


class Constant(NamedTuple):
    """A named length in metres or angle in radians. Only formulas can do without its value."""

    name: str
    value: float | None


class Symbolic(float):
    """A number that remembers the sum that gave it, such as L2/2 + 0.05.

    Attributes:
        terms: The factor of each constant.
        rest: The part that has no name.
    """

    terms: Mapping[Constant, float]
    rest: float

    @classmethod
    def of(cls, terms: Mapping[Constant, float], rest: float) -> Symbolic:
        """Makes the sum of these terms and `rest`. A constant without a value counts as 1."""
        named = sum(factor * (1 if c.value is None else c.value) for c, factor in terms.items())
        number = cls(rest + named)
        number.terms, number.rest = terms, rest
        return number


class ElementaryTransform(NamedTuple):
    """A slide along, or a turn about, the x, y or z axis (0, 1 or 2) of the frame so far."""

    slides: bool
    axis: int
    amount: float  # which may be `Symbolic`


def motions(xyz: Sequence[float], rpy: Sequence[float]) -> tuple[ElementaryTransform, ...]:
    """The slides, then the turns by yaw, pitch and roll, that make a pose. Zeros are left out."""
    every = [ElementaryTransform(True, axis, xyz[axis]) for axis in (0, 1, 2)]
    every += [ElementaryTransform(False, axis, rpy[axis]) for axis in (2, 1, 0)]
    return tuple(motion for motion in every if motion.amount or type(motion.amount) is Symbolic)


def motions_of(T: Array) -> tuple[ElementaryTransform, ...]:
    """Motions that make this 4×4 pose."""
    return motions(T[:3, 3].tolist(), rpy_of(T).tolist())


def pose_after(steps: Iterable[ElementaryTransform]) -> Array:
    """The 4×4 pose that these motions make."""
    T = np.eye(4)
    for slides, axis, amount in steps:
        if slides:
            T[:3, 3] += amount * T[:3, axis]
        else:
            T[:3, :3] = T[:3, :3] @ rotation_about(np.eye(3)[axis], amount)
    return T
