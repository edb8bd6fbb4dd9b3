"""What the text around a DH table says: where the table ends, its convention, and its units."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from ulna.errors import DescriptionError, InputError
from ulna.formats.dh.cells import cell_text, read_cell
from ulna.formats.dh.columns import PARAMETERS, column_name, has_craig_indices
from ulna.formats.dh.constants import Constants, is_list_of_values, name_key
from ulna.formats.doubts import warn
from ulna.formats.lines import TextLine
from ulna.formats.quantities import Units, find_unit, plain
from ulna.formats.sums import MAX_LENGTH, NAME
from ulna.formats.table import Table, column_names
from ulna.formats.yaml_file import Section

_CONVENTIONS = {
    "standard": "standard|classic(al)?|stddh|distal",
    "modified": "modified|craig|mod(ified)?dh|mdh|proximal",
}
_TOOLBOX_TITLE = r"\d+ (?:axis|axes|joints)\b.*\b(stddh|moddh|(?:standard|modified) dh parameters)"
_SEARCHED_ROWS = 200
_SUBJECTS = {"length": "lengths?|dimensions|distances", "angle": "angles"}
# A name that equals a sum. With `more`, it is a value, as in `L2 = L3 = 200`.
_FORMULA = re.compile(
    rf"(?<!\w)(?P<name>{NAME}) ?= ?(?P<sum>(?:[\w°()]|\.\d| ?[-+*/] ?)+)(?P<more> ?=)?"
)
_CAPTION = r"[*†]+\s*$|[*†]\s|\W*(table|tab\.|fig(ure|\.)?|source|notes?|where|with)\b|[^:]*:\s"


def is_prose(line: TextLine, row: Section, above: Sequence[Section], is_apart: bool) -> bool:
    """Whether a line below the header is text. In doubt it is a row, whose faults are reported."""
    cells = [row[key] for key in PARAMETERS if key in row]
    filled = list(filter(None, line.splits[0]))
    is_aligned = len(line.splits) > 1
    is_full = len(cells) >= 3 and not is_apart and not is_aligned
    if is_list_of_values(line.text) and (not is_full or _is_used(filled[0], above)):
        return True
    is_pair = len(filled) == 2 or (len(filled) == 3 and find_unit(filled[2]))
    if is_apart and is_pair and _is_used(filled[0], above):  # a spreadsheet's `L1,0.3`
        return True
    if not is_aligned and _has_other_separators(filled):
        return False
    numbers = sum(map(_is_data, cells))
    words = sum(bool(re.search(r"[^\W\d_]{3}", cell)) and not _is_data(cell) for cell in cells)
    if not words and all(_is_data(row.get(key, "")) for key in ("a", "alpha")):
        return False
    if numbers < 3 and re.match(_CAPTION, plain(filled[0])):
        return True
    if is_full:
        return False
    if is_aligned and re.search(r"[^\W\d_]{2,}( [^\W\d_]{2,}){2}", line.text) and words:
        return True
    return numbers < 2 and numbers <= words


def _has_other_separators(filled: Sequence[str]) -> bool:
    """Whether it is a row such as `150 0 0 q3` in a table that has commas, or the reverse."""
    words = re.split(r"[\s,;|]+", filled[0][:MAX_LENGTH])
    numbers = sum(word[:1].isdigit() for word in (word.lstrip("-+−.") for word in words))
    is_mostly_data = sum(map(_is_data, words)) >= max(4, len(words) - 1)
    return len(filled) == 1 and numbers >= 2 and is_mostly_data


def _is_used(cell: str, rows: Sequence[Section]) -> bool:
    """Whether the cell starts with a name that these rows have."""
    name = re.match(NAME, cell_text(cell))
    cells = (
        cell_text(row[key]) for row in rows[:_SEARCHED_ROWS] for key in PARAMETERS if key in row
    )
    used = (name_key(word) for text in cells for word in re.findall(NAME, text))
    return name is not None and name_key(name[0]) in used


def _is_data(cell: str) -> bool:
    """Whether it is a sum of numbers and short names."""
    try:
        names = [term.name for term in read_cell(cell_text(cell)) if term.name]
    except InputError:
        return False
    return all(len(name) < 3 or re.search(r"[\d_]|^theta$|^var", name) for name in names)


def read_convention(settings: Section, table: Table | None) -> str:
    """The table's convention, from its setting or the title that the Robotics Toolbox prints."""
    stated = plain(settings.text("convention") or "")
    titles = [re.search(_TOOLBOX_TITLE, text) for text in _texts(table)]
    printed = " ".join(title[1] for title in titles if title)
    found = _conventions(stated or printed)
    place = settings.file, settings.lines.get("convention")
    if len(found) != 1:
        problem = (
            f"the DH convention {stated!r} is unknown" if stated else "states no DH convention"
        )
        choice = "`convention: standard` or `convention: modified`"
        if table and has_craig_indices(table.headings):
            choice = "`convention: modified`, as the headings with i−1 suggest,"
        raise DescriptionError(f"{problem}; add the line {choice} above the table", *place)
    if printed and _conventions(printed) != found:
        reason = f"the title says {printed!r}, which contradicts `{found[0]}`. Correct one of them"
        raise DescriptionError(reason, *place)
    return found[0]


