"""Where an arm reaches within its limits: at all, in one orientation, or in every one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ulna.analysis.flood import Grid, flood, solve, solve_quickly
from ulna.analysis.posture import branch_names
from ulna.analysis.region import Region, poses_at, region_of, sample
from ulna.analysis.workspace_boundaries import singular_configurations
from ulna.analysis.workspace_branches import every_solution, exact_plan
from ulna.arm import Arm
from ulna.errors import InputError
from ulna.geometry import rotation_about, rotation_from_quaternion
from ulna.progress import progress_bar
from ulna.values import Array, ArrayLike, Flags, as_count

COLOURS = ("manipulability", "solutions", "branch")
_MAX_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Workspace:
    """A map of where an arm reaches: the cells of a grid whose centres it can get to.

    What takes more work is computed when it is first asked for.

    Attributes:
        arm: The arm that was mapped.
        region: The volume or the plane that the map is of.
        grid: The cells that the region was cut into.
        coordinates: The centres that are reached, (N, 2) or (N, 3), along the axes that
            `region.labels` names.
        q: A configuration that reaches each, (N, n).
        dexterous: Whether only the points that are reached in every orientation were kept.
        thin: Whether the arm has too few joints to fill cells, so that these are samples of a curve
            or a surface.
    """

    arm: Arm
    region: Region
    grid: Grid
    coordinates: Array
    q: Array
    dexterous: bool = False
    thin: bool = False

    @property
    def points(self) -> Array:
        """The points that are reached: (N, 3), in metres in the base frame."""
        return self.region.positions(self.coordinates)

    @property
    def measure(self) -> float:
        """The volume, or in a plane the area, in `unit`."""
        return 0.0 if self.thin else len(self.q) * float(self.grid.step.prod())

    @property
    def quantity(self) -> str:
        """What `measure` is: "area" or "volume"."""
        return "area" if self.region.dimensions == 2 else "volume"

    @property
    def unit(self) -> str:
        """The unit of `measure`: "m²", "m³", or with a heading "m²·rad"."""
        return "m²·rad" if self.region.heading else "m²" if self.quantity == "area" else "m³"

    def __str__(self) -> str:
        kind = "Dexterous" if self.dexterous else "Reachable"
        held = self.region.rotation is not None and not (self.region.heading or self.dexterous)
        where = " in the slice" * self.region.sliced + " at one orientation" * held
        size = f"{self.quantity} {self.measure:.4g} {self.unit}"
        size = f"too thin to have any {self.quantity}" if self.thin else size
        return f"{kind} workspace of {self.arm.model.name}{where}: {size}"

    @cached_property
    def manipulability(self) -> Array:
        """For each point, the best manipulability among the configurations found for it: (N,)."""
        arm, q = self.arm, self.q.copy()
        if not len(q):
            return np.empty(0)
        best: Array = arm.manipulability(q)
        refinements = 0 if self.thin else arm.budget.refinements
        if not refinements:
            return best
        cells, targets = self.grid.cells_at(self.coordinates), self.region.targets(self.coordinates)
        beside = [np.searchsorted(cells, c) % len(q) for c in self.grid.neighbours(cells)]
        # Random starts find other postures. Neighbours pass on the good ones, shaken a little.
        rounds, rng = [None] * refinements + beside * refinements, np.random.default_rng(0)
        with progress_bar(len(rounds), "manipulability") as bar:
            for rows in rounds:
                shake = rng.normal(0, 0.1, q.shape) * arm.joint_scale
                seeds = arm.random_q(rng, len(q)) if rows is None else q[rows] + shake
                found = solve_quickly(arm, targets, seeds, 30)
                value = np.where(found.success, arm.manipulability(found.q), 0)
                better = value > best
                q[better], best[better] = found.q[better], value[better]
                bar.update()
        return best

    @property
    def solutions(self) -> Any:
        """For each point, how many configurations within the limits reach it: (N,).

        Raises:
            InputError: The arm has joints to spare, so that its solutions are endless, or closed
                loops.
        """
        return np.bincount(self._every[0], minlength=len(self.q))

    @cached_property
    def branches(self) -> dict[str, Flags]:
        """For each branch, such as "elbow+", which points it reaches."""
        rows, q = self._every
        names = np.array(branch_names(self.arm, q) if len(q) else [], str)
        return {
            str(name): np.bincount(rows[names == name], minlength=len(self.q)) > 0
            for name in np.unique(names)
        }

    @cached_property
    def singular_q(self) -> Array:
        """Configurations (M, n) on the singular boundaries, inner ones included."""
        return singular_configurations(self.arm, self.region, self.q)

    @cached_property
    def _every(self) -> tuple[Any, Array]:
        return every_solution(self.arm, self.region, self.coordinates, self.q)


def workspace(
    arm: Arm,
    *,
    cells: int | None = None,
    slice: tuple[ArrayLike, float] | None = None,
    orientation: ArrayLike | None = None,
    dexterous: bool = False,
    heading: bool = False,
) -> Workspace:
    """Maps where an arm reaches within its limits.

    Args:
        arm: The arm.
        cells: How many lie along the grid's longest side. By default 160 in a plane, or 36 in
            space.
        slice: The normal and the offset in metres of a plane to map alone, such as ("z", 0.3).
        orientation: A rotation, a pose or a quaternion that the tool must hold.
        dexterous: Whether to keep only the points that are reached in every orientation.
        heading: Whether to add a planar arm's heading as the third axis.

    Returns:
        The points that are reached, with their volume or area.

    Raises:
        InputError: The arm has several tips, or the arguments do not suit it or one another.
    """
    if dexterous and (heading or orientation is not None):
        raise InputError("dexterous means in every orientation, so it takes none, nor a heading")
    region = region_of(arm, slice, orientation, heading)
    if dexterous and not len(region.turns):
        raise InputError(f"{arm.tip} never turns, so it has no dexterous workspace")
    cells = as_count({2: 160, 3: 36}[region.dimensions] if cells is None else cells, "cells", 4)
    if cells**region.dimensions > _MAX_CELLS:
        raise InputError(f"cells must be at most {int(_MAX_CELLS ** (1 / region.dimensions))}")

    q, poses = sample(arm, arm.budget.samples)
    points = region.coordinates(poses)
    grid = Grid.around(points, cells, arm.budget.margin, heading)
    J = np.nan_to_num(region.task_jacobian(arm, q[:16]))
    freedoms = np.linalg.matrix_rank(J if heading else J[:, : len(region.moves)], 1e-6).max()
    if freedoms < max(region.dimensions, len(region.moves)):
        if dexterous or region.sliced or orientation is not None:
            reason = "this arm reaches only a curve or a surface"
            raise InputError(f"{reason}: it has no slice, dexterous part or choice of orientation")
        return Workspace(arm, region, grid, points[:5000], q[:5000], thin=True)
    if region.sliced:
        near = np.argsort(np.abs((poses[:, :3, 3] - region.origin) @ region.normal))[: len(q) // 10]
        points, q = points[near], q[near]

    reached, q = flood(arm, region, grid, points, q)
    coordinates = grid.centres(reached)
    if dexterous:
        kept = _in_every_orientation(arm, region, region.positions(coordinates), q)
        coordinates, q = coordinates[kept], q[kept]
    return Workspace(arm, region, grid, coordinates, q, dexterous)


def joint_grid(arm: Arm, lines: int = 13) -> dict[str, Array]:
    """The image of a planar arm's joint grid, for its first two joints with the rest at home.

    For each of the two, the poses (lines, 121, 4, 4) along which only that joint moves. They are
    NaN where the linkage binds.

    Raises:
        InputError: The arm is not planar, or has fewer than two joints.
    """
    if arm.dof < 2 or len(region_of(arm).moves) != 2:
        raise InputError("a joint grid needs a planar arm with two joints or more")
    span = np.where(arm.slides, arm.size, math.pi)
    lower = np.where(np.isinf(arm.lower), np.minimum(-span, arm.upper - span), arm.lower)
    upper = np.where(np.isinf(arm.upper), np.maximum(span, arm.lower + span), arm.upper)
    image, lines = {}, as_count(lines, "lines", 2)
    for moving, held in ((0, 1), (1, 0)):
        q = np.tile(arm.home, (lines, 121, 1))
        q[..., moving] = np.linspace(lower[moving], upper[moving], 121)
        q[..., held] = np.linspace(lower[held], upper[held], lines)[:, None]
        image[arm.joint_names[moving]] = poses = arm.fk(q)
        poses[arm.linkage.binds(q)] = np.nan
    return image


def _in_every_orientation(arm: Arm, region: Region, positions: Array, q: Array) -> Any:
    """The rows that pass every trial orientation. A row leaves at its first failure."""
    rotations, rows = _trial_rotations(arm, region), np.arange(len(q))
    exact = exact_plan(arm, pose=True)
    with progress_bar(len(rotations), "orientations") as bar:
        for rotation in rotations:
            if not len(rows):
                break
            targets = poses_at(positions[rows], rotation)
            if exact:
                found = arm.ik_batch(targets, q[rows], solver="analytic", max_iterations=10)
            else:
                found = solve(arm, targets, q[rows], 1500)
            rows = rows[found.success]
            bar.update()
    return rows


def _trial_rotations(arm: Arm, region: Region) -> list[Array]:
    """Every 5° for a tool that turns about one axis, or else 96 spread over all rotations."""
    if len(region.turns) == 1:
        home = arm.fk(arm.home)[:3, :3]
        return [rotation_about(region.turns[0], k * math.tau / 72) @ home for k in range(72)]
    # A spiral over the unit quaternions: two turns at rates with no common multiple.
    k = np.arange(96) + 0.5
    r, s, a, b = np.sqrt(k / 96), np.sqrt(1 - k / 96), k * math.tau / 2**0.5, k * math.tau / 1.53375
    spiral = np.column_stack([r * np.sin(a), r * np.cos(a), s * np.sin(b), s * np.cos(b)])
    return [rotation_from_quaternion(quaternion) for quaternion in spiral]
