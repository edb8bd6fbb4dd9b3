"""What spare joints should do. A preference is a cost of q, and lower is better.

Wherever one is taken, so are "rest", "limits", "manipulability", a function of q, or a list of
any of these, whose costs add.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.kinematics import Kinematics, native
from ulna.values import Array, ArrayLike, as_positive


class Preference:
    """The base of a preference. Subclass it and write `cost`."""

    def cost(self, arm: Kinematics, q: Array) -> float:
        """The cost of the configuration q. Lower is better."""
        raise NotImplementedError

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        """The cost's slope for each joint, by central differences unless a subclass has it."""
        h = 1e-6 * arm.joint_scale
        rises = [self.cost(arm, q + dq) - self.cost(arm, q - dq) for dq in np.diag(h)]
        return np.asarray(np.array(rises) / (2 * h))


@dataclass(frozen=True, eq=False)
class NearPosture(Preference):
    """A preference for staying near the posture `rest`, which is home by default."""

    rest: ArrayLike | Mapping[str, float] | None = None
    weight: float = 1.0

    def cost(self, arm: Kinematics, q: Array) -> float:
        """`weight` × |q − rest|², in radians, or in arm sizes for a joint that slides."""
        return self.weight * float(np.sum(self._away(arm, q) ** 2))

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        """The exact slope of that cost for each joint."""
        return 2 * self.weight * self._away(arm, q) / arm.joint_scale

    def posture(self, arm: Kinematics) -> Array:
        """The rest posture as a configuration of this arm."""
        return arm.home if self.rest is None else arm.configuration(self.rest, "the rest posture")

    def _away(self, arm: Kinematics, q: Array) -> Array:
        return (q - self.posture(arm)) / arm.joint_scale


@dataclass(frozen=True)
class AwayFromLimits(Preference):
    """A preference for the middle of each joint's range. The nearest limit counts most."""

    weight: float = 1.0

    def cost(self, arm: Kinematics, q: Array) -> float:
        """`weight` × Σ u⁴, where u runs from −1 to 1 across a joint's range."""
        return self.weight * float(np.sum(self._place(arm, q)[0] ** 4))

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        """The exact slope of that cost for each joint."""
        u, slope = self._place(arm, q)
        return 4 * self.weight * u**3 * slope

    @staticmethod
    def _place(arm: Kinematics, q: Array) -> tuple[Array, Array]:
        middle, slope = _ranges(arm)
        return (q - middle) * slope, slope


@dataclass(frozen=True)
class HighManipulability(Preference):
    """A preference for postures that are far from singular."""

    weight: float = 1.0

    def cost(self, arm: Kinematics, q: Array) -> float:
        """−`weight` × log of the manipulability, so that it weighs alike on arms of any size."""
        return -self.weight * math.log(arm.manipulability(q) + 1e-12)

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        """The slope of that cost for each joint, by central differences in one batch."""
        h = 1e-6 * arm.joint_scale
        ahead, behind = np.log(arm.manipulability(q + np.array([np.diag(h), -np.diag(h)])) + 1e-12)
        return np.asarray(self.weight * (behind - ahead) / (2 * h))


@dataclass(frozen=True)
class _OwnCost(Preference):
    function: Callable[[Array], float]

    def cost(self, arm: Kinematics, q: Array) -> float:
        value = self.function(q.copy())
        if np.ndim(value) or not isinstance(value, float | int | np.number) or np.isnan(value):
            raise InputError(f"a preference's cost must be a number, not {value!r}")
        return float(value)


@dataclass(frozen=True)
class _Sum(Preference):
    parts: Sequence[Preference]

    def cost(self, arm: Kinematics, q: Array) -> float:
        return sum(part.cost(arm, q) for part in self.parts)

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        return np.asarray(np.sum([part.gradient(arm, q) for part in self.parts], axis=0))


NAMED: dict[str, Preference] = {
    "rest": NearPosture(),
    "limits": AwayFromLimits(),
    "manipulability": HighManipulability(),
}

_One: TypeAlias = str | Preference | Callable[[Array], float]
Prefer: TypeAlias = _One | Sequence[_One]


def as_preference(prefer: Prefer | None, arm: Kinematics) -> Preference | None:
    """One preference from any form of `prefer`. A form that is not valid raises InputError."""
    if isinstance(prefer, list | tuple):
        parts = [part for item in prefer if (part := as_preference(item, arm))]
        return _Sum(parts) if parts else None
    if isinstance(prefer, str):
        if prefer not in NAMED:
            raise UnknownNameError("preference", prefer, NAMED)
        return NAMED[prefer]
    if isinstance(prefer, Preference):
        as_positive(getattr(prefer, "weight", 1.0), "a preference's weight")
        if isinstance(prefer, NearPosture):
            prefer.posture(arm)  # which checks it
        return prefer
    if prefer is not None and (isinstance(prefer, type) or not callable(prefer)):
        raise InputError(f"prefer must be a name, a Preference or a function of q, not {prefer!r}")
    return None if prefer is None else _OwnCost(prefer)


def packed_preference(preference: Preference, arm: Kinematics) -> bytes | None:
    """The preference as the native loops take it, or None if any part of it is not built in."""
    posture, limits, manipulability, pull = 0.0, 0.0, 0.0, np.zeros(arm.dof)
    parts = [preference]
    while parts:
        part = parts.pop()
        if type(part) is _Sum:
            parts += part.parts
        elif type(part) is NearPosture:  # several pull as one does, toward their weighted mean
            posture += part.weight
            pull += part.weight * part.posture(arm)
        elif type(part) is AwayFromLimits:
            limits += part.weight
        elif type(part) is HighManipulability:
            manipulability += part.weight
        else:
            return None
    middle, per_half_range = arm.cached("ranges", lambda: _ranges(arm))
    return native.pack_preference(
        weights=(posture, limits, manipulability),
        rest=pull / (posture or 1),
        scale=arm.joint_scale,
        middle=middle,
        per_half_range=per_half_range,
    )


def _ranges(arm: Kinematics) -> tuple[Array, Array]:
    """The middle of each joint's range, and the inverse of half its width: zero without limits."""
    width = arm.upper - arm.lower
    bounded = np.isfinite(width) & (width > 0)
    middle = np.where(bounded, arm.lower, 0) + np.where(bounded, width, 0) / 2
    return middle, 2 / np.where(bounded, width, math.inf)
