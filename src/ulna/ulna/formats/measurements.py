"""A table of joint readings, each with where an instrument saw the tool."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError, listed
from ulna.formats.doubts import warn
from ulna.formats.joint_columns import JOINT, heading_of, joint_column, spelled
from ulna.formats.number_columns import column_numbers, joint_numbers
from ulna.formats.table import Table, read_table
from ulna.formats.text import located
from ulna.geometry import ROUNDING, norm, pose, rotation_from_vector
from ulna.model.tree import Model
from ulna.values import Array

VERSION = 1
MAX_ROWS = 10_000

_XYZ, _RPY = ("x", "y", "z"), ("roll", "pitch", "yaw")
_QUATERNION, _VECTOR = ("qx", "qy", "qz", "qw"), ("rvec_x", "rvec_y", "rvec_z")
_GROUPS: tuple[tuple[str, ...], ...] = (_XYZ, _RPY, _QUATERNION, _VECTOR)
_COLUMNS = (*_XYZ, *_RPY, *_QUATERNION, *_VECTOR)
_NUMBERED = r"(?:q|j|joint|axis|theta|θ)_?([1-9]\d?)"
_PASSED_OVER = (
    r"n|no\.?|id|row|index|step|pose|point|name|label|date|(time|t)(_?[(\[]?s[)\]]?)?"
    r"|unnamed:_\d+|notes?|comments?|remarks?"
)


class Measurements(NamedTuple):
    """Rows of a measurement file, in radians and metres.

    Attributes:
        q: (N, n) joint readings.
        measured: Positions (N, 3) or poses (N, 4, 4). None if the file has joints alone.
        lines: Where each row stands in its file.
    """

    q: Array
    measured: Array | None
    lines: list[int]


def read_measurements(
    path: str | os.PathLike[str], model: Model, joints: Sequence[str]
) -> Measurements:
    """The readings of these joints, such as an arm's `joint_names`, and what was measured at each.

    Raises:
        DescriptionError: Names the line that cannot be used, and why.
    """
    file, keys = Path(path).expanduser(), [JOINT + name for name in joints]
    table = read_table(file, partial(_column_name, model, joints), keys, ("version", "units"))
    table.settings.check_version(VERSION)
    if not 1 <= len(table.rows) <= MAX_ROWS:
        raise DescriptionError(f"must have 1 to {MAX_ROWS:,} rows below its header", file)
    with located(file, table.line):
        groups = _groups(table)
    if groups:
        table = _measured_rows(table, file)
    q = joint_numbers(table, model, joints)
    return Measurements(q, _measured(table, groups), [row.line for row in table.rows])


def template_text(model: Model, joints: Sequence[str], q: Array, degrees: bool, poses: bool) -> str:
    """A measurement file with these readings, whose other cells are yet to be filled in."""
    angle, slides = "deg" if degrees else "rad", [model.joints[name].slides for name in joints]
    names = [heading_of(name, _COLUMNS) for name in joints]
    cells = [f"{name} ({'m' if own else angle})" for name, own in zip(names, slides, strict=True)]
    empty = [f"{axis} (mm)" for axis in _XYZ] + [f"{name} ({angle})" for name in _RPY] * poses
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(cells + empty)
    for row in np.where(slides, q, np.degrees(q)) if degrees else q:
        writer.writerow([f"{round(x, 5) + 0.0:.5f}" for x in row] + [""] * len(empty))
    return f"# version: {VERSION}\n{text.getvalue()}"


def _column_name(model: Model, joints: Sequence[str], heading: str) -> str | None:
    text = re.sub(r"^(measured|tvec)_", "", spelled(heading).lstrip("'"))
    if text in _COLUMNS:
        return text
    spellings = text, text.removeprefix("joint_"), text.replace("_", "")
    if column := joint_column(model.independent_joints, heading, *spellings):
        return column if column.removeprefix(JOINT) in joints else None  # such as a gripper
    if (found := re.fullmatch(_NUMBERED, text)) and int(found[1]) <= len(joints):
        return JOINT + joints[int(found[1]) - 1]
    if re.fullmatch(_PASSED_OVER, text):
        return None
    if text in ("rx", "ry", "rz"):
        raise InputError(
            f"{heading} may be of a rotation vector or of Euler angles. "
            f"Head the three {', '.join(_VECTOR)}, or {', '.join(_RPY)}"
        )
    raise UnknownNameError("column", heading, (*joints, *_COLUMNS))


def _groups(table: Table) -> list[tuple[str, ...]]:
    """None, or the position's columns and then any of an orientation."""
    given = [g for g in _GROUPS if table.headings.keys() & set(g)]
    for group in (_XYZ, *given) if given else ():
        if missing := [key for key in group if key not in table.headings]:
            raise InputError(f"has no column for {listed(missing)}")
    if len(given) > 2:
        raise InputError(f"gives the orientation twice, by {given[1][0]} and by {given[2][0]}")
    return given


def _measured_rows(table: Table, file: Path) -> Table:
    """A suggested pose that the instrument could not see is left empty."""
    empty = [row.line for row in table.rows if row.keys().isdisjoint(_COLUMNS)]
    if len(empty) == len(table.rows):
        raise DescriptionError("has no measurements yet: fill in x, y and z", file, empty[0])
    if empty:
        warn(f"has no measurement on line {listed(map(str, empty))}, which is passed over", file)
    return replace(table, rows=[row for row in table.rows if not row.keys().isdisjoint(_COLUMNS)])


def _measured(table: Table, groups: list[tuple[str, ...]]) -> Array | None:
    if not groups:
        return None
    xyz = np.column_stack([column_numbers(table, key, "length") for key in _XYZ])
    if len(groups) == 1:
        return xyz
    keys = groups[1]
    turns = (column_numbers(table, key, None if keys is _QUATERNION else "angle") for key in keys)
    poses = []
    for row, position, turn in zip(table.rows, xyz, np.column_stack(list(turns)), strict=True):
        if keys is _QUATERNION and abs(norm(turn) - 1) > ROUNDING:
            reason = f"the quaternion's length is {norm(turn):.3g}, and must be 1"
            raise DescriptionError(reason, row.file, row.line)
        poses.append(
            T := pose(
                position, turn if keys is _RPY else None, turn if keys is _QUATERNION else None
            )
        )
        if keys is _VECTOR:
            T[:3, :3] = rotation_from_vector(turn)
    return np.array(poses)
