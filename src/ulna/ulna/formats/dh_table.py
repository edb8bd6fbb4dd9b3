"""Reads a Denavit–Hartenberg table, from a CSV or YAML file or as a page prints it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.formats.dh import notes
from ulna.formats.dh.cells import TYPE_COLUMNS
from ulna.formats.dh.columns import check_headings, column_name
from ulna.formats.dh.constants import Constants, Given, values_in
from ulna.formats.dh.masses import with_masses
from ulna.formats.dh.rows import FRAME, JOINT_VALUES, RowReader
from ulna.formats.doubts import warn
from ulna.formats.markup import unmarked
from ulna.formats.quantities import Units, find_unit, plain
from ulna.formats.table import Table, read_table
from ulna.formats.text import located, located_by_joint
from ulna.formats.yaml_file import Section
from ulna.geometry import pose, rpy_of
from ulna.model.serial import LINKAGE, model_from_dh
from ulna.model.tree import MAX_MODEL_JOINTS, Model
from ulna.values import Array

__all__ = ["JOINT_VALUES", "TABLE_SUFFIXES", "VERSION", "read_dh_csv", "read_dh_yaml", "read_frame"]

VERSION = 1
SETTINGS = ("version", "name", "convention", "units", "base", "tool")
TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".dh"),
    *(".md", ".markdown", ".rst", ".org", ".tex"),
)

_YAML_KEYS = (*SETTINGS, "joints", "values", "collisions")
_ROW_NUMBER = r"[\d.,]*"


def read_dh_csv(path: Path, values: Mapping[str, object]) -> Model:
    """The table in a text file. `values` are for its names, and overrule the file's own."""
    table = read_table(path, column_name, ("a", "alpha", "d"), SETTINGS, notes.is_prose)
    table.settings.check_version(VERSION)
    notes.check_notes(table, SETTINGS)
    for row in table.rows:
        # A spreadsheet's blank could be a zero or a slip.
        for key in ("a", "alpha"):
            if key not in row:
                hint = ". Has the row the header's separators?" if len(row) < 2 else ""
                raise DescriptionError(f"the cell for {key} is empty{hint}", path, row.line)
        name = row.pop("name", "")
        if re.fullmatch(r"(\*\*|[`$]).+\1|.*\\[a-z_].*", name):
            name = unmarked(name)
        # An apostrophe marks text in a spreadsheet, and keeps it from being run as a formula.
        if not re.fullmatch(_ROW_NUMBER, name):
            row["name"] = name.removeprefix("'")
    reader = _reader(table.settings, table.rows, table)
    notes.check_formulas(table, reader.names)
    convention = notes.read_convention(table.settings, table)
    with located(path, table.line):
        check_headings(table.headings, convention)
    has_types = any(key in table.headings for key in TYPE_COLUMNS)
    in_file = list(values_in(table.notes))
    model = _model(reader, convention, in_file, values, has_types, table.other_cells)
    if blank := [row for row in reader.rows if "d" not in row.cells and row.type != "prismatic"]:
        warn("the cell for d is empty, and is read as 0", path, blank[0].cells.line)
    return model


def read_dh_yaml(document: Section, values: Mapping[str, object]) -> Model:
    """The table under `joints:`. `values` are for its names, and overrule the file's own."""
    entries = document["joints"]
    with document.at("joints"):
        if not isinstance(entries, list) or not all(isinstance(e, Section) for e in entries):
            raise InputError("must be a list of rows such as {a: 0.3, alpha: 0, d: 0.1, theta: 0}")
    rows, others, headings = [], [], list[dict[str, str]]()
    for entry in entries:
        rows.append(row := Section(entry.file, entry.line))
        others.append(other := Section(entry.file, entry.line))
        headings.append({})
        for key in entry:
            with located(entry.file, entry.lines[key]):
                name = column_name(plain(key))
                if name in row:
                    raise InputError(f"{name} is given twice")
            if not name:
                other[plain(key)] = entry[key]
            is_pair = name == "range" and isinstance(entry[key], list)
            cell = " to ".join(map(str, entry[key])) if is_pair else name and entry.text(key)
            is_row_number = plain(key) == "joint" and re.fullmatch(_ROW_NUMBER, str(cell))
            if name and cell and not is_row_number:
                row[name], row.lines[name], headings[-1][name] = cell, entry.lines[key], plain(key)
    reader = _reader(document, rows, None)
    in_file = _yaml_values(document, reader.names)
    convention = notes.read_convention(document, None)
    for row, own in zip(rows, headings, strict=True):
        with located(row.file, row.line):
            check_headings(own, convention)
    has_types = any(key in row for row in rows for key in TYPE_COLUMNS)
    return _model(reader, convention, in_file, values, has_types, others)


