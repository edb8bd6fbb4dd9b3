"""Splits a table's text into lines of cells, whether it is CSV, drawn, aligned or LaTeX."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ulna.errors import DescriptionError
from ulna.formats.quantities import find_unit, plain

DELIMITERS = ",;\t|& "

_LABELS = ("joint", "link", "axis", "frame")
_BARS = str.maketrans(dict.fromkeys("│┃║┆┊╎", "|"))
_RULE = re.compile(r"[-=+:|~_%\s\u2500-\u257f]*")
_LAST_RULE = re.compile(r"\s*[└┗╚╰╘╙]")
_LATEX_RULES = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|c(?:line|midrule)(?:\(\w*\))?\{[^{}]*\})"
    r"|\\begin\{(?:tabular|array)\}(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}"
)


@dataclass(frozen=True)
class TextLine:
    """A line that is neither empty nor a rule.

    Attributes:
        text: As written.
        splits: The ways to cut it into cells. There are several only if spaces separate them.
        after_gap: Whether an empty line comes before it.
        after_border: Whether the bottom border of a table comes before it.
        is_underlined: Whether a rule follows, as it does the header of a drawn table.
    """

    number: int
    text: str
    splits: list[list[str]]
    after_gap: bool
    after_border: bool
    is_underlined: bool

    def cells(self, count: int) -> list[str]:
        """The split that has this many cells, or else the first."""
        return next((cells for cells in self.splits if len(cells) == count), self.splits[0])


def split_lines(text: str, delimiter: str, path: Path) -> list[TextLine]:
    """The lines of `text`, cut at one of `DELIMITERS`."""
    records = list(_latex_records(text) if delimiter == "&" else _records(text, delimiter, path))
    lines, gap, closed = [], False, False
    for index, (number, written, cells) in enumerate(records):
        if not any(cells):
            gap = True
        elif _RULE.fullmatch("".join(cells)):
            closed |= bool(_LAST_RULE.match(written))
        else:
            below = "".join(records[index + 1][2]) if index + 1 < len(records) else ""
            is_underlined = "---" in below and bool(_RULE.fullmatch(below))
            splits = _spaced_splits(written, cells) if delimiter == " " else [cells]
            lines.append(TextLine(number, written, splits, gap, closed, is_underlined))
            gap, closed = False, written.startswith(r"\end{")
    return lines


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether a column is 1, 2, 3 or `Joint 1`, `Joint 2` or `0-1`, `1-2`, and says no more."""
    labels = [re.fullmatch(r"(\D{0,20})(?:\d{1,4}\D{1,4})?(\d{1,4})\.?", cell) for cell in cells]
    if labels and not labels[-1]:  # such as `Flange`
        labels.pop()
    found = [label for label in labels if label]
    words = {plain(label[1]).strip("_") for label in found}
    numbers = [int(label[2]) for label in found]
    return (
        len(found) == len(labels) > 1
        and numbers in (list(range(first, first + len(found))) for first in (0, 1))
        and len(words) == 1
        and words.isdisjoint(("q", "θ", "theta", "th", "d"))  # which would say what moves
    )


def _records(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, str, list[str]]]:
    """The last line's number, the text and the cells of each record. A quoted cell may go on."""
    text = text.translate(_BARS) if delimiter == "|" else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    written, start = text.split("\n"), 0
    try:
        for row in reader:
            end = reader.line_num
            yield end, "\n".join(written[start:end]), [cell.strip() for cell in row]
            start = end
    except csv.Error as error:
        raise DescriptionError(f"broken CSV: {error}", path, reader.line_num) from None


def _latex_records(text: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if line.lstrip().startswith("%"):
            yield number, line, [line.strip()]
            continue
        line = _LATEX_RULES.sub("", re.sub(r"(?<!\\)%.*", "", line))
        for row in re.split(r"\\\\(?:\[[^\]]{0,20}\])?|(?=\\end\{)", line):
            if row := row.strip():
                yield number, row, [cell.strip() for cell in row.split("&")]


def _spaced_splits(text: str, words: list[str]) -> list[list[str]]:
    """At every space; at wide gaps only; and at spaces outside `q2 + 90`, `5 mm` or `Joint 1`."""
    joined: list[str] = []
    operators = ("+", "-", "−", "*", "/", "=", "to")
    for before, word in zip(["", *words], filter(None, words), strict=False):
        goes_on = word in operators or before in operators or word[0] in "([" or find_unit(word)
        is_label = len(joined) == 1 and before.lower() in _LABELS and word.isdigit()
        if joined and (goes_on or is_label):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return [words[: len(words) - (not words[-1])], re.split(r"\s{2,}", text.strip()), joined]
