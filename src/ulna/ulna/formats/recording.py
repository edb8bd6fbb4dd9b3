"""A recording: a table of times and measured joints."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ulna.errors import DescriptionError, UnknownNameError, listed
from ulna.formats.joint_columns import JOINT, joint_column, spelled
from ulna.formats.number_columns import column_numbers, joint_numbers
from ulna.formats.table import read_table
from ulna.model.tree import Model
from ulna.values import Array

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
    times, positions = column_numbers(table, "time", None), joint_numbers(table, model, names)
    for k in np.flatnonzero(np.diff(times) <= 0)[:1].tolist():
        reason = f"times must rise, but {times[k + 1]:g} s comes after {times[k]:g} s"
        raise DescriptionError(reason, file, table.rows[k + 1].line)
    if (seconds := times[-1] - times[0]) > MAX_SECONDS:
        reason = f"lasts {seconds:g} s, and the limit is {MAX_SECONDS:g}. Are its times in seconds?"
        raise DescriptionError(reason, file)
    lines = [row.line for row in table.rows]
    return Recording(names, times - times[0], positions, lines)


def _column_name(joints: Sequence[str], heading: str) -> str | None:
    if re.fullmatch(_TIME, text := spelled(heading).lstrip("'")):
        return "time"
    spellings = text, text.removeprefix("joint_"), text.removeprefix("joint")
    if column := joint_column(joints, heading, *spellings):
        return column
    if re.fullmatch(_PASSED_OVER, text):
        return None
    raise UnknownNameError("column", heading, ("time", *joints))
