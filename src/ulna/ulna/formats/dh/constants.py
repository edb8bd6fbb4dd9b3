"""The names in a DH table, such as L1, and the values that its file or its caller gives them."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

from ulna.errors import DescriptionError, DescriptionWarning, InputError, UnknownNameError, listed
from ulna.formats.dh.cells import cell_text, read_cell
from ulna.formats.lines import TextLine
from ulna.formats.quantities import PLAUSIBLE, Dimension, Units, find_unit
from ulna.formats.sums import MAX_LENGTH, NAME
from ulna.formats.text import located
from ulna.model.symbols import Constant
from ulna.values import LARGEST

UNKNOWN = object()  # as a caller's value, it leaves a name open. Only formulas may do so

# A value starts as a number does, and ends before a comma and a space, a remark or another name.
_ASSIGNMENT = re.compile(
    rf"""(?<!\w)(?P<names>(?:{NAME}\s*(?::=|[:=])[\s,;|&]*){{1,20}})
        (?P<value>[-+]?\s*(?:[\d.(√]|pi\b|sqrt).*?)
        (?=[.,;]?$ | [.,]\s | [;|&\#%}}\t] | \s+(?:and|is|for)\b | \s+\([^\W\d]
            | [,\s]+{NAME}\s*[:=])
    """,
    re.VERBOSE,
)
_BRACKETED_UNIT = r"(?<=\d) ?[(\[]([cm]?m|in|deg|rad|°)[)\]]"


class MissingValuesError(DescriptionError):
    """A DH table has names without values. `names` lists them."""

    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Given:
    """A value for a name.

    Attributes:
        line: Where the file gives it. None if the caller does.
        in_passing: Whether it stands in a comment or a sentence. That cannot make a constant of a
            joint variable, as it may be only an example.
        unit: Of a bare number, if a heading above it says.
    """

    name: str
    value: object
    line: int | None = None
    in_passing: bool = False
    unit: str = ""


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What the spellings of one name share: `l_2` is `l2`, and `theta1` is `θ1`."""
    key = cell_text(name).replace("_", "")
    key = re.sub(r"^(theta|th|Θ)(?=\d*$|[ijn]$)", "θ", key, flags=re.IGNORECASE)
    return re.sub(r"^alpha", "α", key)


def is_list_of_values(text: str) -> bool:
    """Whether a line is nothing but `L1: 0.3` or `where a2 = 431.8 mm, d3 = 149 mm` or the like."""
    text = _trimmed(text)
    numbers = [_is_number(found["value"]) for found in _ASSIGNMENT.finditer(text)]
    leftovers = r"(?i)(where|with|values:)?([-*.,;|&{}\s]|and|\([^()=]*\))*((?<=\s)#.*)?"
    return (
        any(numbers) and all(numbers) and bool(re.fullmatch(leftovers, _ASSIGNMENT.sub("", text)))
    )


def values_in(notes: Iterable[TextLine]) -> Iterator[Given]:
    """The values in the lines around a table, and in a second table of names and values."""
    unit = ""  # from a heading above them
    for line in notes:
        cells = [cell_text(cell) for cell in line.splits[0][:20] if cell]
        text = _trimmed(line.text)
        ending = re.search(r"(?:[(\[,;|\t]\s*|\bin )([a-z°]+)[)\]]?[\s.:|]*$", text)
        own_unit = ending[1] if ending and find_unit(ending[1]) else ""
        is_pair = len(cells) == 2 or (len(cells) == 3 and not _is_number(cells[2]))
        if is_pair and re.fullmatch(NAME, cells[0]) and _is_number(cells[1]):
            has_remark = len(cells) == 3 and not own_unit
            yield Given(cells[0], cells[1], line.number, has_remark, own_unit or unit)
        elif assignments := list(_ASSIGNMENT.finditer(re.sub(_BRACKETED_UNIT, r" \1", text))):
            in_passing = not is_list_of_values(line.text)
            for found in assignments:
                for name in re.findall(NAME, found["names"]):
                    yield Given(name, found["value"], line.number, in_passing, own_unit or unit)
        else:
            unit = own_unit


def _trimmed(text: str) -> str:
    """Without markup, or the quotes and empty cells that a spreadsheet adds."""
    return cell_text(text[:MAX_LENGTH].replace('"', "")).rstrip(",;\t \\")


def _is_number(text: str) -> bool:
    try:
        return not any(term.name for term in read_cell(text))
    except InputError:
        return False


class Constants:
    """Matches the names that a table uses with their values.

    Attributes:
        spellings: How the table first writes each name, by `name_key`.
        given: The values for each name, from the most binding source that has any.
    """

    def __init__(self, file: object, names: Iterable[str]) -> None:
        self.file = file
        self.spellings: dict[str, str] = {}
        for name in names:
            self.spellings.setdefault(name_key(name), name)
        self._by_lower_case: dict[str, list[str]] = {}
        for key in self.spellings:
            self._by_lower_case.setdefault(key.lower(), []).append(key)
        self.given: dict[str, list[Given]] = {}

    def find(self, name: str) -> str | None:
        """The key of a name that the table uses. Case counts only where it tells two apart."""
        key = name_key(name)
        alike = self._by_lower_case.get(key.lower(), [])
        return key if key in alike else (alike[0] if len(alike) == 1 else None)

    def give(self, in_file: Sequence[Given], by_caller: Mapping[str, object]) -> None:
        """Takes the values that the file and the caller give the names.

        The caller overrules the file, whose own lines overrule its comments.
        """
        for name in by_caller:
            if not self.find(name):
                with located(self.file, None, "values"):
                    raise UnknownNameError("name", name, self.spellings.values())
        for source in (
            [given for given in in_file if given.in_passing],
            [given for given in in_file if not given.in_passing],
            [Given(name, value) for name, value in by_caller.items()],
        ):
            found: dict[str, list[Given]] = {}
            for given in source:
                if key := self.find(given.name):
                    found.setdefault(key, []).append(given)
            self.given |= found

    @property
    def settled(self) -> set[str]:
        """The names that are constants because they have a value."""
        return {key for key, values in self.given.items() if not values[0].in_passing}

    def require(self, keys: Collection[str]) -> None:
        """Refuses the table unless all these names have values."""
        names = [s for key, s in self.spellings.items() if key in keys and key not in self.given]
        if names:
            first = names[0]
            error = MissingValuesError(
                f"has no value for {listed(names, most=len(names))}. Add a line such as "
                f"`{first}: 0.3` for each, or pass values={{{first!r}: 0.3}} to load, or "
                f"--values {first}=0.3. If one is a joint variable, mark it: {first}*",
                self.file,
            )
            error.names = tuple(names)
            raise error

    def constant(self, key: str, dimension: Dimension, units: Collection[Units]) -> Constant:
        """A name with its value in SI units. `units` are all that a bare number could be in."""
        name, values = self.spellings[key], set[float | None]()
        for given in self.given[key]:
            with located(self.file, given.line, name):
                if given.line is None:
                    values.add(_callers_value(given, dimension))
                    continue
                text = cell_text(given.value)
                if re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\d.,])", text):
                    raise InputError(f"{text!r} is ambiguous: is that a decimal mark or thousands?")
                own = find_unit(given.unit)
                possible = [Units.of(own[1])] if own and own[0] == dimension else units
                sizes = {unit.number(text, dimension) for unit in possible}
                if len(sizes) > 1:
                    raise InputError(f"the table has several units, so state that of {text}")
                values |= sizes
                if len(values) > 1:
                    raise InputError("is given two different values")
        return Constant(name, values.pop())


def _callers_value(given: Given, dimension: Dimension) -> float | None:
    """A number is in metres or radians, whatever the table's units. Text may have a unit."""
    value = given.value
    if value is UNKNOWN:
        return None
    if isinstance(value, str):
        return Units().number(value, dimension)
    if not isinstance(value, Real) or isinstance(value, bool) or not math.fabs(value) <= LARGEST:
        raise InputError(f"must be a finite number, or text such as '40 mm', not {value!r}")
    if math.fabs(value) > PLAUSIBLE[dimension]:
        unit, other = ("metres", "mm") if dimension == "length" else ("radians", "deg")
        doubt = f"{given.name} = {value} is taken as {unit}. Did you mean '{value} {other}'?"
        warnings.warn(doubt, DescriptionWarning, stacklevel=2)
    return float(value)
