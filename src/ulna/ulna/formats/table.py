"""Tables as spreadsheets save them: any delimiter, notes above the header, empty rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from ulna.errors import DescriptionError, InputError
from ulna.formats.quantities import find_unit, plain
from ulna.formats.text import located, read_text
from ulna.formats.yaml_file import Section

_Rows = list[tuple[int, list[str]]]  # line and cells


@dataclass(frozen=True)
class Table:
    """
    Attributes:
        settings: The `name: value` lines outside the table.
        rows: Each row's filled cells, by column.
        units: The unit in a column's heading, as in `a (mm)`.
    """

    settings: Section
    rows: list[Section]
    units: dict[str, str]


def read_table(
    path: Path,
    column_name: Callable[[str], str | None],
    required: Collection[str],
    setting_names: Collection[str],
) -> Table:
    """The header is the first row that has all the `required` columns.

    `column_name` gives a heading's proper name, None to pass the column over, or an InputError.
    """
    text = read_text(path)
    for delimiter in ",;\t| ":
        rows = _split(text, delimiter, path)
        for index, (_, cells) in enumerate(rows):
            if len(cells) >= len(required) and _names(cells, column_name) >= set(required):
                table = _read(path, rows, index, column_name, setting_names)
                _check_decimal_marks(table.rows, delimiter)
                return table
    raise DescriptionError(f"has no header row with the columns {', '.join(required)}", path)


def _split(text: str, delimiter: str, path: Path) -> _Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise DescriptionError(f"broken CSV: {error}", path, reader.line_num) from None
    return [(line, cells) for line, cells in rows if any(cell.strip("-: ") for cell in cells)]


def _heading(cell: str) -> tuple[str, str | None]:
    """Splits `alpha (deg)`, `a [mm]`, `d_mm` or `velocity (deg/s)` into name and unit."""
    text = plain(cell).lstrip("# ")
    found = re.fullmatch(r"(.+?)(?: in |[\s_/(\[]+)([a-z°]+)(?:/s\^?2?)?[)\]]?", text)
    return (found[1], found[2]) if found and find_unit(found[2]) else (text, None)


def _names(cells: list[str], column_name: Callable[[str], str | None]) -> set[str | None]:
    names = set()
    for cell in cells:
        try:
            names.add(column_name(_heading(cell)[0]) if cell else None)
        except InputError:
            continue
    return names


def _read(
    path: Path,
    rows: _Rows,
    header: int,
    column_name: Callable[[str], str | None],
    setting_names: Collection[str],
) -> Table:
    table = Table(Section(path, 1), [], {})
    columns: list[str | None] = []
    with located(path, rows[header][0]):
        for heading, unit in map(_heading, rows[header][1]):
            name = column_name(heading) if heading else None
            if name and name in columns:
                raise InputError(f"two columns are both {name}")
            columns.append(name)
            if name and unit:
                table.units[name] = unit

    setting = re.compile(rf"#*\s*({'|'.join(setting_names)})(?:\s*[:=]|\t)\s*(.+)", re.IGNORECASE)
    for index, (line, cells) in enumerate(rows):
        in_table = index > header and not cells[0].startswith("#")
        if not in_table and (found := setting.fullmatch("\t".join(filter(None, cells)))):
            table.settings[found[1].lower()] = found[2]
            table.settings.lines[found[1].lower()] = line
        elif in_table and cells != rows[header][1]:
            if any(cells[len(columns) :]):
                reason = "has more cells than the header. Is a decimal comma splitting a number?"
                raise DescriptionError(reason, path, line)
            if re.fullmatch(r"(grand |sub)?totals?:?|sum:?", plain(next(filter(None, cells)))):
                raise DescriptionError(
                    "is a row of totals, which is no data. Delete it", path, line
                )
            row = Section(path, line)
            row.update(
                {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}
            )
            table.rows.append(row)
    return table


def _check_decimal_marks(rows: list[Section], delimiter: str) -> None:
    """Refuses a number such as 1,250 or 1.250 where the mark could separate thousands."""
    cells = [(row, key, cell) for row in rows for key, cell in row.items() if key != "name"]
    marks = {mark for _, _, cell in cells for mark in re.findall(r"\d([.,])\d", cell)}
    for row, key, cell in cells:
        if found := re.search(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,])", cell):
            doubtful = found[1] == "," and delimiter != ";"
            if doubtful or len(marks) > 1:
                with row.at(key):
                    raise InputError(f"{cell!r} is ambiguous: is that a decimal mark or thousands?")
