"""The limits of what follows an arm's joints, which the joints' own ranges cannot express."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError, UnknownNameError, listed
from ulna.model.coupling import Coupling
from ulna.model.joint import Joint
from ulna.model.tree import Model
from ulna.values import Array, Flags, JointValues, as_array

ROUNDING = 1e-9  # radians or metres past a limit that still count as on it
_MAX_PROJECTIONS = 60


class Bound(NamedTuple):
    """The limits of one follower, in radians or metres. `unit` is a joint measured as it is."""

    name: str
    lower: float
    upper: float
    velocity: float
    unit: Joint


class Linkage:
    """Followers: the angles and lengths that are set by q, and have limits of their own.

    Here they are a model's couplings, which are linear in q. A closed chain adds its passive
    joints. A linkage *binds* where a follower is past a limit. One with no followers is false.

    Attributes:
        bounds, lower, upper, velocity: One for each follower.
        factors, offsets: The couplings are `factors @ q + offsets`.
    """

    def __init__(
        self, model: Model, joint_names: Sequence[str], more: Sequence[Bound] = ()
    ) -> None:
        """Q holds `joint_names`. The model's other joints stand at home."""
        couplings = [c for c in model.couplings if not c.terms.keys().isdisjoint(joint_names)]
        self.joint_names, self._model = tuple(joint_names), model
        self.bounds = (*(_bound_of(model, coupling) for coupling in couplings), *more)
        self.lower = np.array([bound.lower for bound in self.bounds])
        self.upper = np.array([bound.upper for bound in self.bounds])
        self.velocity = np.array([bound.velocity for bound in self.bounds])
        rows = [[coupling.terms.get(name, 0.0) for name in joint_names] for coupling in couplings]
        self.factors = np.array(rows).reshape(len(couplings), len(joint_names))
        at_zero = model.home | dict.fromkeys(joint_names, 0.0) if couplings else {}
        self.offsets = np.array([coupling.position(at_zero) for coupling in couplings])

    def __bool__(self) -> bool:
        return bool(self.bounds)

    def positions(self, q: Array) -> Array:
        """Of the followers: (m,), or (N, m) for (N, n). NaN where loops cannot be closed."""
        return np.asarray(q @ self.factors.T + self.offsets)

    def slopes(self, q: Array) -> Array:
        """The derivatives of `positions` at one q: (m, n)."""
        return self.factors

    def linear_form(self) -> tuple[Array, Array]:
        """Factors and offsets that give `positions` from q followed by any passive joints."""
        return self.factors, self.offsets

    def excess(self, q: Array, start: Array | None = None) -> Array:
        """How far each follower is past a limit: negative below the lower one, and zero within.

        One that is outside at `start` may stay there, or move inward.
        """
        return self.excess_of(self.positions(q), start)

    def excess_of(self, positions: Array, start: Array | None = None) -> Array:
        """The same, for followers at these positions."""
        lower, upper = self.lower, self.upper
        if start is not None:
            before = self.positions(start)
            lower, upper = np.fmin(lower, before), np.fmax(upper, before)
        excess: Array = positions - np.minimum(np.maximum(positions, lower), upper)
        return np.where(np.isnan(excess), 0.0, excess)

    def binds(self, q: JointValues, start: Array | None = None) -> Flags:
        """Whether any follower has an `excess`: one flag, or (N,) for (N, n)."""
        if isinstance(q, Mapping):
            for name in q.keys() - self._model.joints.keys():
                raise UnknownNameError("joint", name, self.joint_names)
            q = [q.get(name, self._model.home[name]) for name in self.joint_names]
        if (rows := as_array(q, "q")).shape[-1:] != (len(self.joint_names),):
            raise InputError(f"q must have a value for each of {listed(self.joint_names)}")
        return np.asarray((np.abs(self.excess(rows, start)) > ROUNDING).any(axis=-1))

    def explain(self, excess: Array) -> str:
        """Names the follower with the greatest of these excesses, (m,)."""
        k = int(np.abs(excess).argmax())
        bound = self.bounds[k]
        side, limit = ("upper", bound.upper) if excess[k] > 0 else ("lower", bound.lower)
        past, limit_text = map(bound.unit.position_text, (abs(excess[k]), limit))
        return f"{bound.name} would have to go {past} past its {side} limit of {limit_text}"

    def unbound(self, q: Array, lower: Array, upper: Array) -> Array:
        """A configuration near q, within these joint limits, at which nothing binds if it can.

        It projects q onto the limit that is furthest exceeded, again and again.
        """
        for _ in range(_MAX_PROJECTIONS):
            excess = self.excess(q)
            if not np.abs(excess).max(initial=0.0) > ROUNDING / 10:
                break
            k = int(np.abs(excess).argmax())
            way = -np.sign(excess[k]) * self.slopes(q)[k]
            way[((q <= lower) & (way < 0)) | ((q >= upper) & (way > 0))] = 0.0
            if not way.any():
                break
            q = np.clip(q + way * abs(excess[k]) / (way @ way), lower, upper)
        return q


def _bound_of(model: Model, coupling: Coupling) -> Bound:
    # Its speed needs no watching, since the model shares that limit out among its joints.
    name, limits = f"{coupling.name} ({coupling.formula})", coupling.limits
    return Bound(name, limits.lower, limits.upper, np.inf, model.coupling_unit(coupling))
