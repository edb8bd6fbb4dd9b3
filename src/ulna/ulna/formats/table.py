"""Tables as spreadsheets save them and as pages print them, with notes and settings around."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ulna.errors import DescriptionError, InputError, listed
from ulna.formats.lines import DELIMITERS, TextLine, counts_rows, split_lines
from ulna.formats.markup import unmarked
from ulna.formats.quantities import find_unit, plain
from ulna.formats.sums import MAX_LENGTH
from ulna.formats.text import located, read_text
from ulna.formats.yaml_file import Section

ColumnName = Callable[[str], str | None]
IsProse = Callable[[TextLine, Section, Sequence[Section], bool], bool]

MAX_LINES_ABOVE = 2000  # the header, not counting empty ones

_TEXT_COLUMNS = ("name", "object", "pose")
_UNIT = r"([a-z°]+)(?:/s(?:ec)?\^?[23]?)?[)\]]?"
_SPREADSHEET_ERROR = re.compile(r"#(VALUE!|REF!|DIV/0!|NAME\?|N/A|NUM!|NULL!)")  # and no comment
_NO_UNIT = r"[(\[]?(-*|units?:?|n|n[ .*·]?m|kg)[)\]]?"


@dataclass(frozen=True)
class Table:
    """A table that has been read from text, with the settings and notes around it.

    Attributes:
        line: Where the header is.
        settings: The `name: value` lines outside the table.
        rows: Each row's filled cells, by column.
        units: The unit in a column's heading, as in `a (mm)`, or in a row of units below it.
        headings: Each column's heading, in lower case and without its unit.
        notes: The other lines outside the table.
        other_cells: For each row, its filled cells in the columns that are passed over. Each is
            under its whole heading, in lower case and followed by any cell of a row of units.
    """

    line: int
    settings: Section
    rows: list[Section] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    notes: list[TextLine] = field(default_factory=list)
    other_cells: list[Section] = field(default_factory=list)


def read_table(
    path: Path,
    column_name: ColumnName,
    required: Collection[str],
    setting_names: Collection[str],
    is_prose: IsProse | None = None,
) -> Table:
    """Reads the table in a text file.

    The header is the first row that has all the `required` columns.

    `column_name` gives a heading's proper name, None to pass the column over, or an InputError.
    `is_prose` says whether a line is text, given also its cells as a row, the rows so far, and
    whether a gap or text sets it apart from those. Without it, every line below the header is a row
    or a comment. With it, a first column that only counts the rows may have any heading.
    """
    delimiter, lines, header, headings = _find_header(path, column_name, required)
    reader = _Reader(path, header, headings, column_name, setting_names, is_prose)
    for line in lines:
        if line is not header:
            reader.read(line, delimiter)
        reader.below_header |= line is header
    if reader.unknown_first and not counts_rows(reader.first_cells):
        with located(path, header.number):
            raise reader.unknown_first
    _check_decimal_marks(reader.table.rows, delimiter)
    return reader.table


def split_heading(cell: str) -> tuple[str, str | None]:
    """Splits `alpha (deg)`, `a [mm]`, `d_mm` or `velocity (deg/s)` into name and unit."""
    text = plain(unmarked(cell))[:MAX_LENGTH].lstrip("#% ")
    found = re.fullmatch(rf"(.+?)(?:[\s(\[]+in |[\s_/,(\[]+|(?=°)){_UNIT}", text)
    return (found[1], found[2]) if found and find_unit(found[2]) else (text, None)


def column_names(cells: Sequence[str], column_name: ColumnName) -> dict[str, str | None]:
    """The proper name of each cell that is a known heading."""
    names: dict[str, str | None] = {}
    for cell in cells:
        heading = split_heading(cell)[0]
        with suppress(InputError):
            names[cell] = column_name(heading) if heading else None
    return names


def _find_header(
    path: Path, column_name: ColumnName, required: Collection[str]
) -> tuple[str, list[TextLine], TextLine, list[str]]:
    """The delimiter, all the lines, and the header with its cells."""
    text, doubtful = read_text(path), []
    hint, most = "", 1
    for delimiter in DELIMITERS:
        lines = split_lines(text, delimiter, path)
        for line, below in zip(lines[:MAX_LINES_ABOVE], lines[1:] + lines[-1:], strict=False):
            # `Link length` is one heading or two, according to the cells below it.
            widths = {len(cells) for cells in below.splits}
            for cells in sorted(line.splits, key=lambda cells: len(cells) not in widths):
                names = column_names(cells, column_name) if len(cells) >= len(required) else {}
                missing = [name for name in required if name not in names.values()]
                unknown = [cell for cell in cells if cell not in names]
                if not missing:
                    # A sentence may list the columns too.
                    if not any(delimiter == " " or cell.count(" ") > 1 for cell in unknown):
                        return delimiter, lines, line, cells
                    doubtful.append((len(unknown), (delimiter, lines, line, cells)))
                elif (count := len(required) - len(missing)) > most:
                    most, hint = count, f". Line {line.number} has none headed {listed(missing)}"
        firsts = [next(filter(None, line.splits[0])) for line in lines[:100]]
        if len(required) > 1 and set(column_names(firsts, column_name).values()) >= set(required):
            most, hint = len(required), ". They head its rows instead: transpose it"
    if doubtful:
        return min(doubtful, key=lambda candidate: candidate[0])[1]
    if len(lines) > MAX_LINES_ABOVE:
        hint = f" in its first {MAX_LINES_ABOVE} lines{hint}"
    raise DescriptionError(f"has no header row with the columns {listed(required)}{hint}", path)


class _Reader:
    """Sorts each line into a setting, a note, more of the header, or a row."""

    def __init__(
        self,
        path: Path,
        header: TextLine,
        headings: list[str],
        column_name: ColumnName,
        setting_names: Collection[str],
        is_prose: IsProse | None,
    ) -> None:
        self.path, self.header = path, header
        self.column_name, self.is_prose = column_name, is_prose
        self.table = Table(header.number, Section(path, 1))
        self.setting = re.compile(
            rf"[#%*\-\s]*({'|'.join(setting_names)})(\s*[:=]|\t)\s*(.+)", re.IGNORECASE
        )
        self.below_header = self.has_ended = False
        self.end: int | None = None  # the first line below the table
        self.columns: list[str | None] = []
        self.unknown_first: InputError | None = None  # what is wrong with the first heading
        self.first_cells: list[str] = []
        self.whole_headings = [plain(unmarked(heading)) for heading in headings]
        with located(path, header.number):
            for heading, unit in map(split_heading, headings):
                self._add_column(heading, may_count_rows=bool(is_prose) and not unit)
        self._read_headings(header, headings)

    def _add_column(self, heading: str, may_count_rows: bool) -> None:
        try:
            name = self.column_name(heading) if heading else None
        except InputError as error:
            if any(self.header.splits[0][: len(self.columns)]) or not may_count_rows:
                raise
            name, self.unknown_first = None, error
        if name and name in self.columns:
            raise InputError(f"two columns are both {name}")
        self.columns.append(name)

    def read(self, line: TextLine, delimiter: str) -> None:
        cells = line.cells(len(self.columns))
        # MATLAB's and LaTeX's comment sign, unless the whole table stands behind it.
        remark = re.match(r"%(\s|$)", cells[0]) or (delimiter == "&" and cells[0].startswith("%"))
        if remark and self.header.text.lstrip().startswith("%"):
            remark = False
        is_comment = cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])
        if not self.below_header or is_comment or remark:
            self._read_note(line)
            return
        if self.is_prose and line.after_border and self.table.rows:
            self.end, self.has_ended = self.end or line.number, True
        if self._repeats_header(cells):
            if self.end:
                raise self._error("begins a second table. Keep one table in a file", line)
            self._read_headings(line, cells)
        elif self.table.rows or not self._read_units(line, cells):
            self._read_row(line, cells, delimiter)

    def _read_row(self, line: TextLine, cells: list[str], delimiter: str) -> None:
        row = Section(self.path, line.number)
        row.update(
            {key: cell for key, cell in zip(self.columns, cells, strict=False) if key and cell}
        )
        first = plain(next(filter(None, cells)))
        if not self.end and re.fullmatch(r"(grand |sub)?totals?:?|sum:?", first):
            raise self._error("is a row of totals, which is no data. Delete it", line)
        setting = self.setting.match(line.text)
        is_setting = setting and setting[2] != "\t"
        is_apart = line.after_gap or self.end is not None
        if self.is_prose and (
            self.has_ended or is_setting or self.is_prose(line, row, self.table.rows, is_apart)
        ):
            if self.table.rows:
                self.end = self.end or line.number
                self.has_ended |= delimiter == "|" and line.after_gap and line.is_underlined
            self._read_note(line)
        elif self.end and len(cells) < len(self.columns) - 1:
            self._read_note(line)
        elif self.end:
            reason = f"looks like a row, but line {self.end} is none. Mend that, or put # before it"
            raise self._error(reason, line)
        elif any(cells[len(self.columns) :]):
            reason = "has more cells than the header. Is a decimal comma splitting a number?"
            if delimiter == " ":
                reason = "has more cells than the header. Put two spaces between cells"
            raise self._error(reason, line)
        elif delimiter == " " and self._skips_a_cell(line, cells):
            raise self._error("has an empty cell, which spaces cannot show. Fill it in", line)
        else:
            self.table.rows.append(row)
            self.first_cells.append(unmarked(first))
            self.table.other_cells.append(others := Section(self.path, line.number))
            for key, heading, cell in zip(self.columns, self.whole_headings, cells, strict=False):
                if cell and not key:
                    others[heading + " " * (heading in others)] = cell  # two may be headed alike

    def _skips_a_cell(self, line: TextLine, cells: list[str]) -> bool:
        """Whether a short row's last cell stands under a later heading than its own."""
        if len(cells) >= len(self.columns) or "  " not in self.header.text.strip():
            return False
        position = 0
        for heading in self.header.cells(len(self.columns))[: len(cells) + 1]:
            position = self.header.text.find(heading, position) + len(heading)
        return line.text.rfind(cells[-1]) >= position - len(heading) and "  " in line.text.strip()

    def _read_note(self, line: TextLine) -> None:
        text = "\t".join(filter(None, line.splits[0]))
        found = self.setting.fullmatch(text)
        if not found or found[3].startswith("*"):
            found = self.setting.fullmatch(unmarked(text))
        # `Name | Value` heads a second table.
        if found and not re.match(r"name\t(value|length)\b", plain(text)):
            self.table.settings[found[1].lower()] = found[3]
            self.table.settings.lines[found[1].lower()] = line.number
        else:
            self.table.notes.append(line)

    def _repeats_header(self, cells: list[str]) -> bool:
        """As after a page break, or in symbols below the same in words."""
        named = [(key, cell) for key, cell in zip(self.columns, cells, strict=False) if key]
        if len(cells) != len(self.columns) or any(re.match(r"[-+.\d]", cell) for _, cell in named):
            return False
        names = column_names(cells, self.column_name)
        return all(names.get(cell) == key for key, cell in named)

    def _read_headings(self, line: TextLine, cells: list[str]) -> None:
        for key, (heading, unit) in zip(self.columns, map(split_heading, cells), strict=True):
            if key:
                self.table.headings[key] = heading
                self._set_unit(line, key, unit)

    def _read_units(self, line: TextLine, cells: list[str]) -> bool:
        """Takes the line if it is a row of units."""
        units = {}
        for key, cell in zip(self.columns, cells, strict=False):
            text = plain(unmarked(cell))
            if (found := re.fullmatch(rf"[(\[]?{_UNIT}", text)) and find_unit(found[1]):
                units[key] = found[1]
            elif key and not re.fullmatch(_NO_UNIT, text):
                return False
        if units and len(line.splits) > 1 and len(cells) != len(self.columns):
            raise self._error("is a row of units with gaps. Put - under the other columns", line)
        for key, unit in units.items():
            if key:
                self._set_unit(line, key, unit)
        for k, cell in enumerate(cells[: len(self.columns)] if units else ()):
            self.whole_headings[k] += f" {plain(unmarked(cell))}"
        return bool(units)

    def _set_unit(self, line: TextLine, key: str, unit: str | None) -> None:
        if unit and find_unit(self.table.units.setdefault(key, unit)) != find_unit(unit):
            raise self._error(
                f"{key} is in {unit} here, but is headed {self.table.units[key]}", line
            )

    def _error(self, reason: str, line: TextLine) -> DescriptionError:
        return DescriptionError(reason, self.path, line.number)


def _check_decimal_marks(rows: list[Section], delimiter: str) -> None:
    """Refuses a number such as 1,250 or 1.250 where the mark could separate thousands."""
    cells = [
        (row, key, cell)
        for row in rows
        for key, cell in row.items()
        if key not in _TEXT_COLUMNS and not re.fullmatch(r"[\[(][^,;]*,[^,;]*[\])]", cell)  # a pair
    ]
    marks = {mark for _, _, cell in cells for mark in re.findall(r"\d([.,])\d", cell)}
    for row, key, cell in cells:
        if found := re.search(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,])", cell):
            doubtful = found[1] == "," and delimiter != ";"
            if doubtful or len(marks) > 1:
                with row.at(key):
                    raise InputError(f"{cell!r} is ambiguous: is that a decimal mark or thousands?")
