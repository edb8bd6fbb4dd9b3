"""Reads a Denavit–Hartenberg table, from the rows of a CSV or a YAML file."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.formats.quantities import Dimension, Units, find_unit, plain
from ulna.formats.table import read_table
from ulna.formats.text import located, located_by_joint
from ulna.formats.yaml_file import Section
from ulna.geometry import pose
from ulna.model.joint import JointType
from ulna.model.serial import DHRow, model_from_dh
from ulna.model.tree import MAX_MODEL_JOINTS, Model
from ulna.values import Array

VERSION = 1
SETTINGS = ("version", "name", "convention", "units", "base", "tool")
PARAMETERS: dict[str, Dimension] = {
    "a": "length",
    "alpha": "angle",
    "d": "length",
    "theta": "angle",
}
JOINT_VALUES = ("lower", "upper", "velocity", "acceleration", "effort", "home")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")

_COLUMNS = {
    "a": "a|r",
    "alpha": "alpha|alfa|α",
    "d": "d",
    "theta": "theta|θ|q",
    "type": "(joint )?type",
    "name": "(joint )?name|joint",
    "offset": "(joint )?offset",
    "lower": "lower( limit)?|q? ?min",
    "upper": "upper( limit)?|q? ?max",
    "velocity": "(max )?(velocity|speed)",
    "acceleration": "(max )?acceleration",
    "effort": "(max )?effort",
    "home": "home",
}
_PASSED_OVER = r"i|j|n|no\.?|link|axis|row|index|unnamed: \d+|notes?|comments?|remarks?|description"
_ROW_NUMBER = r"[\d.,]*"
_CONVENTIONS = {"standard": "standard|classic(al)?", "modified": "modified|craig"}
_TYPES = {"r": "revolute", "p": "prismatic", "f": "fixed"}


def read_dh_csv(path: Path, values: Mapping[str, object]) -> Model:
    table = read_table(path, _column_name, ("a", "alpha", "d"), SETTINGS)
    table.settings.check_version(VERSION)
    for row in table.rows:
        # A spreadsheet's blank could be a zero or a slip.
        for key in ("a", "alpha"):
            if key not in row:
                raise DescriptionError(f"the cell for {key} is empty", path, row.line)
        # An apostrophe marks text in a spreadsheet, and keeps it from being run as a formula.
        if not re.fullmatch(_ROW_NUMBER, name := row.pop("name", "")):
            row["name"] = name.removeprefix("'")
    return read_dh(table.settings, table.rows, table.units)


def read_dh_yaml(document: Section, values: Mapping[str, object]) -> Model:
    document.allow((*SETTINGS, "joints", "collisions"))
    entries = document["joints"]
    with document.at("joints"):
        if not isinstance(entries, list) or not all(isinstance(e, Section) for e in entries):
            raise InputError("must be a list of rows such as {a: 0.3, alpha: 0, d: 0.1, theta: 0}")
    rows = []
    for entry in entries:
        rows.append(row := Section(entry.file, entry.line))
        for key in entry:
            with located(entry.file, entry.lines[key]):
                name = _column_name(plain(key))
                if name in row:
                    raise InputError(f"{name} is given twice")
            is_row_number = plain(key) == "joint" and re.fullmatch(_ROW_NUMBER, str(entry[key]))
            if name and entry.text(key) and not is_row_number:
                row[name], row.lines[name] = entry[key], entry.lines[key]
    return read_dh(document, rows, {})


def read_dh(settings: Section, rows: list[Section], column_units: Mapping[str, str]) -> Model:
    if len(rows) > MAX_MODEL_JOINTS:
        raise DescriptionError(f"has more rows than the limit of {MAX_MODEL_JOINTS}", settings.file)
    with settings.at("units"):
        units = Units.of(settings.get("units", ""))
    reader = _RowReader(units, column_units, rows)
    joints = [reader.read(row) for row in rows]
    lines = {
        joint.name or f"joint{number}": row.line
        for number, (joint, row) in enumerate(zip(joints, rows, strict=True), start=1)
    }
    base, tool = (read_frame(settings, key, reader.units) for key in ("base", "tool"))
    name = settings.text("name") or Path(str(settings.file)).stem
    with located_by_joint(settings.file, lines):
        return model_from_dh(joints, _convention(settings), base, tool, name)


def read_frame(section: Section, key: str, units: Units) -> Array | None:
    """`{xyz: […], rpy: […]}`, or x y z with or without roll, pitch and yaw."""
    value = section.get(key)
    if not value:
        return None
    with section.at(key):
        if isinstance(value, Section):
            value.allow(("xyz", "rpy"))
            xyz, rpy = (_words(value.get(part, "0 0 0")) for part in ("xyz", "rpy"))
        else:
            xyz, rpy = _words(value)[:3], _words(value)[3:] or ["0"] * 3
        if len(xyz) != 3 or len(rpy) != 3:
            raise InputError("must be x y z, or x y z roll pitch yaw")
        return pose(
            [units.number(x, "length") for x in xyz], [units.number(x, "angle") for x in rpy]
        )


def _words(value: object) -> list[object]:
    return value if isinstance(value, list) else list(re.split(r",?\s+", str(value).strip()))


def _column_name(heading: str) -> str | None:
    bare = re.sub(r"[\s_]*[({]?(?<![a-z]{6})(i|j|n)(\s*-\s*1)?[)}]?$", "", heading)
    for text in (heading.replace("_", " "), bare):
        for name, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, text):
                return name
        if re.fullmatch(_PASSED_OVER, text):
            return None
    raise UnknownNameError("column", heading, _COLUMNS)


def _convention(settings: Section) -> str:
    stated = plain(settings.text("convention") or "")
    found = [name for name, words in _CONVENTIONS.items() if re.search(rf"\b({words})\b", stated)]
    if len(found) != 1:
        problem = (
            f"the DH convention {stated!r} is unknown" if stated else "states no DH convention"
        )
        remedy = "add the line `convention: standard` or `convention: modified` above the table"
        raise DescriptionError(
            f"{problem}; {remedy}", settings.file, settings.lines.get("convention")
        )
    return found[0]


class _RowReader:
    def __init__(self, units: Units, column_units: Mapping[str, str], rows: list[Section]) -> None:
        self.columns = {key: find_unit(unit) for key, unit in column_units.items()}
        # Limits, offsets and frames follow the headings, where those agree.
        for dimension in ("length", "angle"):
            headed = {
                found[1] for found in self.columns.values() if found and found[0] == dimension
            }
            if len(headed) == 1 and not getattr(units, dimension):
                units = replace(units, **{dimension: headed.pop()})
        self.units = units
        # In a table that writes its variables as q1 or d3, a row without one is fixed.
        names_variables = any(self._parameter(r, k)[1] for r in rows for k in ("d", "theta"))
        self.default_type = "fixed" if names_variables else "revolute"

    def read(self, row: Section) -> DHRow:
        parsed = {key: self._parameter(row, key) for key in PARAMETERS}
        values: dict[str, Any] = {key: constant for key, (constant, _) in parsed.items()}
        variables = [key for key, (_, sign) in parsed.items() if sign]
        kind = self._type(row, variables)
        moved = "d" if kind == "prismatic" else "theta"
        for key in ("offset", *JOINT_VALUES):
            if key in row:
                values[key] = self._joint_value(row, key, PARAMETERS[moved])
        values[moved] += values.pop("offset", 0.0)
        return DHRow(**values, type=kind, name=row.get("name"), flip=parsed[moved][1] < 0)

    def _type(self, row: Section, variables: list[str]) -> str:
        with located(row.file, row.line):
            if variables not in ([], ["d"], ["theta"]):
                raise InputError("a row may have one joint variable, in theta or in d")
            implied = {"d": "prismatic", "theta": "revolute"}[variables[0]] if variables else None
            if "type" not in row:
                return implied or self.default_type
            stated = JointType(_TYPES.get(plain(row["type"]), plain(row["type"]))).value
            if implied not in (None, stated.replace("continuous", "revolute")):
                raise InputError(f"the joint is {stated}, but its variable is in {variables[0]}")
            return stated

    def _parameter(self, row: Section, key: str) -> tuple[float, int]:
        with row.at(key):
            return self._units(key).expression(row.get(key, 0), PARAMETERS[key])

    def _joint_value(self, row: Section, key: str, dimension: Dimension) -> float:
        if infinite := re.fullmatch(r"([-+]?)(\.?inf|∞)", plain(row[key])):
            return -math.inf if infinite[1] == "-" else math.inf
        units = self._units(key)
        if key == "acceleration" and dimension == "angle" and not units.angle:
            units = replace(units, angle="rad")  # large even in radians, so it proves nothing
        with row.at(key):
            return units.number(row[key], None if key == "effort" else dimension)

    def _units(self, key: str) -> Units:
        found = self.columns.get(key)
        return replace(self.units, **{found[0]: found[1]}) if found else self.units
