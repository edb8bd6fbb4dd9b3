"""Which names in a DH table are joint variables, and which rows share one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from ulna.errors import InputError, listed
from ulna.formats.dh.constants import name_key
from ulna.formats.doubts import warn
from ulna.formats.sums import Term
from ulna.formats.text import located
from ulna.formats.yaml_file import Section

_ONE_VARIABLE = "a row may have one joint variable, or one sum of them, in theta or in d"


class Claim(IntEnum):
    """How surely a name is a joint variable. Of two in one row, the weaker is a constant."""

    NONE = 0  # L1, a2
    D = 1  # d3, which is a length in Craig's PUMA and a joint in the Stanford arm
    THETA = 2
    Q = 3
    MARKED = 4  # d3*, d3(t)


@dataclass
class Row:
    """A row on its way from text to numbers.

    Attributes:
        terms: The sum in each of its parameters and offsets.
        type: As stated, or None until its variable has decided.
        moved: The column that has its variables, if it has any.
        variables: The terms that are joint variables.
    """

    cells: Section
    terms: dict[str, list[Term]]
    type: str | None
    moved: str = ""
    variables: list[Term] = field(default_factory=list)

    def keys(self, column: str) -> list[str]:
        """The names in a column, by `name_key`."""
        return [name_key(term.name) for term in self.terms.get(column, ()) if term.name]


def claim_of(key: str) -> Claim:
    """What a name's spelling says."""
    found = re.fullmatch(r"([dθq])(\d*|[ijn])", key.lower())
    return {"d": Claim.D, "θ": Claim.THETA, "q": Claim.Q}[found[1]] if found else Claim.NONE


def find_variables(rows: Sequence[Row], settled: Collection[str], lengths: set[str]) -> set[str]:
    """Fills in each row's variables, and returns their keys.

    `settled` names have values, and `lengths` are used outside the rows.
    """
    marked = {name_key(t.name) for row in rows for c in row.terms.values() for t in c if t.marked}
    claims = {
        key: Claim.MARKED if key in marked else Claim.NONE if key in settled else claim_of(key)
        for row in rows
        for column in row.terms
        for key in row.keys(column)
    }
    strongest: set[str] = set()
    for row in rows:
        with located(row.cells.file, row.cells.line):
            if both := [
                key for key in row.keys("theta") + row.keys("d") if key in marked and key in settled
            ]:
                raise InputError(f"{both[0]} is marked as a joint variable, but is given a value")
            row.moved = _moved_column(row, claims)
        best = max((claims[key] for key in row.keys(row.moved)), default=Claim.NONE)
        strongest |= {key for key in row.keys(row.moved) if claims[key] >= min(best, Claim.Q)}

    # A d3 that is a length in one place is so everywhere. An angle cannot be both.
    for row in rows:
        for column in row.terms.keys() - {row.moved}:
            for key in row.keys(column):
                lengths.add(key)
                is_twist = column in ("a", "alpha") and claims[key] == Claim.THETA
                if (
                    is_twist
                    or claims[key] >= Claim.Q
                    or (key in strongest and claims[key] > Claim.D)
                ):
                    with located(row.cells.file, row.cells.line):
                        raise InputError(_misplaced(row, column))
    variables = strongest - {key for key in lengths if claims.get(key) == Claim.D}

    rows_with = Counter(key for row in rows for key in set(row.keys(row.moved)))
    for row in rows:
        row.variables = [t for t in row.terms.get(row.moved, ()) if name_key(t.name) in variables]
        row.moved = row.moved if row.variables else ""
        keys = dict.fromkeys(name_key(term.name) for term in row.variables)
        unsure = [key for key in keys if claims[key] < Claim.Q and rows_with[key] == 1]
        if len(unsure) > 1:
            with located(row.cells.file, row.cells.line):
                raise InputError(
                    f"which of {listed(unsure)} is the joint variable? Mark it with a star, or "
                    "give the others values"
                )
        if unsure and marked and not row.type and claims[unsure[0]] == Claim.D:
            doubt = (
                f"{unsure[0]} is not marked like other variables, but is read as a sliding joint"
            )
            warn(f"{doubt}. If it is a length, give it a value", row.cells.file, row.cells.line)
    return variables


