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
    """The keywords of `Arm.ik`.

    Attributes:
        timeout: Seconds to search for. Without one, a solver gives up after a fixed effort.
        position_tolerance, orientation_tolerance: Metres and radians.
        max_iterations: A limit on all attempts together.
        restarts: Whether to try random starts once the attempt from the seed has stalled.
        random_seed: Chooses those starts.
        solver_options: The chosen solver's own settings, by name.
        locked: Joints that keep their place in the seed, or a mapping from joints to places.
        limits: Narrower limits, as a mapping from joints to (lower, upper).
        joint_weights: By name, or one for each joint. A heavier joint moves less.
        max_move: The furthest that any joint may end from the seed, or one figure for each.
        prefer: What spare joints should do; see `ulna.preferences`.
        feasible: A test of q that an answer must pass.
        avoid_collisions: Whether an answer must be clear of the arm itself and its obstacles.
        record: Whether to keep every iterate in the result.
        cancelled: Asked now and then; the search ends when it answers true.
        on_progress: Told now and then of the configuration being tried.
        world: The one to be clear in, in place of the arm's own. It turns `avoid_collisions` on.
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

    @classmethod
    def of(cls, **keywords: Any) -> Options:
        for name in keywords:
            if name not in cls.__dataclass_fields__:
                raise UnknownNameError("option", name, (field.name for field in fields(cls)))
        return cls(**keywords)
