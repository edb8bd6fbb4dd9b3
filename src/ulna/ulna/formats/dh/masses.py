"""The columns of a DH table that give each link's mass, its centre and its inertia."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ulna.errors import DescriptionError, InputError
from ulna.formats.dh.cells import NO_LIMIT, cell_text
from ulna.formats.doubts import warn
from ulna.formats.quantities import SCALES, Units, find_unit, kilograms, mass_scale, plain
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.model.link import Inertial
from ulna.model.serial import DHRow
from ulna.model.urdf_writer import INERTIA
from ulna.values import Array, length_text

_HEAVIEST = 400.0  # kg for an arm of 1 m, and in proportion to the square of its length
_CENTRE = r"(cent(er|re)( of (mass|gravity))?|com|cog|cg)"
_COLUMNS = {
    **{axis: rf"({_CENTRE}|c|r) ?{axis}" for axis in "xyz"},
    **{part: f"i ?{part[1:]}" for part in INERTIA},
    "centre": _CENTRE,
    "inertia": r"inertia( matrix| tensor)?",
    "mass": r"(link )?(mass|weight)|m",
}


def mass_column(heading: str) -> tuple[str, str] | None:
    """What a heading in lower case gives, and the unit that follows it, if it is one of these."""
    for name, pattern in _COLUMNS.items():
        rest = r"(?: ?[ij]\b)?(?P<unit>([\s(\[,/].*)?)"
        if found := re.fullmatch(f"(?:{pattern}){rest}", heading.replace("_", " ")):
            unit = re.sub(r"[()\[\],/]|^ in (?=\w)", " ", found["unit"]).strip(" -")
            return name, unit
    return None


def with_masses(rows: Sequence[DHRow], cells: Sequence[Section], units: Units) -> list[DHRow]:
    """The rows, with the masses in their `cells`, which are by heading.

    A flaw there does not stop kinematics. It is a warning, and the table then has no masses at all,
    so that no torque is found from a part of them.
    """
    try:
        rows = [replace(row, **_stated(own, units)) for row, own in zip(rows, cells, strict=True)]
    except DescriptionError as error:
        warn(f"{error.reason}. The table's masses are left out", error.file, error.line)
        return list(rows)
    if doubt := _doubt(rows):
        warn(
            f"{doubt}. State the unit in the heading, as in `mass (g)` or `izz (kg mm^2)`",
            cells[0].file,
        )
    return rows


def _doubt(rows: Sequence[DHRow]) -> str:
    """Says so if the masses or the inertias are too large for an arm of this length."""
    length, mass = sum(abs(row.a) + abs(row.d) for row in rows), sum(row.mass or 0 for row in rows)
    if not length or any(row.type == "prismatic" for row in rows):
        return ""
    if mass > _HEAVIEST * length**2:
        return f"{mass:g} kg is very heavy for an arm of {length_text(length)}"
    inertia = max(np.max(np.asarray(0 if row.inertia is None else row.inertia)) for row in rows)
    if inertia > 10 * mass * length**2:
        return f"an inertia of {inertia:g} kg·m² is more than this whole arm could have"
    return ""


def _stated(cells: Section, units: Units) -> dict[str, Any]:
    """The `mass`, `centre` and `inertia` of one row, as far as it has them."""
    values: dict[str, Any] = {}
    for heading, cell in cells.items():
        text = cell_text(cell)
        if (column := mass_column(heading)) and not re.fullmatch(f"({NO_LIMIT})?", plain(text)):
            with located(cells.file, cells.line, heading):
                if column[0] in values:
                    raise InputError("is given twice")
                values[column[0]] = _value(*column, text, units)
    for whole, parts in (("centre", "xyz"), ("inertia", INERTIA)):
        if whole in values and values.keys() & set(parts):
            raise DescriptionError(f"the {whole} is given twice", cells.file, cells.line)
    if values.keys() & set("xyz"):
        values["centre"] = [values.pop(axis, 0.0) for axis in "xyz"]
    if values.keys() & set(INERTIA):
        values["inertia"] = Inertial(0, np.eye(4), tuple(values.pop(p, 0) for p in INERTIA)).matrix
    with located(cells.file, cells.line):
        if values and "mass" not in values:
            raise InputError("the row has a centre or an inertia, but no mass")
        if values:
            Inertial.of(values["mass"], np.eye(4), values.get("inertia", (0, 0, 0)), "the link")
    return values


def _value(column: str, unit: str, text: str, units: Units) -> float | Array:
    """In kilograms and metres."""
    if column == "mass":
        return kilograms(text, unit or "kg")
    if column in ("x", "y", "z", "centre"):
        units = Units.of(f"length {unit}") if unit else units
        if column != "centre":
            return units.number(text, "length")
        if len(words := _listed(text)) != 3:
            raise InputError(f"must be x y z, not {text!r}")
        return np.array([units.number(word, "length") for word in words])
    numbers = _inertia_scale(unit) * np.array([units.number(word, None) for word in _listed(text)])
    if column != "inertia" and len(numbers) == 1:
        return float(numbers[0])
    if column == "inertia" and not numbers.any():  # as a maker's table has it for a point mass
        return np.zeros(3)
    if column == "inertia" and len(numbers) in (3, 9):
        return np.asarray(numbers.reshape(3, 3) if len(numbers) == 9 else numbers)
    raise InputError(
        "an inertia is the three numbers on its diagonal, or all nine. Programs differ in the "
        f"order of six, so give those columns of their own: {', '.join(INERTIA)}"
    )


def _listed(text: str) -> list[str]:
    """The numbers of a vector or a matrix, in any brackets. A unit stays with its number."""
    text = re.sub(r"[()\[\]{}']", " ", text).strip()
    words = re.split(r"\s*[,;]\s+|\s*;\s*|,(?=[-+])|\s+(?=[-+.\d])", text)
    # A comma between two digits is a decimal mark, unless that leaves too few numbers.
    if len(words) in (3, 6, 9) or text.count(",") < 2:
        return words
    return [part for word in words for part in word.split(",")]


def _inertia_scale(unit: str) -> float:
    """The kg·m² in a unit such as `kg m^2` or `g·cm2`."""
    if not unit:
        return 1.0
    found = re.fullmatch(r"(k?g|lb)[\s.*·-]*([a-z]+)\s*(\^|\*\*)?2", unit)
    if not (found and (length := find_unit(found[2])) and length[0] == "length"):
        raise InputError(f"{unit!r} is not a unit of inertia, such as kg m^2")
    return mass_scale(found[1]) * SCALES["length"][length[1]] ** 2
