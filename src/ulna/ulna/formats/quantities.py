"""Numbers as people write them: `90°`, `-pi/2`, `59 mm`, `0,5`, `±170`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ulna.errors import InputError, UnknownNameError
from ulna.formats.sums import Term, read_sum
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
_KILOGRAMS = {"kg": 1.0, "g": 0.001, "lb": 0.45359237, "oz": 0.45359237 / 16}
# With no unit stated, a larger number is more likely millimetres or degrees than SI.
PLAUSIBLE = {"length": 10.0, "angle": 2 * math.pi + 0.02}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("‐‑‒–—―−", "-")
    | dict.fromkeys("⍺ɑ∝", "α")
    | dict.fromkeys("ƟɵӨө", "θ")
    | {"∗": "*", "⋆": "*", "⋅": "*", "\u200b": "", "\ufeff": "", "π": "pi", "Π": "pi"}
)
# What may stand between the ends of a range. A dash goes last, as it may also be a sign.
_RANGE_SEPARATORS = (
    r"<=?[^<]*<=?|≤[^≤]*≤",
    r"\bto\b|\.{2,}|~|÷|;",
    r",\s|,(?=[-+])",
    r"/(?=\s*[-+])",
    r"(?<=[^-e\s])\s*--(?=\s)|(?<=[^-e\s])\s*-(?!-\s)",
)


def ordinary(text: str) -> str:
    """The text with subscripts, typographic signs, lookalikes and odd spaces made ordinary."""
    return unicodedata.normalize("NFKC", re.sub("[˚∘]", "°", text)).translate(_LOOKALIKES).strip()


def plain(text: str) -> str:
    """The `ordinary` text, in lower case."""
    return ordinary(text).lower()


def range_ends(text: str) -> tuple[str, str]:
    """The lower and upper end of `-160 to 160`, `[-160, 160]`, `±170°`, `0–150 mm` and the like."""
    words = plain(text)
    if found := re.fullmatch(r"(?:±|\+/?-)\s*(.+)", words):
        return f"-{found[1]}", found[1]
    if found := re.fullmatch(r"[\[(]([^()\[\]]+)[\])]\s*([a-z°]*)", words):
        inside = found[1].replace(",", ", ") if not re.search(r";|,\s|to", found[1]) else found[1]
        words = f"{inside} {found[2]}".strip()
    for separator in _RANGE_SEPARATORS:
        if len(ends := [end.strip() for end in re.split(separator, words)]) == 2 and all(ends):
            first, second = ends
            # A unit at the end is for both.
            if (unit := re.search(r"[a-z°]+$", second)) and find_unit(unit[0]):
                first += f" {unit[0]}" if first[-1].isdigit() else ""
            upper_first = first.startswith("+") and second.startswith("-")  # as datasheets have it
            return (second, first) if upper_first else (first, second)
    raise InputError(f"cannot read {text!r} as a range, such as `-160 to 160` or `±170`")


def find_unit(word: str) -> tuple[Dimension, str] | None:
    """The dimension and the short name of the unit that a word spells, or None."""
    word = plain(word)
    for dimension, scales in SCALES.items():
        for unit in scales:
            if word == unit or re.fullmatch(_SPELLINGS[unit], word):
                return dimension, unit
    return None


def mass_scale(unit: str) -> float:
    """The kilograms in one unit."""
    short = {"kilogram": "kg", "gram": "g"}.get(unit.removesuffix("s"), unit.removesuffix("s"))
    if short not in _KILOGRAMS:
        raise UnknownNameError("unit of mass", unit, _KILOGRAMS)
    return _KILOGRAMS[short]


def kilograms(text: str, unit: str = "kg") -> float:
    """A mass such as `0.2`, `200 g` or `1.5kg`. `unit` is that of a bare number."""
    found = re.fullmatch(r"(.*?[\d.])\s*([a-z]*)", plain(text))
    if not found:
        raise InputError(f"cannot read {text!r} as a mass")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]) and mass_scale(found[2] or unit) < 1:
        raise InputError(f"{text!r} is ambiguous: is that a decimal mark or thousands?")
    return Units().number(found[1], None) * mass_scale(found[2] or unit)


@dataclass(frozen=True)
class Units:
    """The units of bare numbers; None where a file does not say."""

    length: str | None = None
    angle: str | None = None

    @classmethod
    def of(cls, stated: object) -> Units:
        """Reads a mapping such as {length: mm, angle: deg}, or words such as "mm deg"."""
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
        text = ordinary(str(value)).removeprefix("'")
        terms = read_sum(text, is_unit=bool, wanted="a number")
        if any(term.name for term in terms):
            raise InputError(f"cannot read {value!r} as a number")
        return self.total(terms, dimension, text)

    def total(self, terms: Iterable[Term], dimension: Dimension | None, written: str) -> float:
        """The sum of these numbers in SI units. `written` is their text, for a message."""
        total = sum((self._size(term, dimension, written) for term in terms), 0.0)
        if not abs(total) <= LARGEST:
            raise InputError(f"{written!r} is too large")
        return total

    def scale(self, dimension: Dimension) -> float:
        """The metres or radians in one unit."""
        return SCALES[dimension].get(getattr(self, dimension), 1.0)

    def _size(self, term: Term, dimension: Dimension | None, written: str) -> float:
        if own := term.unit or ("rad" if term.has_pi else ""):
            found = find_unit(own)
            if not found or found[0] != dimension:
                wanted = {"length": "a length", "angle": "an angle", None: "a plain number"}
                raise InputError(f"{written!r} is not {wanted[dimension]}")
            return term.factor * SCALES[found[0]][found[1]]
        if dimension is None:
            return term.factor
        if not getattr(self, dimension) and abs(term.factor) > PLAUSIBLE[dimension]:
            example = "mm or m" if dimension == "length" else "deg or rad"
            raise InputError(
                f"the unit of {term.factor:.12g} is ambiguous. "
                f"State the {dimension} unit: {example}"
            )
        return term.factor * self.scale(dimension)