def read_frame(section: Section, key: str, units: Units) -> Array | None:
    """The pose under a key: `{xyz: […], rpy: […]}`, or x y z with or without roll pitch yaw."""
    if not (words := _frame_words(section, key)):
        return None
    with section.at(key):
        numbers = [units.number(word, kind) for word, kind in zip(words, FRAME, strict=True)]
        return pose(numbers[:3], numbers[3:])


def _frame_words(section: Section, key: str) -> list[object]:
    """x y z roll pitch yaw as they are written, or nothing if the frame is not given."""
    value = section.get(key)
    if not value:
        return []
    with section.at(key):
        if isinstance(value, Section):
            value.allow(("xyz", "rpy"))
            xyz, rpy = (_words(value.get(part, "0 0 0")) for part in ("xyz", "rpy"))
        elif printed := re.fullmatch(r"t = ([^;]+); rpy/xyz = (.+°)", str(value)):
            xyz, rpy = _words(printed[1]), _from_toolbox_angles(_words(printed[2]))
        else:
            xyz, rpy = _words(value)[:3], _words(value)[3:] or ["0"] * 3
        if len(xyz) != 3 or len(rpy) != 3:
            raise InputError("must be x y z, or x y z roll pitch yaw")
        return [*xyz, *rpy]


def _from_toolbox_angles(words: list[object]) -> list[object]:
    """The Robotics Toolbox's `rpy/xyz` is Rx(yaw) Ry(pitch) Rz(roll), the reverse of ours."""
    if len(words) != 3:
        return words
    z, y, x = (Units().number(word, "angle") for word in words)
    turn = pose(rpy=(x, 0, 0)) @ pose(rpy=(0, y, 0)) @ pose(rpy=(0, 0, z))
    return [f"{angle!r} rad" for angle in rpy_of(turn).tolist()]


def _words(value: object) -> list[object]:
    return value if isinstance(value, list) else list(re.split(r",?\s+", str(value).strip()))


def _yaml_values(document: Section, names: Constants) -> list[Given]:
    """From `values:` and the top level. A key that the table does not use is a slip."""
    found = []
    for section, known in ((document, _YAML_KEYS), (document.section("values"), ())):
        for key in section:
            if key in known:
                continue
            if not names.find(key):
                with located(section.file, section.lines[key]):
                    raise UnknownNameError("key", key, (*known, *names.spellings.values()))
            if text := section.text(key):
                found.append(Given(key, text, section.lines[key]))
    return found


def _reader(settings: Section, rows: list[Section], table: Table | None) -> RowReader:
    if len(rows) > MAX_MODEL_JOINTS:
        raise DescriptionError(f"has more rows than the limit of {MAX_MODEL_JOINTS}", settings.file)
    if not rows:
        raise DescriptionError("the arm has no joints", settings.file)
    with settings.at("units"):
        units = Units.of(settings.get("units", ""))
    column_units = table.units if table else {}
    headed = {key: unit for key, word in column_units.items() if (unit := find_unit(word))}
    # Limits, offsets and frames follow the headings, where those agree.
    for dimension in ("length", "angle"):
        agreed = {unit for kind, unit in headed.values() if kind == dimension}
        if len(agreed) == 1 and not getattr(units, dimension):
            units = replace(units, **{dimension: agreed.pop()})
    units = notes.with_noted_units(units, table)
    by_column = {key: replace(units, **{kind: unit}) for key, (kind, unit) in headed.items()}
    frames = {key: words for key in ("base", "tool") if (words := _frame_words(settings, key))}
    return RowReader(settings, rows, frames, {"": units} | by_column)


def _model(
    reader: RowReader,
    convention: str,
    in_file: Sequence[Given],
    by_caller: Mapping[str, object],
    has_types: bool,
    other_cells: Sequence[Section],
) -> Model:
    settings = reader.settings
    joints = reader.read(in_file, by_caller, is_explicit=has_types or "version" in settings)
    joints = with_masses(joints, other_cells, reader.units[""])
    lines = {
        (joint.name or f"joint{number}") + ending: row.cells.line
        for number, (joint, row) in enumerate(zip(joints, reader.rows, strict=True), start=1)
        for ending in ("", LINKAGE)
    }
    name = settings.text("name") or Path(str(settings.file)).stem
    with located_by_joint(settings.file, lines):
        return model_from_dh(joints, convention, reader.frame("base"), reader.frame("tool"), name)
