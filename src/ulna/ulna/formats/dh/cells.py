"""One cell of a DH table: a sum of numbers and names, a joint's type, or a limit."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from ulna.errors import InputError
from ulna.formats.markup import unmarked
from ulna.formats.quantities import Dimension, Units, find_unit, ordinary, plain
from ulna.formats.sums import Term, read_sum
from ulna.formats.yaml_file import Section
from ulna.model.joint import JointType

NO_LIMIT = r"-+|n/?a|none|unlimited|continuous|endless|infinite"
NO_RANGE = r"±?\s*(∞|inf)"

# The ways in which a column says what a joint is.
_TYPES = {
    "type": {
        "revolute": r"r|rot(ary|ation(al)?)?|revolute \(r\)",
        "prismatic": r"p|linear|sliding|translation(al)?|prismatic \(p\)",
        "fixed": "f",
    },
    "sigma": {"revolute": "0", "prismatic": "1", "fixed": "2"},
    "variable": {"revolute": r"(θ|theta)_?\d*\*?", "prismatic": r"d_?\d*\*?", "fixed": "-+|none"},
}
TYPE_COLUMNS = tuple(_TYPES)
_HIGHER_RATES = ("acceleration", "deceleration", "jerk")


def cell_text(cell: object) -> str:
    """A cell without its markup, or the apostrophe by which a spreadsheet marks text."""
    text = ordinary(unmarked(str(cell))).removeprefix("'")
    text = re.sub(r"(?<!\w)(theta|th|[qθdalL])[(\[](\d)[)\]]", r"\1\2", text)  # q(1), as in code
    return re.sub(r"(?<=[^\W\d])\{(\d*)\}", r"\1", text)


def read_cell(text: str) -> list[Term]:
    """The terms of a parameter."""
    if re.fullmatch(r"\(?var(iable|\.)?\)?", text, re.IGNORECASE):
        return [Term(name="q")]
    return read_sum(text, find_unit, "a number, or a sum such as `q3 - q2 + 90` or `L1/2`")


def stated_type(row: Section) -> str | None:
    """The kind of joint, if a column says."""
    for key, spellings in _TYPES.items():
        if key in row:
            text = plain(cell_text(row[key]))
            for kind, pattern in spellings.items():
                if re.fullmatch(pattern, text):
                    return kind
            if key == "type":
                return JointType(text).value
            if not re.fullmatch(r"q_?\d*", text):
                raise InputError(f"{key}: {row[key]!r} does not say what kind of joint this is")
    return None


def joint_value(key: str, cell: object, units: Units, dimension: Dimension) -> float:
    """A limit or a home position, in SI units."""
    text = cell_text(cell)
    if infinite := re.fullmatch(r"([-+]?)(\.?inf|∞)", text.lower()):
        return -math.inf if infinite[1] == "-" else math.inf
    if key in ("velocity", *_HIGHER_RATES):
        text = re.sub(r"(?<=[a-z°])\s*/\s*s(ec)?\^?[23]?$", "", text)
    if key in _HIGHER_RATES and dimension == "angle" and not units.angle:
        units = replace(units, angle="rad")  # large even in radians, so it proves nothing
    return units.number(text, None if key == "effort" else dimension)
