"""What a caller may ask of a solve, beside its goals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ulna.collision.world import World
from ulna.errors import InputError, UnknownNameError
from ulna.ik.result import Progress
from ulna.preferences import Prefer
from ulna.values import Array, ArrayLike, as_count, as_positive


@dataclass(frozen=True)
class Options:
    """The keywords of `Arm.ik`, checked. That method says what each of them means.

    A `world` turns `avoid_collisions` on. A value that is not valid raises InputError.
    """

    timeout: float | None = None
    position_tolerance: float = 1e-6
    orientation_tolerance: float = 1e-6
    max_iterations: int | None = None
    restarts: bool = True
    random_seed: int = 0
    solver_options: Mapping[str, Any] | None = None
    locked: Iterable[str] | Mapping[str, float] | None = None
    limits: Mapping[str, ArrayLike] | None = None
    joint_weights: ArrayLike | Mapping[str, float] | None = None
    max_move: ArrayLike | Mapping[str, float] | None = None
    prefer: Prefer | None = None
    feasible: Callable[[Array], object] | None = None
    avoid_collisions: bool = False
    record: bool = False
    cancelled: Callable[[], object] | None = None
    on_progress: Callable[[Progress], object] | None = None
    world: World | None = None

    def __post_init__(self) -> None:
        for name in ("position_tolerance", "orientation_tolerance"):
            vars(self)[name] = as_positive(getattr(self, name), name)
        if self.world is not None:
            vars(self)["avoid_collisions"] = True
        if self.timeout is not None:
            as_positive(self.timeout, "timeout", infinite=True)
        if self.max_iterations is not None:
            as_count(self.max_iterations, "max_iterations")
        vars(self)["random_seed"] = as_count(self.random_seed, "random_seed", least=0)
        for name in ("feasible", "cancelled", "on_progress"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise InputError(f"{name} must be a function, not {getattr(self, name)!r}")
        for name in ("solver_options", "limits"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a mapping by name, not {getattr(self, name)!r}")

    @property
    def needs_python(self) -> bool:
        """Whether the search must come back to Python as it goes, collisions aside."""
        hooks = self.feasible, self.cancelled, self.on_progress
        return bool(self.record or self.solver_options or any(h is not None for h in hooks))

    @classmethod
    def of(cls, **keywords: Any) -> Options:
        """Make options from keywords. A misspelt one raises UnknownNameError, with the nearest."""
        for name in keywords:
            if name not in cls.__dataclass_fields__:
                raise UnknownNameError("option", name, (field.name for field in fields(cls)))
        return cls(**keywords)
