"""Finds solvers by name: Ulna's own, and those under the entry-point group `ulna.solvers`."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from ulna.errors import InputError, SolverError, UlnaError, UnknownNameError
from ulna.ik.problem import Iterate, Problem
from ulna.ik.solver import Solver
from ulna.values import Array

# Each is in the module of its name under ulna.ik.solvers.
BUILT_IN = {
    "auto": "Auto",
    "analytic": "Analytic",
    "lm": "LevenbergMarquardt",
    "newton": "Newton",
    "dls": "DampedLeastSquares",
    "transpose": "JacobianTranspose",
    "ccd": "CyclicCoordinateDescent",
    "ccd_newton": "CcdThenNewton",
    "gradient": "SteepestDescent",
    "bfgs": "Bfgs",
    "annealing": "SimulatedAnnealing",
    "database": "Database",
}


def solvers() -> list[str]:
    """The names that `solver=` takes. Plugins are listed without being imported."""
    return [*BUILT_IN, *sorted(_plugins().keys() - BUILT_IN.keys())]


def get_solver(solver: object) -> Solver:
    """A solver from its name, its class, or any object with a `step(problem, here)`."""
    if isinstance(solver, str):
        return _named(solver)
    made = solver() if isinstance(solver, type) else solver
    if isinstance(made, Solver):
        return made
    if not callable(getattr(made, "step", None)):
        raise InputError(f"solver must be a name, or an object with a step method, not {solver!r}")
    return _Borrowed(made)


def is_built_in(solver: Solver) -> bool:
    """Whether a solver is one of Ulna's own, whose faults are not blamed on a plugin."""
    return type(solver).__module__.startswith("ulna.ik.solvers.")


def name_of(solver: object) -> str:
    """What results and messages call a solver, given its name, its class or itself."""
    kind = solver if isinstance(solver, type) else type(solver)
    return solver if isinstance(solver, str) else str(getattr(solver, "name", "") or kind.__name__)


@contextmanager
def blamed_on(name: str, doing: str) -> Iterator[None]:
    """Turns a plugin's fault into an error that a node survives."""
    try:
        yield
    except UlnaError:
        raise
    except (Exception, SystemExit) as error:
        raise SolverError(f"solver {name!r} {doing}: {type(error).__name__}: {error}") from error


@cache
def _named(name: str) -> Solver:
    if name in BUILT_IN:
        made: Solver = getattr(importlib.import_module(f"ulna.ik.solvers.{name}"), BUILT_IN[name])()
        return made
    if name not in _plugins():
        raise UnknownNameError("solver", name, solvers())
    with blamed_on(name, "cannot be loaded"):
        return get_solver(_plugins()[name].load())


@cache
def _plugins() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group="ulna.solvers")}


class _Borrowed(Solver):
    def __init__(self, other: Any, **settings: Any) -> None:
        super().__init__(**vars(Solver().with_options(**settings)))
        self._other = other

    def with_options(self, **settings: Any) -> _Borrowed:
        return _Borrowed(self._other, **settings)

    def step(self, problem: Problem, here: Iterate) -> Array:
        q: Array = self._other.step(problem, here)
        return q