def _moved_column(row: Row, claims: dict[str, Claim]) -> str:
    theta, d = (max(map(claims.__getitem__, row.keys(c)), default=0) for c in ("theta", "d"))
    if row.type == "fixed":
        return ""
    if row.type:
        column, claim = ("d", d) if row.type == "prismatic" else ("theta", theta)
        return column if claim else ""
    if theta == d:
        if theta:
            raise InputError(_ONE_VARIABLE)
        return ""
    return "theta" if theta > d else "d"


def _misplaced(row: Row, column: str) -> str:
    if row.type and column in ("theta", "d") and not row.moved:
        return f"the joint is {row.type}, but its variable is in {column}"
    return _ONE_VARIABLE


def are_coupled(rows: Sequence[Row]) -> bool:
    """Whether any row follows another, or adds anything but one variable of its own.

    A name that is only repeated, with no sum, factor or change of sign anywhere in the table, may
    be a slip or a habit. It is read as separate joints where the table shows that.
    """
    moving = [row for row in rows if row.variables]
    if any(len(row.variables) > 1 or row.variables[0].scaled for row in moving):
        return True
    numbered = [row for row in moving if not _is_bare(row.variables[0])]
    firsts: dict[str, Row] = {}
    repeats = []
    for row, variable in zip(numbered, _identities(numbered), strict=True):
        first = firsts.setdefault(variable[0], row)
        if first.variables[0].factor != row.variables[0].factor and first.moved == row.moved:
            return True
        if first is not row:
            repeats.append((row, first))
    if not repeats:
        return False

    names = [name_key(row.variables[0].name).lower() for row in numbered]
    period = len(firsts)
    starts_again = names[period:] == names[:-period] and len(repeats) >= min(period, 2)
    # q1, q2, q2, q4: the numbers leave room for the repeat.
    numbers = [_number(name) for name in names]
    has_room = numbers[-1] - numbers[0] == len(numbers) - 1
    differs = any(
        "home" in row.cells or row.moved != first.moved or _letter(row) != _letter(first)
        for row, first in repeats
    )
    if not (starts_again or has_room or differs):
        return True
    row = repeats[0][0]
    name = row.variables[0].name
    doubt = f"{name} is used again, and is read as a separate joint"
    warn(f"{doubt}. Renumber it, or write 1*{name} if it follows", row.cells.file, row.cells.line)
    return False


def shared_variables(rows: Sequence[Row]) -> list[dict[str, float]]:
    """The factor of each variable in each row of a coupled table, under one name throughout."""
    sums = []
    for row, variables in zip(rows, _identities(rows), strict=True):
        factors: Counter[str] = Counter()
        for variable, term in zip(variables, row.variables or [Term()], strict=False):
            if term.name and _is_bare(term) and (term.scaled or len(variables) > 1):
                with located(row.cells.file, row.cells.line):
                    raise InputError(f"{term.name} needs a number, as in q2, to be part of a sum")
            factors.update({variable: term.factor})
        sums.append({variable: float(factor) for variable, factor in factors.items()})
    return sums


def _identities(rows: Sequence[Row]) -> Iterator[list[str]]:
    """For each row, which variable each of its terms is.

    In one column the number decides, so q3 is θ3 among angles and d3 among lengths. θ3 and d3 are
    different. A joint that writes no variable counts as q2 in a sum if it is the second.
    """
    known: dict[object, str] = {}  # by name, and by column and number
    unwritten: dict[int, str] = {}
    seen: set[str] = set()
    for index, row in enumerate(rows):
        found = []
        for term in row.variables:
            if _is_bare(term):
                found.append(f"row {index}")
                continue
            key = name_key(term.name)
            key = key.lower() if claim_of(key) else key
            place = (row.moved, _number(key)) if claim_of(key) else key
            implied = unwritten.get(_number(key)) if len(row.variables) > 1 else None
            found.append(known.get(key) or known.get(place) or implied or key)
            known[key] = known[place] = found[-1]
        if not found and row.type not in (None, "fixed"):
            found.append(unwritten.setdefault(len(seen) + 1, f"row {index}"))
        seen.update(found)
        yield found


def _is_bare(term: Term) -> bool:
    """`q`, `θ` or `θi`, which stands for each row's own variable."""
    key = name_key(term.name)
    return bool(claim_of(key)) and not key[-1].isdigit()


def _number(key: str) -> int:
    return int(re.sub(r"\D", "", key) or 0)


def _letter(row: Row) -> str:
    return name_key(row.variables[0].name)[0].lower()
