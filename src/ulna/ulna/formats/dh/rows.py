"""Turns the cells of a DH table into rows of numbers in SI units."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ulna.errors import DescriptionError, InputError, listed
from ulna.formats.dh.cells import NO_LIMIT, NO_RANGE, cell_text, joint_value, read_cell, stated_type
from ulna.formats.dh.columns import PARAMETERS
from ulna.formats.dh.constants import Constants, Given, name_key
from ulna.formats.dh.variables import (
    Claim,
    Row,
    are_coupled,
    claim_of,
    find_variables,
    shared_variables,
)
from ulna.formats.doubts import warn
from ulna.formats.quantities import Dimension, Units, plain, range_ends
from ulna.formats.sums import NAME, Term
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.model.serial import DHRow
from ulna.model.symbols import Constant, Symbolic
from ulna.values import LARGEST

JOINT_VALUES = (
    "lower",
    "upper",
    "velocity",
    "acceleration",
    "deceleration",
    "jerk",
    "effort",
    "home",
)
FRAME: tuple[Dimension, ...] = ("length",) * 3 + ("angle",) * 3

_SUMS = (*PARAMETERS, "offset", "theta offset")
_TOOL_ROW = r"flange|tool|tcp|tip|ee|end[ -]?effector"


class RowReader:
    """Reads all the rows together, as one row's names bear on another's.

    Args:
        settings: Where errors about `frames` lie.
        frames: The six words of the base and of the tool, where they are given.
        units: Those of the table, and under a column's name those of that column.
    """

    def __init__(
        self,
        settings: Section,
        rows: Sequence[Section],
        frames: Mapping[str, Sequence[object]],
        units: Mapping[str, Units],
    ) -> None:
        self.settings, self.units = settings, units
        self.in_cells: list[Given] = []
        self._labels: dict[str, Section] = {}  # the names that cells give to their sums
        self.rows = [self._parse(row) for row in rows]
        self.frames = {}
        for key, words in frames.items():
            with settings.at(key):
                self.frames[key] = [read_cell(cell_text(word)) for word in words]
        sums = [terms for row in self.rows for terms in row.terms.values()]
        sums += [terms for frame in self.frames.values() for terms in frame]
        self.names = Constants(settings.file, (t.name for terms in sums for t in terms if t.name))
        self.constants: dict[str, Constant] = {}
        for label, cells in self._labels.items():
            if name_key(label) in self.names.spellings:
                reason = f"{label} stands for a sum here, and is used too. Write out that sum"
                raise DescriptionError(reason, cells.file, cells.line)

    def read(
        self, in_file: Sequence[Given], by_caller: Mapping[str, object], is_explicit: bool
    ) -> list[DHRow]:
        """The rows. `is_explicit`: whether a row without a variable is surely meant as fixed."""
        self.names.give([*self.in_cells, *in_file], by_caller)
        in_frames = {name_key(t.name) for f in self.frames.values() for terms in f for t in terms}
        variables = find_variables(self.rows, self.names.settled, in_frames)
        for key in variables & self.names.given.keys():
            if claim_of(key) == Claim.D:
                doubt = f"{key} is read as a sliding joint. If it is a length, give its value"
                warn(
                    f"{doubt} on a line of its own",
                    self.settings.file,
                    self.names.given[key][0].line,
                )
        constants = self.names.spellings.keys() - variables
        self._decide_types(constants, is_explicit)
        self.names.require(constants)
        self._evaluate(constants)
        sums = self._sums() if are_coupled(self.rows) else [None] * len(self.rows)
        return [self._row(row, factors) for row, factors in zip(self.rows, sums, strict=True)]

    def frame(self, key: str) -> list[float] | None:
        """The x y z roll pitch yaw of the base or the tool, once the rows are read."""
        if key not in self.frames:
            return None
        with self.settings.at(key):
            parts = zip(self.frames[key], FRAME, strict=True)
            text = str(self.settings[key])
            return [self._size([(terms, self.units[""], text)], kind) for terms, kind in parts]

    def _parse(self, cells: Section) -> Row:
        terms = {}
        for key in _SUMS:
            if key in cells:
                with cells.at(key):
                    terms[key] = self._parse_cell(cells, key)
        with located(cells.file, cells.line):
            return Row(cells, terms, stated_type(cells))

    def _parse_cell(self, cells: Section, key: str) -> list[Term]:
        text = cell_text(cells[key])
        if key not in PARAMETERS and re.fullmatch(r"-+", text):
            return []
        if found := re.fullmatch(rf"({NAME})\s*=\s*(.+)", text):  # as in `a2 = 431.8`
            if any(term.name for term in read_cell(found[2])):  # or `θ4 = -θ2 - θ3`
                self._labels[found[1]] = cells
                return read_cell(found[2])
            if claim_of(name_key(found[1])) > Claim.D:
                raise InputError(f"is {text!r} a joint or fixed? Write only its name, or its value")
            self.in_cells.append(Given(found[1], found[2], cells.lines.get(key, cells.line)))
            text = found[1]
        return read_cell(text)

    def _decide_types(self, constants: set[str], is_explicit: bool) -> None:
        """In a table that writes its variables as q1 or d3, a row without one is fixed."""
        moving = [row for row in self.rows if row.variables]
        held = [key for key in constants & self.names.settled if claim_of(key) > Claim.D]
        unmarked = [row for row in self.rows if not row.variables and not row.type]
        # In d1, a2, a3, d4 the d's are as likely to be lengths as the a's are.
        only_d = all(
            not term.marked and claim_of(name_key(term.name)) == Claim.D
            for row in moving
            for term in row.variables
        )
        among_lengths = only_d and any(not claim_of(key) for key in constants)
        is_few = len(unmarked) >= len(moving) or among_lengths
        if (moving or held) and unmarked and is_few and not is_explicit:
            raise self._in_doubt(moving, unmarked, held)
        # A gantry's slides span three rows. A UR's d1, d4, d5 and d6 are lengths.
        span = [n for n, row in enumerate(self.rows) if row.variables]
        if only_d and unmarked and span and span[-1] - span[0] >= 3 and not is_explicit:
            error = self._in_doubt(moving, unmarked, held)
            warn(f"{error.reason}. They are read as fixed", error.file, error.line)
        for row in moving:
            row.type = row.type or ("prismatic" if row.moved == "d" else "revolute")
        for row in unmarked:
            row.type = "fixed" if moving or held else "revolute"
        last = self.rows[-1].cells
        if (
            unmarked
            and not (moving or is_explicit)
            and re.fullmatch(_TOOL_ROW, plain(last.get("name", "")))
        ):
            doubt = f"the row {last['name']!r} is read as a revolute joint"
            warn(f"{doubt}. If it is fixed, say so in a `type` column", last.file, last.line)

    def _in_doubt(
        self, moving: list[Row], unmarked: list[Row], held: list[str]
    ) -> DescriptionError:
        numbers = [str(n) for n, row in enumerate(self.rows, start=1) if not row.variables]
        names = dict.fromkeys(term.name for row in moving for term in row.variables)
        rows = f"rows {listed(numbers)} have" if len(numbers) > 1 else f"row {numbers[0]} has"
        reason = f"{rows} no joint variable"
        reason += f", while others have {listed(names)}" if names else ""
        reason += f" (a value makes a constant of {listed(sorted(held))})" if held else ""
        remedy = "Write a variable such as q1 in each row that moves, or add a `type` column"
        if lengths := [name for name in names if claim_of(name_key(name)) == Claim.D]:
            remedy += f". If {lengths[0]} is a length, give it a value: `{lengths[0]}: 0.1`"
        reason += f". Are they joints, or fixed? {remedy}"
        return DescriptionError(reason, self.settings.file, unmarked[0].cells.line)

    def _evaluate(self, constants: set[str]) -> None:
        """A value has the dimension, and if it is bare the unit, of the columns that use it."""
        uses: dict[str, set[tuple[Dimension, Units]]] = defaultdict(set)
        for terms, dimension, units in self._every_sum():
            for key in constants.intersection(name_key(term.name) for term in terms):
                uses[key].add((dimension, units))
        for key, used in uses.items():
            dimension, *others = {dimension for dimension, _ in used}
            if others:
                reason = f"{self.names.spellings[key]} is used both as a length and as an angle"
                raise DescriptionError(reason, self.settings.file)
            possible = {units for _, units in used}
            in_cell = self.names.given[key][0] in self.in_cells
            if getattr(self.units[""], dimension) and not in_cell:
                possible.add(self.units[""])
            self.constants[key] = self.names.constant(key, dimension, possible)

    def _every_sum(self) -> Iterator[tuple[list[Term], Dimension, Units]]:
        for row in self.rows:
            for key, terms in row.terms.items():
                yield terms, PARAMETERS[_added_to(row, key)], self._units(key)
        for frame in self.frames.values():
            for terms, dimension in zip(frame, FRAME, strict=True):
                yield terms, dimension, self.units[""]

    def _sums(self) -> Sequence[dict[str, float] | None]:
        """Each row's factors. A length that follows an angle does so in the table's units."""
        sums, own_columns = shared_variables(self.rows), dict[str, str]()
        for row, factors in zip(self.rows, sums, strict=True):
            column = _added_to(row, "offset")
            for variable in factors:
                own = own_columns.setdefault(variable, column)
                factors[variable] *= self._scale(column) / self._scale(own)
        return [factors or None for factors in sums]

    def _row(self, row: Row, variables: dict[str, float] | None) -> DHRow:
        cells, values = row.cells, dict[str, Any]()
        for parameter, dimension in PARAMETERS.items():
            keys = [key for key in row.terms if _added_to(row, key) == parameter]
            parts = [(row.terms[key], self._units(key), cell_text(cells[key])) for key in keys]
            for key, part in zip(keys, parts, strict=True):
                with cells.at(key):
                    self._size([part], dimension)  # so that a fault is laid on its own column
            values[parameter] = self._size(parts, dimension)

        stated = {
            key: (key, cells[key])
            for key in (*JOINT_VALUES, "range")
            if key in cells and not re.fullmatch(NO_LIMIT, plain(cell_text(cells[key])))
        }
        if stated.pop("range", None) and not re.fullmatch(NO_RANGE, cell_text(cells["range"])):
            with cells.at("range"):
                if stated.keys() & {"lower", "upper"}:
                    raise InputError("give a range, or lower and upper, not both")
                lower, upper = range_ends(cell_text(cells["range"]))
            stated |= {"lower": ("range", lower), "upper": ("range", upper)}
        dimension = PARAMETERS[_added_to(row, "offset")]
        for key, (column, cell) in stated.items():
            with cells.at(column):
                values[key] = joint_value(key, cell, self._units(column), dimension)

        flip = not variables and any(term.factor < 0 for term in row.variables)
        dh_row = DHRow(**values, name=cells.get("name"), flip=flip, variables=variables)
        return replace(dh_row, type=str(row.type))

    def _size(self, parts: Sequence[tuple[list[Term], Units, str]], dimension: Dimension) -> float:
        """The total of some sums, each with its units and its text, without their variables."""
        rest, named = 0.0, defaultdict[Constant, float](float)
        for terms, units, text in parts:
            rest += units.total((term for term in terms if not term.name), dimension, text)
            for term in terms:
                if not abs(term.factor) <= LARGEST and term.name:
                    raise InputError(f"{text!r} is too large")
                if constant := self.constants.get(name_key(term.name)):
                    named[constant] += term.factor
        return Symbolic.of(dict(named), rest) if named else rest

    def _units(self, column: str) -> Units:
        return self.units.get(column, self.units[""])

    def _scale(self, column: str) -> float:
        return self._units(column).scale(PARAMETERS[column])


def _added_to(row: Row, column: str) -> str:
    """The parameter that a column is part of."""
    if column == "offset":
        return "d" if row.type == "prismatic" else "theta"
    return column.removesuffix(" offset")
