"""What a solver is, and the loop that calls its step."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.ik.problem import Iterate, Problem
from ulna.ik.search import Search
from ulna.values import LARGEST, Array

Value = TypeVar("Value", bool, int, float, str)
AnySolver = TypeVar("AnySolver", bound="Solver")


def option(
    default: Value,
    description: str,
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Value:
    """A solver's setting. It is checked, and `ik_server` makes a parameter of it."""
    about = {"description": description, "bounds": bounds, "choices": choices}
    return field(default=default, metadata=about)


def patience_of(iterations: int) -> int:
    """The setting `patience`, with this default."""
    return option(iterations, "Iterations without progress before a restart.", (1, 10**9))


@dataclass
class Solver:
    """The base of an IK solver. Subclass it and write `step`.

    A subclass with settings is a dataclass of `option`s. The loop keeps the limits, restarts an
    attempt that stalls, watches the clock and checks the answer. Each attempt works on its own
    copy of the solver, so `step` may keep notes on `self`.
    """

    name: ClassVar[str] = ""
    effort: ClassVar[int] = 5_000  # iterations, where neither a limit nor a timeout is given
    progress = 0.9  # an iteration counts if the cost falls to this share

    max_iterations: int = option(
        0, "The most iterations. Zero: until the timeout, or else a fixed effort.", (0, 10**9)
    )
    patience: int = patience_of(10)

    def __post_init__(self) -> None:
        for setting in fields(self):
            if setting.metadata:
                value = getattr(self, setting.name)
                setattr(self, setting.name, _checked(setting.name, value, setting))

    def refusal(self, problem: Problem) -> str | None:
        """Why it cannot take these goals, if it cannot."""
        return None

    def begin(self, problem: Problem, rng: np.random.Generator) -> None:
        """Get ready for an attempt. It is called before each."""

    def step(self, problem: Problem, here: Iterate) -> Array:
        """The next configuration to try."""
        raise NotImplementedError(f"{type(self).__name__} has no step")

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        """The configurations that attempts start from: the seed, and then random ones."""
        yield problem.within_limits(problem.seed)
        while True:
            yield problem.random_start(rng)

    def answers(self, problem: Problem, search: Search) -> Iterator[Array]:
        """Configurations that meet the goals, for as long as the caller wants another."""
        rng = np.random.default_rng(problem.options.random_seed)
        for start in self.starts(problem, rng):
            yield from copy.copy(self)._attempt(problem, search, start, rng)
            if not (problem.options.restarts and search.goes_on()):
                return
            search.iterations += 1

    def with_options(self: AnySolver, **settings: Any) -> AnySolver:
        """A copy with these settings. An unknown name or a bad value raises InputError."""
        known = [setting.name for setting in fields(self) if setting.init]
        for name in settings:
            if name not in known:
                raise UnknownNameError(f"option of {self.name or 'the solver'}", name, known)
        return replace(self, **settings) if settings else self

    def _attempt(
        self, problem: Problem, search: Search, q: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        self.begin(problem, rng)
        milestone, waited = math.inf, 0
        while True:
            search.note(here := problem.at(q))
            if problem.meets(here):
                yield q
                return
            waited += 1
            if here.cost < self.progress * milestone:
                milestone, waited = here.cost, 0
            if (waited >= self.patience and problem.options.restarts) or not search.goes_on():
                return
            search.iterations += 1
            q.flags.writeable = False  # it may be on record
            q = np.array(self.step(problem, here), float)
            if q.shape != here.q.shape:
                raise ValueError(f"its step has shape {q.shape}, not {here.q.shape}")
            if not np.abs(q).max() <= LARGEST:
                return
            q = problem.within_limits(q)


@dataclass
class NativeSolver(Solver):
    """A solver that gives its own `answers`, and so has no use for the loop's settings."""

    patience: int = field(default=0, init=False, repr=False)


def _checked(name: str, value: Any, setting: Any) -> Any:
    kind, bounds, choices = type(setting.default), *map(setting.metadata.get, ("bounds", "choices"))
    try:
        if kind is bool:
            value = {"true": True, "false": False}[str(value).lower()]
        elif kind is int and float(value) != int(value):
            raise ValueError
        value = kind(value)
    except (KeyError, TypeError, ValueError, OverflowError):
        wanted = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
        raise InputError(f"{name} must be {wanted}, not {value!r}") from None
    if choices and value not in choices:
        raise UnknownNameError(name, value, choices)
    if bounds and not bounds[0] <= value <= bounds[1]:
        raise InputError(f"{name} must be from {bounds[0]:g} to {bounds[1]:g}, not {value:g}")
    return value
