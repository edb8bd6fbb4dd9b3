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
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, as_positive


class Preference:
    def cost(self, arm: Kinematics, q: Array) -> float:
        raise NotImplementedError

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        """By central differences, unless a subclass knows better."""
        h = 1e-6 * arm.joint_scale
        rises = [self.cost(arm, q + dq) - self.cost(arm, q - dq) for dq in np.diag(h)]
        return np.asarray(np.array(rises) / (2 * h))


@dataclass(frozen=True, eq=False)
class NearPosture(Preference):
    """|q − rest|². `rest` defaults to the arm's home."""

    rest: ArrayLike | Mapping[str, float] | None = None
    weight: float = 1.0

    def cost(self, arm: Kinematics, q: Array) -> float:
        return self.weight * float(np.sum(self._away(arm, q) ** 2))

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        return 2 * self.weight * self._away(arm, q) / arm.joint_scale

    def _away(self, arm: Kinematics, q: Array) -> Array:
        rest = arm.home if self.rest is None else arm.configuration(self.rest, "the rest posture")
        return (q - rest) / arm.joint_scale


@dataclass(frozen=True)
class AwayFromLimits(Preference):
    """Σ u⁴, where u runs from −1 to 1 across a joint's range: the nearest limit counts most."""

    weight: float = 1.0

    def cost(self, arm: Kinematics, q: Array) -> float:
        return self.weight * float(np.sum(self._place(arm, q)[0] ** 4))

    def gradient(self, arm: Kinematics, q: Array) -> Array:
        u, slope = self._place(arm, q)
        return 4 * self.weight * u**3 * slope

    @staticmethod
    def _place(arm: Kinematics, q: Array) -> tuple[Array, Array]:
        width = arm.upper - arm.lower
        bounded = np.isfinite(width) & (width > 0)
        slope = 2 / np.where(bounded, width, math.inf)
        return (q - np.where(bounded, arm.lower, 0)) * slope - bounded, slope


@dataclass(frozen=True)
class HighManipulability(Preference):
    """−log of the manipulability, so that it weighs alike on arms of any size."""

    weight: float = 1.0

    def cost(self, arm: Kinematics, q: Array) -> float:
        return -self.weight * math.log(arm.manipulability(q) + 1e-12)

    def gradient(self, arm: Kinematics, q: Array) -> Array:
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
            prefer.cost(arm, arm.home)  # checks the posture
        return prefer
    if prefer is not None and (isinstance(prefer, type) or not callable(prefer)):
        raise InputError(f"prefer must be a name, a Preference or a function of q, not {prefer!r}")
    return None if prefer is None else _OwnCost(prefer)
