"""A recording: a table of times and measured joints."""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError, listed
from ulna.formats.joint_columns import JOINT, joint_column, spelled
from ulna.formats.quantities import PLAUSIBLE, Dimension, Units, find_unit
from ulna.formats.table import Table, read_table
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.model.tree import Model
from ulna.values import LARGEST, Array

VERSION = 1
SPACING = 0.02  # seconds between the rows that Ulna records
MAX_SECONDS, MAX_ROWS = 1800.0, 100_000
_TIME = r"(time|t|seconds)(_?[(\[]?s[)\]]?)?"
# Among them, those that `ulna path --out` adds.
_PASSED_OVER = r"n|no\.?|row|index|unnamed:_\d+|notes?|comments?|remarks?|tool_[xyz]|.+_velocity"


class Recording(NamedTuple):
    """The positions (k, n) of n joints, in radians and metres, at k times that rise from zero.

    Attributes:
        lines: Where each row stands in its file.
    """

    joint_names: tuple[str, ...]
    times: Array
    positions: Array
    lines: list[int]


def heading_text(model: Model, joint_names: Sequence[str]) -> str:
    """The lines above a recording's rows."""
    # After the word `joint`, no name is taken for the time or for a spreadsheet's formula.
    names = [
        name if re.match(r"\w", name) and not re.fullmatch(_TIME, spelled(name)) else JOINT + name
        for name in joint_names
    ]
    units = ["m" if model.joints[name].slides else "rad" for name in joint_names]
    text = io.StringIO(f"# version: {VERSION}\n")
    text.seek(0, io.SEEK_END)
    cells = ["time (s)", *map("{} ({})".format, names, units)]
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def row_text(seconds: float, positions: Iterable[float]) -> str:
    """One row, to a tenth of a millisecond, and to a microradian or a micrometre."""
    return f"{seconds:.4f},{','.join(f'{round(x, 6) + 0.0:.6f}' for x in positions)}\n"


def read_recording(path: str | os.PathLike[str], model: Model, needed: Sequence[str]) -> Recording:
    """A recording of the `needed` joints, which come first, and of any others of the model.

    Raises:
        DescriptionError: Names the line that cannot be used, and why.
    """
    file = Path(path).expanduser()
    column_name = partial(_column_name, model.independent_joints)
    table = read_table(file, column_name, ("time",), ("version", "units"))
    table.settings.check_version(VERSION)
    if not 2 <= len(table.rows) <= MAX_ROWS:
        raise DescriptionError(f"must have 2 to {MAX_ROWS:,} rows below its header", file)
    found = [key.removeprefix(JOINT) for key in table.headings if key != "time"]
    if missing := [name for name in needed if name not in found]:
        raise DescriptionError(f"has no column for {listed(missing)}", file, table.line)

    names = tuple(dict.fromkeys((*needed, *found)))
    dimensions: list[Dimension] = ["length" if model.joints[n].slides else "angle" for n in names]
    times = _column(table, "time", None)
    columns = [_column(table, JOINT + n, d) for n, d in zip(names, dimensions, strict=True)]
    for k in np.flatnonzero(np.diff(times) <= 0)[:1].tolist():
        reason = f"times must rise, but {times[k + 1]:g} s comes after {times[k]:g} s"
        raise DescriptionError(reason, file, table.rows[k + 1].line)
    if (seconds := times[-1] - times[0]) > MAX_SECONDS:
        reason = f"lasts {seconds:g} s, and the limit is {MAX_SECONDS:g}. Are its times in seconds?"
        raise DescriptionError(reason, file)
    lines = [row.line for row in table.rows]
    return Recording(names, times - times[0], np.column_stack(columns), lines)


def _column_name(joints: Sequence[str], heading: str) -> str | None:
    if re.fullmatch(_TIME, text := spelled(heading).lstrip("'")):
        return "time"
    spellings = text, text.removeprefix("joint_"), text.removeprefix("joint")
    if column := joint_column(joints, heading, *spellings):
        return column
    if re.fullmatch(_PASSED_OVER, text):
        return None
    raise UnknownNameError("column", heading, ("time", *joints))


def _column(table: Table, key: str, dimension: Dimension | None) -> Array:
    """In seconds, radians or metres."""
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
