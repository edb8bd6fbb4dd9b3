"""Finds the cells of a grid whose centres an arm reaches.

Counting the cells that FK samples land in overstates a workspace by its whole skin, and leaves
holes where samples are sparse. So samples only seed IK for the centres. Each solved cell then
seeds its neighbours, until no more are solved.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ulna.analysis.region import Region
from ulna.arm import Arm
from ulna.ik.result import IkBatch
from ulna.progress import progress_bar
from ulna.values import Array

_NEW_SEEDS = 24
_LAST_ITERATIONS = 20  # enough for one answer, which the spare joints then move


@dataclass(frozen=True, eq=False)
class Grid:
    """A regular grid of cells over a region, each `step` in size.

    Cells are numbered in C order. `corner` is the lowest corner of the first.
    """

    corner: Array
    step: Array
    shape: tuple[int, ...]

    @classmethod
    def around(cls, points: Array, cells: int, margin: float, heading: bool) -> Grid:
        """The grid that holds the points, with `cells` along its longest side.

        Args:
            margin: The share of its size that is added on each side.
            heading: Whether the third axis is an angle, which then spans one whole turn.
        """
        low, high = points.min(axis=0), points.max(axis=0)
        longest = (high - low)[: 2 if heading else 3].max()
        step = np.full(len(low), longest / cells)
        # A whole number of cells spans the samples, so that a box's faces fall between cells.
        inner = np.maximum(np.rint((high - low) / step), min(cells, 8))
        step = np.maximum(high - low, 1e-3 * longest) / inner
        extra = np.ceil(margin * inner)
        if heading:
            low[2], step[2], inner[2], extra[2] = -math.pi, math.tau / cells, cells, 0
        return cls(low - extra * step, step, tuple(int(n) for n in inner + 2 * extra))

    def indices(self, cells: Any) -> Any:
        """The place of each numbered cell along each axis, (N, axes)."""
        return np.column_stack(np.unravel_index(cells, self.shape))

    def centres(self, cells: Any) -> Array:
        """The coordinates of the centre of each numbered cell, (N, axes)."""
        return np.asarray(self.corner + (self.indices(cells) + 0.5) * self.step)

    def cells_at(self, points: Array) -> Any:
        """The number of the cell that holds each point. One outside the grid gets the nearest."""
        indices = np.floor((points - self.corner) / self.step).astype(int)
        return np.ravel_multi_index(tuple(indices.T), self.shape, mode="clip")

    def neighbours(self, cells: Any) -> list[Any]:
        """For each direction, the next cell. At the grid's edge that is the cell itself."""
        centres, steps = self.centres(cells), np.diag(self.step)
        return [self.cells_at(centres + step) for step in (*steps, *-steps)]


def solve(arm: Arm, targets: Array, seeds: Array, iterations: int) -> IkBatch:
    """Solves IK for a batch of cells.

    A target out of reach costs all its iterations, so they are few.
    """
    return arm.ik_batch(targets, seeds, max_iterations=max(iterations, arm.budget.least_iterations))


def solve_quickly(arm: Arm, targets: Array, seeds: Array, iterations: int) -> IkBatch:
    """As `solve`, but an answer that binds a coupling first gets new seeds, in the native loops.

    `ik_batch` would search on from each of those in Python, which pays only if joints are to spare.
    """
    if not len(arm.linkage.factors):
        return solve(arm, targets, seeds, iterations)
    uncoupled = arm.cached("uncoupled", lambda: arm.rebuilt(arm.model.changed(couplings=())))
    found = solve(uncoupled, targets, seeds, iterations)
    bound = np.flatnonzero(found.success & arm.linkage.binds(found.q))
    found.success[bound] = False
    tries = [(uncoupled, iterations)] * _NEW_SEEDS
    if _can_unbind(arm, pose=targets.ndim == 3):
        tries.append((arm, _LAST_ITERATIONS))
    for number, (solver, effort) in enumerate(tries):
        if not len(bound):
            break
        starts = seeds[bound] if solver is arm else arm.random_q(number, len(bound))
        again = solve(solver, targets[bound], starts, effort)
        free = again.success & ~arm.linkage.binds(again.q)
        for name, column in vars(found).items():
            column[bound[free]] = getattr(again, name)[free]
        bound = bound[~free]
    return found


def _can_unbind(arm: Arm, pose: bool) -> bool:
    """Whether the joints can change a coupling while the tool keeps its pose, or its position."""
    J = arm.jacobian(arm.random_q(0))[: 6 if pose else 3]
    ranks = [np.linalg.matrix_rank(rows, 1e-9) for rows in (J, np.vstack([J, arm.linkage.factors]))]
    return bool(ranks[1] > ranks[0])


def flood(arm: Arm, region: Region, grid: Grid, points: Array, seeds: Array) -> tuple[Any, Array]:
    """The cells that are reached and a configuration for each, from seeds that lie at `points`."""
    q = np.full((math.prod(grid.shape), arm.dof), np.nan)
    cells = grid.cells_at(points)
    with progress_bar(len(q), "reaching") as bar:
        while len(cells):
            cells, first = np.unique(cells, return_index=True)
            found = solve_quickly(arm, region.targets(grid.centres(cells)), seeds[first], 200)
            cells = cells[found.success]
            q[cells] = found.q[found.success]
            bar.update(len(cells))
            beside = grid.neighbours(cells)
            cells, seeds = np.concatenate(beside), np.tile(q[cells], (len(beside), 1))
            unsolved = np.isnan(q[cells, 0])
            cells, seeds = cells[unsolved], seeds[unsolved]
    cells = np.flatnonzero(np.isfinite(q[:, 0]))
    return cells, q[cells]
