"""The limits of a closed chain's passive joints."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ulna.kinematics.linkage import Bound, Linkage
from ulna.parallel.loops import Loops
from ulna.values import Array


class LoopLinkage(Linkage):
    """The `Linkage` of a closed chain.

    Its followers are the model's couplings, and then the passive joints that have a range or a
    speed limit. Their positions are in radians or metres.

    Args:
        loops: The mechanism's loop-closure equations.
        joint_names: The driven joints, and then any others that q holds.
        assemble: Gives every joint of `loops.tree` for rows of the driven ones, or a row of NaN.
    """

    def __init__(
        self, loops: Loops, joint_names: Sequence[str], assemble: Callable[[Array], Array]
    ) -> None:
        tree, bounds = loops.tree, {}
        for j in loops.passive:
            name, lower, upper = tree.joint_names[j], tree.lower[j], tree.upper[j]
            if lower == upper:  # an exporter's placeholder, since a passive joint must move
                lower, upper = -math.inf, math.inf
            if np.isfinite([lower, upper, tree.max_velocity[j]]).any():
                bounds[j] = Bound(name, lower, upper, tree.max_velocity[j], tree.model.joints[name])
        super().__init__(tree.model, joint_names, list(bounds.values()))
        self._loops, self._assemble, self._limited = loops, assemble, list(bounds)

    def positions(self, q: Array) -> Array:
        """Returns the followers' positions: (m,), or (N, m) for (N, n). NaN marks open loops."""
        if not self._limited:
            return super().positions(q)
        passive = self._assembled(q)[..., self._limited]
        return np.concatenate([super().positions(q), passive], axis=-1)

    def slopes(self, q: Array) -> Array:
        """Returns the derivatives of `positions` at one q, (m, n). They are zero for open loops."""
        passive = np.zeros((len(self._limited), len(q)))
        if self._limited and np.isfinite(x := self._assembled(q)).all():
            passive[:, : len(self._loops.driven)] = self._loops.sensitivity(x)[self._limited]
        return np.vstack([self.factors, passive])

    def linear_form(self) -> tuple[Array, Array]:
        """Returns factors and offsets that give `positions` from q and the passive joints."""
        passive = np.equal.outer(self._limited, self._loops.passive)
        factors = np.zeros((len(self.bounds), len(self.joint_names) + len(self._loops.passive)))
        factors[: len(self.factors), : len(self.joint_names)] = self.factors
        factors[len(self.factors) :, len(self.joint_names) :] = passive
        return factors, np.append(self.offsets, np.zeros(len(passive)))

    def _assembled(self, q: Array) -> Array:
        count = len(self._loops.driven)
        rows = self._assemble(q[..., :count].reshape(-1, count))
        return rows.reshape(*q.shape[:-1], self._loops.tree.dof)
