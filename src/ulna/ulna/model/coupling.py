"""Limits on a sum of joints, as a parallelogram linkage has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ulna.errors import DescriptionError, InputError
from ulna.model.joint import Limits


@dataclass(frozen=True, eq=False)
class Coupling:
    """An angle or a length that several joints set together, and the limits that it must keep.

    On a palletising arm both motors sit in the base, so the elbow's own angle is the difference of
    theirs: `Coupling("elbow", {"forearm": 1, "shoulder": -1}, Limits(-2.5, -0.6))`. Each motor may
    be within its range while the linkage binds.

    Attributes:
        name: What a message calls it.
        terms: The factor of each joint's position in the sum.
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
