"""Writes a Denavit–Hartenberg table as YAML or CSV, in the form that `dh_table` reads."""

from __future__ import annotations

import csv
import io
import json
import math
import re

import numpy as np

from ulna.errors import UnknownNameError
from ulna.formats.dh.columns import PARAMETERS
from ulna.formats.dh_table import JOINT_VALUES, VERSION
from ulna.geometry import rpy_of
from ulna.model.serial import DHRow, DHTable
from ulna.values import Array

FORMATS = ("yaml", "csv")


def dh_text(table: DHTable, format: str = "yaml", degrees: bool = False) -> str:
    """The text of a file that holds a DH table, with its lengths in metres.

    Args:
        table: The table, as `dh_table` derives it.
        format: "yaml" or "csv".
        degrees: Whether to write angles in degrees, and not in radians.

    Raises:
        UnknownNameError: The format is neither.
    """
    if format not in FORMATS:
        raise UnknownNameError("table format", format, FORMATS)
    per_radian, unit = (180 / math.pi, "deg") if degrees else (1.0, "rad")
    rows = _cells(table, per_radian)
    frames = {
        key: _frame(T, per_radian)
        for key, T in (("base", table.base), ("tool", table.tool))
        if np.abs(T - np.eye(4)).max() > 1e-13
    }
    lines = [f"version: {VERSION}", f"convention: {table.convention}"]
    if format == "yaml":
        lines += [f"name: {_quoted(table.name)}", f"units: {{length: m, angle: {unit}}}"]
        lines += [*(f"{key}: [{', '.join(words)}]" for key, words in frames.items()), "joints:"]
        for row in rows:
            row["name"] = _quoted(row["name"])
            lines.append(f"  - {{{', '.join(f'{key}: {cell}' for key, cell in row.items())}}}")
        return "\n".join(lines) + "\n"

    # A spreadsheet may split a line at any separator, and run what follows as a formula.
    lines += ["name: " + re.sub(r"[^\w.-]+", " ", table.name), f"units: m {unit}"]
    lines += [f"{key}: {' '.join(words)}" for key, words in frames.items()]
    columns = ["type", "name", *PARAMETERS]
    columns += [key for key in JOINT_VALUES if any(key in row for row in rows)]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {"name": _as_text(row["name"])} for row in rows)
    return "\n".join([*lines, text.getvalue()])


def _cells(table: DHTable, per_radian: float) -> list[dict[str, str]]:
    rows = []
    slides: dict[str, bool] = {}
    for row in table.rows:
        cells = {"name": row.name or "", "type": row.type}
        for key, dimension in PARAMETERS.items():
            cells[key] = _rounded(getattr(row, key) * (per_radian if dimension == "angle" else 1))
        if row.type != "fixed":
            moved, scale = ("d", 1.0) if row.type == "prismatic" else ("theta", per_radian)
            offset = f" + {cells[moved]}".replace("+ -", "- ") if cells[moved] != "0" else ""
            cells[moved] = _sum(row, slides, per_radian) + offset
            for key in JOINT_VALUES:
                value = getattr(row, key)
                # A joint that may stand at zero starts there anyway.
                if value is not None and math.isfinite(value) and (value or key != "home"):
                    exact = scale == 1 or key == "effort"
                    cells[key] = repr(float(value)) if exact else f"{value * scale:.15g}"
        rows.append(cells)
    return rows


def _sum(row: DHRow, slides: dict[str, bool], per_radian: float) -> str:
    """The row's variables, numbered as they first appear. `slides` gathers which are lengths."""
    own = f"q{len(slides) + 1}"
    text, is_length = "", row.type == "prismatic"
    for variable, factor in (row.variables or {own + "'" * (own in slides): 1.0}).items():
        is_repeat = variable in slides and len(row.variables or ()) == 1
        if slides.setdefault(variable, is_length) != is_length:
            factor *= 1 / per_radian if is_length else per_radian
        # Without its factor, a name that is only repeated could be read as a separate joint.
        is_evident = factor == -1 or (factor == 1 and not is_repeat)
        size = "" if is_evident and slides[variable] == is_length else f"{abs(factor):.15g}*"
        sign = " - " if (factor < 0) != row.flip else " + "
        text += f"{sign}{size}q{list(slides).index(variable) + 1}"
    return text.removeprefix(" + ") if text.startswith(" + ") else "-" + text.removeprefix(" - ")


def _frame(T: Array, per_radian: float) -> list[str]:
    return [_rounded(x) for x in (*T[:3, 3], *rpy_of(T) * per_radian)]


def _rounded(number: float) -> str:
    """Drops the dust that the derivation leaves, so that 0.425 reads as 0.425."""
    return f"{round(float(number), 13) + 0.0:.14g}"


def _quoted(name: str) -> str:
    bare = re.fullmatch(r"[A-Za-z_]\w*", name) and name != "null"
    return name if bare else json.dumps(name, ensure_ascii=False)


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a name for a formula or a number."""
    return f"'{name}" if re.match(r"\s*[=+\-@']|[\d.,]+$", name) else name
