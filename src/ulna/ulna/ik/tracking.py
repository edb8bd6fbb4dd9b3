"""Solves many goals in one call, each downhill from a seed: the inner loop of following a path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ulna.kinematics import native
from ulna.kinematics.native import Aim
from ulna.values import Array, Flags


class Tracked(NamedTuple):
    """Rows of joint positions, (k, n), and how many metres and radians each is from its goals."""

    q: Array
    position_error: Array
    orientation_error: Array

    def meets(self, metres: float, radians: float) -> Flags:
        """Whether each row is within these tolerances."""
        return (self.position_error <= metres) & (self.orientation_error <= radians)


class Tracker(NamedTuple):
    """Its methods take the packed goals of each row, or just one lot that serves every row.

    Attributes:
        metres, radians: Errors at which a row counts as solved.
    """

    solver: native.GoalSolver
    metres: float
    radians: float

    def errors(self, goals: Sequence[bytes], rows: Array) -> Tracked:
        """The rows as they are."""
        return self.near(goals, rows, Aim.NOTHING)

    def near(
        self,
        goals: Sequence[bytes],
        seeds: Array,
        aim: Aim = Aim.WHOLE,
        reach: Array | None = None,
    ) -> Tracked:
        """The answer downhill from each seed.

        Args:
            reach: (n,). The furthest that each joint may move from one row to the next.
        """
        seeds = np.ascontiguousarray(seeds, float)
        reach = np.full(seeds.shape[1], np.inf) if reach is None else reach
        q, outcomes = np.empty(seeds.shape), np.empty(len(seeds), native.OUTCOME)
        tolerances = self.metres, self.radians
        self.solver.track(b"".join(goals), seeds, *tolerances, reach, aim, q, outcomes)
        return Tracked(q, outcomes["position_error"], outcomes["orientation_error"])

    def follow(
        self, goals: Sequence[bytes], start: Array, reach: Array, aim: Aim = Aim.WHOLE
    ) -> Tracked:
        """The first answer is downhill from `start`, and each other from the one before it."""
        seeds = np.full((len(goals), len(start)), np.nan)
        seeds[0] = start
        return self.near(goals, seeds, aim, reach)
