"""Numbers as people write them: `90°`, `-pi/2`, `59 mm`, `0,5`, `q1 + 90`.

They are matched against a pattern. Nothing is evaluated as code.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ulna.errors import InputError, UnknownNameError
from ulna.values import LARGEST

Dimension: TypeAlias = Literal["length", "angle"]

SCALES: dict[Dimension, dict[str, float]] = {
    "length": {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254},
    "angle": {"rad": 1.0, "deg": math.pi / 180},
}
_SPELLINGS = {
    "deg": "°|o|degs?|degrees?",
    "rad": "rads?|radians?",
    "m": "met(re|er)s?",
    "cm": "centimet(re|er)s?",
    "mm": "millimet(re|er)s?",
    "in": "inch(es)?",
}
# With no unit stated, a larger number is more likely millimetres or degrees than SI.
_PLAUSIBLE = {"length": 10.0, "angle": 2 * math.pi + 0.02}

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TERM = re.compile(
    rf"""\s*(?P<sign>[-+]?)\s*(?:
        (?P<variable>(?:q|θ|theta|th|d)_?\{{?\d*\}}?\*?)(?![a-z])
      | (?=[\d.p])(?P<number>{_NUMBER})?\s*(?P<pi>\*?\s*pi)?(?:\s*/\s*(?P<divisor>{_NUMBER}))?
        \s*(?P<unit>[a-z]+|°)?
    )\s*""",
    re.VERBOSE,
)


def plain(text: str) -> str:
    """Lower case, with subscripts, typographic signs and odd spaces made ordinary."""
    text = unicodedata.normalize("NFKC", text).lower().replace("π", "pi")
    return re.sub("[\u200b\ufeff]", "", re.sub("[‐-―−]", "-", text)).strip()


def find_unit(word: str) -> tuple[Dimension, str] | None:
    word = plain(word)
    for dimension, scales in SCALES.items():
        for unit in scales:
            if word == unit or re.fullmatch(_SPELLINGS[unit], word):
                return dimension, unit
    return None


@dataclass(frozen=True)
class Units:
    """The units of bare numbers; None where a file does not say."""

    length: str | None = None
    angle: str | None = None

    @classmethod
    def of(cls, stated: object) -> Units:
        """From a mapping such as {length: mm, angle: deg}, or words such as "mm deg"."""
        if isinstance(stated, Mapping):
            for key in stated:
                if key not in SCALES:
                    raise UnknownNameError("kind of unit", key, SCALES)
            stated = " ".join(f"{key} {value}" for key, value in stated.items())
        units: dict[str, str] = {}
        expected = None
        for word in re.findall(r"[^\s,;:={}\[\]'\"]+", plain(str(stated))):
            if word in SCALES:
                expected = word
            elif (found := find_unit(word)) and expected in (None, found[0]):
                units[found[0]], expected = found[1], None
            else:
                known = (u for kind, s in SCALES.items() if expected in (None, kind) for u in s)
                raise UnknownNameError("unit", word, known)
        return cls(**units)

    def number(self, value: object, dimension: Dimension | None) -> float:
        """A quantity in SI units."""
        constant, variable = self.expression(value, dimension)
        if variable:
            raise InputError(f"{value!r} must be a number")
        return constant

    def expression(self, value: object, dimension: Dimension | None) -> tuple[float, int]:
        """The constant part in SI units, and the sign of the joint variable, or 0 for none."""
        text = plain(str(value)).replace(",", ".").removeprefix("'")
        constant, variable, position = 0.0, 0, 0
        while position < len(text) or not text:
            term = _TERM.match(text, position)
            whole = term and (term["variable"] or term["number"] or term["pi"])
            if not term or not whole or (position and not term["sign"]):
                raise InputError(f"cannot read {value!r} as a number")
            sign = -1 if term["sign"] == "-" else 1
            if not term["variable"]:
                constant += sign * self._term(term, dimension)
            elif variable:
                raise InputError(f"{value!r} has two joint variables")
            else:
                variable = sign
            position = term.end()
        if not abs(constant) <= LARGEST:
            raise InputError(f"{value!r} is too large")
        return constant, variable

    def _term(self, term: re.Match[str], dimension: Dimension | None) -> float:
        written, divisor = term[0].strip(" +"), float(term["divisor"] or 1)
        if divisor == 0:
            raise InputError(f"{written!r} divides by zero")
        size = float(term["number"] or 1) * (math.pi if term["pi"] else 1) / divisor
        if own := term["unit"] or (term["pi"] and "rad"):
            found = find_unit(own)
            if not found or found[0] != dimension:
                wanted = {"length": "a length", "angle": "an angle", None: "a plain number"}
                raise InputError(f"{written!r} is not {wanted[dimension]}")
            return size * SCALES[found[0]][found[1]]
        if dimension is None:
            return size
        if unit := getattr(self, dimension):
            return size * SCALES[dimension][unit]
        if size > _PLAUSIBLE[dimension]:
            example = "mm or m" if dimension == "length" else "deg or rad"
            raise InputError(
                f"the unit of {written} is ambiguous. State the {dimension} unit: {example}"
            )
        return size
