"""Limits on a sum of joints, as a parallelogram linkage has."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ulna.errors import DescriptionError, InputError
from ulna.model.joint import Limits

MAX_COUPLINGS = 128
_RATES = ("velocity", "acceleration", "deceleration", "jerk")
_MAX_SWEEPS = 500


@dataclass(frozen=True, eq=False)
class Coupling:
    """An angle or a length that several joints set together, and the limits that it must keep.

    On a palletising arm both motors sit in the base, so the elbow's own angle is the difference of
    theirs: `Coupling("elbow", {"forearm": 1, "shoulder": -1}, Limits(-2.5, -0.6))`. Each motor may
    be within its range while the linkage binds.

    Attributes:
        name: What a message calls it.
        terms: The factor of each joint's position in the sum.
        limits: The limits of the sum, in radians or metres.
    """

    name: str
    terms: Mapping[str, float]
    limits: Limits

    def __post_init__(self) -> None:
        terms = {joint: float(factor) for joint, factor in self.terms.items() if factor}
        try:
            if not terms or not all(map(math.isfinite, terms.values())):
                raise InputError("it needs a sum of joints, with finite factors")
            self.limits.check()
        except InputError as error:
            raise DescriptionError(f"coupling {self.name!r}: {error}", part=self.name) from None
        vars(self)["terms"] = terms

    def position(self, joints: Mapping[str, float]) -> float:
        """The sum, for these positions of its joints."""
        return sum(factor * joints[joint] for joint, factor in self.terms.items())

    @property
    def formula(self) -> str:
        """The sum as a person would write it, such as `forearm - shoulder`."""
        words = []
        for joint, factor in sorted(self.terms.items(), key=lambda term: term[1] < 0):
            size = "" if abs(factor) == 1 else f"{abs(factor):g}*"
            words += ["-" if factor < 0 else "+", size + joint]
        return " ".join(words[1:]) if words[0] == "+" else "-" + " ".join(words[1:])

    def holds(self, joints: Mapping[str, float]) -> bool:
        """Whether the sum is within its limits, but for rounding."""
        return self.limits.lower - 1e-10 <= self.position(joints) <= self.limits.upper + 1e-10

    def share_rates(self, joints: Mapping[str, Limits]) -> dict[str, Limits]:
        """Its joints' limits, lowered so that it keeps its own even when they all move at once.

        That concerns its limits of speed and acceleration, and not its range.
        """
        shared = {name: joints[name] for name in self.terms}
        weights = {name: abs(factor) for name, factor in self.terms.items()}
        for rate in _RATES:
            own = {name: getattr(limits, rate) for name, limits in shared.items()}
            allowed = getattr(self.limits, rate)
            if rate == "acceleration":  # the sum may slow down as its joints speed up
                allowed = min(allowed, self.limits.deceleration)
            if sum(weights[name] * own[name] for name in own) > allowed:
                share = allowed / sum(weights.values())
                for name in own:
                    shared[name] = replace(shared[name], **{rate: min(own[name], share)})
        return shared


def home_within(
    couplings: Sequence[Coupling],
    home: Mapping[str, float],
    limits: Mapping[str, Limits],
    stated: Collection[str],
) -> dict[str, float]:
    """`home`, with the joints that are not `stated` moved until every coupling holds.

    A sum that is outside goes to the middle of its range, or failing that, less far.
    """
    for depth in (0.5, 0.1, 0.0):  # as a share of the range
        moved = dict(home)
        for _ in range(_MAX_SWEEPS):
            if not (broken := [coupling for coupling in couplings if not coupling.holds(moved)]):
                return moved
            for coupling in broken:
                _move_inside(coupling, moved, depth, limits, stated)
    cause = "at the stated home" if broken[0].terms.keys() & stated else "wherever its joints stand"
    name = broken[0].name
    raise DescriptionError(f"coupling {name!r} is outside its limits {cause}", part=name)


def _move_inside(
    coupling: Coupling,
    joints: dict[str, float],
    depth: float,
    limits: Mapping[str, Limits],
    stated: Collection[str],
) -> None:
    """The least change of `joints` that puts the sum that deep in its range, within `limits`."""
    lower, upper, now = coupling.limits.lower, coupling.limits.upper, coupling.position(joints)
    margin = depth * (upper - lower) if math.isfinite(upper - lower) else 0.0
    gap = min(max(now, lower + margin), upper - margin) - now
    free = {name: factor for name, factor in coupling.terms.items() if name not in stated}
    for name, factor in free.items():
        wanted = joints[name] + gap * factor / sum(other**2 for other in free.values())
        joints[name] = min(max(wanted, limits[name].lower), limits[name].upper)
