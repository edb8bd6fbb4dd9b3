"""Errors for bad input, and for a robot's failed move. Failing to solve or to plan is a result."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ulna.statuses import MoveStatus


class UlnaError(Exception):
    """The base of everything that Ulna raises on purpose."""


class InputError(UlnaError, ValueError):
    """A value has the wrong shape, is not finite, or makes no sense."""


class UnknownNameError(InputError):
    """A link, joint, solver or option does not exist. The message lists those that do.

    Attributes:
        kind: What was looked for, such as "joint".
        name: The name that was given.
        known: The names that there are.
    """

    def __init__(self, kind: str, name: object, known: Iterable[str]) -> None:
        self.kind, self.name, self.known = kind, name, tuple(known)
        super().__init__(kind, name, self.known)

    def __str__(self) -> str:
        close = difflib.get_close_matches(str(self.name), self.known, n=1, cutoff=0.75)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        return f"unknown {self.kind} {self.name!r}.{hint} Choose from: {listed(self.known)}"


class NotSerialError(InputError):
    """What was asked for is defined only for a serial chain, and the mechanism has closed loops."""


class NoMassError(InputError):
    """What was asked for needs masses or inertias that the arm's description does not give."""


class MoveError(UlnaError):
    """A robot did not do what it was asked. What was to move rests, or has another owner.

    Attributes:
        status: A `MoveStatus`, which equals a word such as "collision", "stalled" or "disabled".
        message: Which step failed, where, and why.
    """

    def __init__(self, status: MoveStatus | str, message: str) -> None:
        self.status, self.message = MoveStatus(status), message
        super().__init__(self.status, message)

    def __str__(self) -> str:
        return self.message


class SolverError(UlnaError):
    """A solver from outside Ulna raised, or could not be imported."""


class MissingExtraError(UlnaError, ImportError):
    """An optional package is needed. The message says how to install it."""


class DescriptionError(UlnaError):
    """A file, or the robot that it describes, cannot be used.

    Attributes:
        reason: What is wrong, without the place.
        file: The file, if it is known.
        line: The line in it, from 1, if that is known.
        part: The name of the joint at fault, which lets a reader add the line that it came from.
    """

    def __init__(
        self, reason: str, file: object = None, line: int | None = None, part: str | None = None
    ) -> None:
        super().__init__(reason)
        self.reason, self.file, self.line, self.part = reason, file, line, part

    def __str__(self) -> str:
        place = [str(self.file)] if self.file else []
        place += [f"line {self.line}"] if self.line else []
        return f"{', '.join(place)}: {self.reason}" if place else self.reason


class DescriptionWarning(UserWarning):
    """A description can be used, but part of it is in doubt or was left out."""


@contextmanager
def description_warnings(tell: Callable[[str], object]) -> Iterator[None]:
    """Hands the text of each DescriptionWarning raised inside to `tell`, once."""
    told: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, DescriptionWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in told:
            told.add(str(message))
            tell(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DescriptionWarning)
        warnings.showwarning = show
        yield


def listed(names: Iterable[str], most: int = 40) -> str:
    """Names for a message, cut short if there are very many."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return (", ".join(every[:most]) or "(none)") + more
