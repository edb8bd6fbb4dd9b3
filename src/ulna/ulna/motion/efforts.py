"""The joints' effort limits, as a bound on where a path may go and how fast it may be run.

Along a path q(u), the torques are a(u)·ü + b(u)·u̇² + c(u), where a = M q′, b = M q″ + C(q, q′) q′,
and c holds the arm up. Running it k times slower divides all but c by k².
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ulna.dynamics.bodies import BodyTree, Load, LoadLike, as_load
from ulna.dynamics.lifting import require_effort_limits
from ulna.dynamics.torques import gravity_torques, inverse_dynamics
from ulna.kinematics import Kinematics
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

# Shares of an effort limit: the most for holding still, for timing by, and for a sampled torque.
_HOLDING, _TIMING, _SAMPLED = 0.98, 0.99, 0.997
_PHASES = np.linspace(1e-6, 1 - 1e-6, 5)  # of each polynomial, at whose ends a torque may jump
_NO_GRAVITY = (0.0, 0.0, 0.0)


class PathTorques(NamedTuple):
    """a, b and c at k points of a path, and the most that their sum may be: each (k, m)."""

    inertial: Array
    centrifugal: Array
    holding: Array
    limits: Array


class EffortLimits:
    """The effort limits of an arm that may or may not be holding a payload.

    Its m columns are the joints that have a limit: with the payload, and again without. Torques are
    linear in the mass, so any lighter load keeps the limits too, as before a pick or after a place.
    Rows of joints begin with the arm's, and the rest are passed over.

    Raises:
        NoMassError, InputError: The description lacks the masses, or any effort limit.
    """

    def __init__(self, arm: Kinematics, payload: Load) -> None:
        BodyTree.of(arm).holding(payload)
        require_effort_limits(arm)
        self.payload = payload
        self._arm, self._joints = arm, np.flatnonzero(np.isfinite(arm.max_effort))
        self._loads: list[Load | float] = [payload, 0.0] if payload.mass else [0.0]
        self._limits = np.tile(arm.max_effort[self._joints], len(self._loads))

    @classmethod
    def of(cls, arm: Kinematics, payload: LoadLike | None) -> EffortLimits | None:
        """The limits for a payload as a caller states it. With no payload, none are kept."""
        return None if payload is None else cls(arm, as_load(payload, "the payload"))

    def overload(self, rows: Array) -> tuple[int, str] | None:
        """The row where holding still comes nearest to a limit, and why, if that is too near."""
        holding = np.abs(self._holding(rows))
        k, column = np.unravel_index((holding / self._limits).argmax(), holding.shape)
        if holding[k, column] <= _HOLDING * self._limits[column]:
            return None
        load, j = self._loads[column // len(self._joints)], self._joint(int(column))
        burden = f"the arm and {load.mass:g} kg" if isinstance(load, Load) else "the arm"
        unit = "N" if self._arm.slides[j] else "N·m"
        needs = f"{self._arm.joint_names[j]} needs {holding[k, column]:.3g} {unit} to hold {burden}"
        return int(k), f"{needs}, which leaves too little of its {self._limits[column]:g} {unit}"

    def along(self, q: Array, slopes: Array, bends: Array) -> PathTorques:
        """The terms of the torques where a path has these q, q′ and q″."""
        inertial = self._moving(q, 0 * q, slopes)
        centrifugal, holding = self._moving(q, slopes, bends), self._holding(q)
        return PathTorques(inertial, centrifugal, holding, _TIMING * self._limits + 0 * holding)

    def slowing(self, knots: Trajectory) -> tuple[Array, str]:
        """How many times slower each polynomial must run, and the joint that asks for the most."""
        times = knots.times[:-1, None] + knots.spans * _PHASES
        q, v, a = knots.sample(times.ravel())
        moving, holding = self._moving(q, v, a), self._holding(q)
        shares = np.abs(moving) / np.maximum(
            _SAMPLED * self._limits - np.sign(moving) * holding, 1e-12
        )
        worst = self._arm.joint_names[self._joint(int(shares.max(axis=0).argmax()))]
        return np.sqrt(shares.reshape(len(times), -1).max(axis=1)), worst

    def _joint(self, column: int) -> int:
        return int(self._joints[column % len(self._joints)])

    def _holding(self, q: Array) -> Array:
        return self._columns(gravity_torques, q)

    def _moving(self, q: Array, v: Array, a: Array) -> Array:
        return self._columns(partial(inverse_dynamics, gravity=_NO_GRAVITY), q, v, a)

    def _columns(self, torques: Callable[..., Array], *states: Array) -> Array:
        own = [rows[:, : self._arm.dof] for rows in states]
        return np.hstack([torques(self._arm, *own, load=x)[:, self._joints] for x in self._loads])