def _conventions(text: str) -> list[str]:
    return [name for name, words in _CONVENTIONS.items() if re.search(rf"\b({words})\b", text)]


def with_noted_units(units: Units, table: Table | None) -> Units:
    """Fills in a missing unit from a note such as "All lengths are in mm, angles in degrees"."""
    text = "\n".join(_texts(table))
    # "in" and "o" are units too, but seldom in a sentence.
    words = set(re.findall(r"(?<![\d\w])(?<!\d )[a-z]+", text)) - {"in", "o"}
    mentioned = set(filter(None, map(find_unit, words)))
    for dimension, subject in _SUBJECTS.items():
        clause = rf"(?:^|[#%(.,;:{{]|and) *(?:all )?(?:{subject}) (?:are )?(?:given )?in ([a-z]+)"
        noted = {find_unit(word) for word in re.findall(clause, text, re.MULTILINE)}
        others = {unit for unit in mentioned if unit[0] == dimension}
        if not getattr(units, dimension) and len(others) == 1 and noted == others:
            units = replace(units, **{dimension: others.pop()[1]})
    return units


def check_notes(table: Table, setting_names: Collection[str]) -> None:
    """Speaks up about a note that seems meant to be read, and would be passed over."""
    file = table.settings.file
    for line, text in zip(table.notes, _texts(table), strict=True):
        if re.match(r"[%\s]*grav\s*=.*\b(base|tool)\s*=", text):
            reason = "base and tool are not read as matrices. Write `tool: x y z roll pitch yaw`"
            raise DescriptionError(f"{reason}, and delete these lines", file, line.number)
        if empty := re.fullmatch(r"[│|] *(base|tool) *[│|] *[│|]", text):
            warn(f"the {empty[1]} is left empty, so none is read", file, line.number)
        label = re.match(r"(\w+)\s*[:=]", text)
        if label and (close := difflib.get_close_matches(label[1], setting_names, 1, 0.8)):
            reason = f"{label[1]!r} is no setting. Did you mean {close[0]!r}?"
            if label[1] != close[0] and line.number > table.line:
                raise DescriptionError(reason, file, line.number)
            if label[1] != close[0]:
                warn(reason, file, line.number)
        headed = set(column_names(line.splits[0][:50], column_name).values())
        if len(line.splits) == 1 and headed & {"lower", "upper", "range", "offset", "theta offset"}:
            warn("this second table is not read. Put its columns in the first", file, line.number)


def check_formulas(table: Table, names: Constants) -> None:
    """Speaks up about `θ4 = -θ2 - θ3` beside a table, which would leave θ4 a joint of its own."""
    for line in table.notes:
        text = cell_text(line.text[:MAX_LENGTH])
        for found in _FORMULA.finditer(text):
            others = [word for word in re.findall(NAME, found["sum"]) if names.find(word)]
            if found["more"] or not (others and names.find(found["name"])):
                continue
            reason = f"`{found[0]}` is not read here. Write that in place of {found['name']}"
            # In a comment or a sentence it may be only an example.
            if re.fullmatch(r"(?i)(where|with)?[-*\s]*", text[: found.start()]):
                raise DescriptionError(f"{reason} in the table", table.settings.file, line.number)
            warn(f"{reason} in the table, if it always holds", table.settings.file, line.number)


def _texts(table: Table | None) -> list[str]:
    return [plain(line.text[:MAX_LENGTH]) for line in table.notes] if table else []
