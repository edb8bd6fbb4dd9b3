"""Reads a sum such as `-(q2 + q3) + 90°`, `L2/2` or `3*pi/4` into its terms.

The grammar has numbers, names, units, brackets, + - * / and square roots of numbers. Nothing is
evaluated as code.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from ulna.errors import InputError

MAX_LENGTH = 1000  # characters
MAX_DEPTH = 20  # of brackets
NAME = r"[^\W\d_]\w*"

_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)
      | (?P<root>sqrt(?=\s*\()|√)
      | (?P<word>pi(?=rad)|{NAME}|°)
        (?P<mark>\*(?!-1\s*$)(?=\s*(?:[-+)]|$)) | \s*\((?:t|var\.?|variable)\))?
      | (?P<symbol>\S)
    )""",
    re.VERBOSE | re.IGNORECASE,
)


@dataclass(frozen=True)
class Term:
    """A number, or a multiple of one name.

    Attributes:
        unit: The word that follows the number, if any.
        has_pi: Whether π is among its factors, which makes it radians.
        marked: Whether the name is marked as a joint variable: `d3*`, `d3(t)`, `d3 (variable)`.
        scaled: Whether the name's factor is written out, even as 1.
    """

    factor: float = 1.0
    name: str = ""
    unit: str = ""
    has_pi: bool = False
    marked: bool = False
    scaled: bool = False

    @property
    def is_plain_number(self) -> bool:
        """Whether it is only a number, with no name, no unit and no π."""
        return not (self.name or self.unit or self.has_pi)


def read_sum(text: str, is_unit: Callable[[str], object], wanted: str) -> list[Term]:
    """The terms, with brackets multiplied out.

    `is_unit` tells a unit from a name after a number, and `wanted` ends the message of a refusal.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"is longer than the limit of {MAX_LENGTH} characters")
    if re.fullmatch(r"\(\s*\d[\d.,]*\s*[a-z°]*\)\s*[a-z°]*", text):
        raise InputError(f"{text!r} is ambiguous: a spreadsheet's brackets may mean minus")
    parser = _Parser(text, is_unit, wanted)
    terms = parser.sum(depth=0)
    if parser.tokens:
        raise parser.unreadable
    return terms


class _Parser:
    """Recursive descent: a sum of products of factors."""

    def __init__(self, text: str, is_unit: Callable[[str], object], wanted: str) -> None:
        self.text, self.is_unit, self.wanted = text, is_unit, wanted
        self.tokens = list(_TOKEN.finditer(text.replace(",", ".").rstrip()))[::-1]  # next is last

    @property
    def unreadable(self) -> InputError:
        return InputError(f"cannot read {self.text!r} as {self.wanted}")

    def sum(self, depth: int) -> list[Term]:
        if depth > MAX_DEPTH:
            raise InputError(f"has brackets deeper than the limit of {MAX_DEPTH}")
        terms = self._product(depth)
        while sign := self._take("+-"):
            terms += _signed(sign, self._product(depth))
        return terms

    def _product(self, depth: int) -> list[Term]:
        terms, divided = self._factor(depth), False
        while self.tokens:
            following = self.tokens[-1]
            if self._take("*·×"):
                terms, divided = self._times(terms, self._factor(depth)), False
            elif self._take("/"):
                terms, divided = self._divided(terms, self._factor(depth)), True
            elif (word := following["word"]) and word.lower() != "pi" and self.is_unit(word):
                if self.tokens.pop()["mark"] or any(term.name or term.unit for term in terms):
                    raise self.unreadable
                terms = [replace(term, unit=word) for term in terms]
            elif word or following["root"] or following["symbol"] == "(":
                # `2 q1` and `2pi` are products. `θ1 (90)`, `1 (1/2)` and `1/2pi` may not be.
                right = self._factor(depth)
                mixed = following["symbol"] and all(term.is_plain_number for term in right)
                if mixed or not terms[0].is_plain_number or (divided and right[0].has_pi):
                    raise self.unreadable
                terms = self._times(terms, right)
            else:
                break
        return terms

    def _factor(self, depth: int) -> list[Term]:
        sign = self._take("+-")
        if not self.tokens:
            raise self.unreadable
        token = self.tokens.pop()
        word = (token["word"] or "").lower()
        if token["number"]:
            terms = [Term(float(token["number"]))]
        elif word == "pi" and not token["mark"]:
            terms = [Term(math.pi, has_pi=True)]
        elif word not in ("", "pi", "°", "nan", "inf"):
            terms = [Term(name=token["word"], marked=bool(token["mark"]))]
        elif token["root"] and depth < MAX_DEPTH:
            terms = [Term(math.sqrt(self._positive(self._factor(depth + 1))))]
        elif token["symbol"] == "(":
            terms = self.sum(depth + 1)
            if not self._take(")"):
                raise self.unreadable
        else:
            raise self.unreadable
        return _signed(sign, terms)

    def _times(self, left: list[Term], right: list[Term]) -> list[Term]:
        for number, others in ((left, right), (right, left)):
            if len(number) == 1 and number[0].is_plain_number:
                factor = number[0].factor
                if factor == -1 and number is right and re.search(r"\S\*-1\s*$", self.text):
                    raise InputError(f"{self.text!r} is ambiguous: is that star a mark or times?")
                return [replace(term, factor=factor * term.factor, scaled=True) for term in others]
        raise self.unreadable

    def _divided(self, terms: list[Term], divisor: list[Term]) -> list[Term]:
        if divisor == [Term(0.0)]:
            raise InputError(f"{self.text!r} divides by zero")
        size = self._positive(divisor)
        return [replace(term, factor=term.factor / size, scaled=True) for term in terms]

    def _positive(self, terms: list[Term]) -> float:
        size = sum(term.factor for term in terms)
        if not (size > 0 and all(term.is_plain_number for term in terms)):
            raise self.unreadable
        return size

    def _take(self, symbols: str) -> str:
        """The next token, which is used up, if it is one of these."""
        symbol = self.tokens[-1]["symbol"] if self.tokens else None
        return self.tokens.pop()["symbol"] if symbol and symbol in symbols else ""


def _signed(sign: str, terms: list[Term]) -> list[Term]:
    return [replace(term, factor=-term.factor) for term in terms] if sign == "-" else terms
