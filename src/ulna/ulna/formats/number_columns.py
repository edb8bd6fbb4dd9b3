"""A table's column of numbers, in the unit that its heading or the table states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ulna.errors import DescriptionError, InputError
from ulna.formats.joint_columns import JOINT
from ulna.formats.quantities import PLAUSIBLE, Dimension, Units, find_unit
from ulna.formats.table import Table
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.model.tree import Model
from ulna.values import LARGEST, Array


def joint_numbers(table: Table, model: Model, joints: Sequence[str]) -> Array:
    """The positions of these joints, with a column for each, in radians and metres."""
    columns = [
        column_numbers(table, JOINT + name, "length" if model.joints[name].slides else "angle")
        for name in joints
    ]
    return np.column_stack(columns)


def column_numbers(table: Table, key: str, dimension: Dimension | None) -> Array:
    """A column's numbers in radians or metres, or as written if they have no dimension."""
    with table.settings.at("units"):
        units = Units.of(table.settings.get("units", ""))
    if headed := find_unit(table.units.get(key, "")):
        if headed[0] != dimension:
            reason = f"{key.removeprefix(JOINT)} cannot be in {headed[1]}"
            raise DescriptionError(reason, table.settings.file, table.line)
        units = replace(units, **{headed[0]: headed[1]})
    scale = units.scale(dimension) if dimension else 1.0
    # With no unit stated, a large number is in doubt, and the full reader says so.
    most = PLAUSIBLE[dimension] if dimension and not getattr(units, dimension) else math.inf

    def number(row: Section) -> float:
        try:  # a plain number, as nearly all are, is read a hundred times sooner this way
            if abs(value := float(row[key])) < most and (not dimension or abs(value) <= LARGEST):
                return scale * value
        except (KeyError, ValueError):
            pass
        with located(row.file, row.line, key.removeprefix(JOINT)):
            if key not in row:
                raise InputError("the cell is empty")
            return units.number(row[key], dimension)

    return np.array(list(map(number, table.rows)))
