"""What the Delta and the Stewart platform share: legs that each solve alone, under one platform.

In the tree, the platform hangs from passive joints of its own, and each leg's end is closed on it.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ulna.arm import Seed
from ulna.geometry import inverse
from ulna.ik import batch
from ulna.ik.goals import Goal, Position, holds_goal
from ulna.ik.problem import Problem, per_joint
from ulna.ik.result import IkBatch, IkResult
from ulna.kinematics import native
from ulna.kinematics.linkage import ROUNDING
from ulna.parallel.closed_chain import CLOSED_FORM_SOLVERS, ClosedChain
from ulna.parallel.exact import nearest_turn
from ulna.parallel.loops import AssemblyError
from ulna.values import Array, JointValues, as_count

_IDENTITY = np.eye(4)
_ANY_GOAL = Position((0, 0, 0))
_CALLBACKS = ("feasible", "cancelled", "on_progress")  # options that are asked about each target
_NEAR_MISS = 10  # tolerances, within which `ik` may yet mend a row of a batch


class Platform(ClosedChain):
    """A closed chain whose platform's pose gives each leg's driven joint in closed form."""

    def lengths_or_angles(self, poses: Array) -> Array:
        """Returns the driven joints, (..., n), for poses of the platform, (..., 4, 4).

        They are in metres or radians, with the limits ignored. A leg that cannot reach has NaN.
        """
        raise NotImplementedError

    def assemble(self, q: JointValues, seed: Any = None) -> Array:
        """Closes the loops, and returns every joint of `loops.tree`, in radians and metres.

        Args:
            q: The driven joints.
            seed: For a Stewart platform, a pose of the tip near the assembly mode that is wanted.

        Raises:
            AssemblyError: If the legs cannot meet the platform. The message names a leg.
        """
        q = self.configuration(q)
        if (x := self._assemble_one(q.tolist(), seed)) is None:
            raise AssemblyError(self._why_unassembled(q))
        return np.array(x)

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """Returns None, since a leg of driven length reaches any point, limits aside."""
        return None

    def exact_answer(self, packed: bytes) -> Array | None:
        """Returns the usual branch for a packed goal that fixes the platform, limits aside."""
        if (T := self._platform_pose(packed)) is None:
            return None
        q = self.lengths_or_angles(T)
        return None if math.isnan(sum(q.tolist())) else q

    def ik_batch(
        self,
        targets: Any,
        seed: Seed = None,
        *,
        threads: int | None = None,
        solver: object = "auto",
        **options: Any,
    ) -> IkBatch:
        """Solves `ik` for poses (N, 4, 4) or positions (N, 3), from one seed or one for each.

        Targets that fix the platform are solved and checked all at once. A row that fails then
        holds its legs clamped to their limits. Goal objects, numerical solvers, `locked` and
        options that are functions also work, but one target at a time. `threads` has no effect.

        Raises:
            InputError: If the targets, the seeds or an option is not valid.
        """
        listed = isinstance(targets, list | tuple) and any(map(holds_goal, targets))
        alone = listed or options.get("locked") is not None or any(map(options.get, _CALLBACKS))
        if solver in CLOSED_FORM_SOLVERS and self._to_platform_is_fixed and not alone:
            rows = batch.as_targets(targets)
            if rows.ndim == 3 or self.dof == 3:
                if threads is not None:
                    as_count(threads, "threads")
                return self._solve_together(rows, seed, options)
        return super().ik_batch(targets, seed, threads=threads, solver=solver, **options)

    def outline(self, q: Array) -> list[Array]:
        """Returns a stick figure at q: the legs, base and platform, each (k, 3) in metres."""
        legs = [line[2:] if self.dof > 3 else line[1:] for line in super().outline(q)[2::2]]
        rings = (np.array([leg[end] for leg in (*legs, legs[0])]) for end in (0, -1))
        return [*legs, *rings]

    def _assemble_one(self, q: list[float], seed: Any) -> list[float] | None:
        """`_assemble_many` for one q, in plain floats, which are several times quicker for that."""
        raise NotImplementedError

    def _every_branch(self, poses: Array) -> Array:
        """(..., k, n) for poses of the platform, with the usual branch first."""
        return self.lengths_or_angles(poses)[..., None, :]

    def _branches(self, goal: Goal, metres: float, radians: float) -> Array | None:
        if (T := self._platform_pose(goal.packed)) is None:
            return None
        branches = self._every_branch(T)
        return branches[:0] if math.isnan(sum(branches[0].tolist())) else branches

    def _solve_together(self, targets: Array, seed: Seed, options: dict[str, Any]) -> IkBatch:
        """`ik_batch` in whole-array operations. It tries the branches in the order of `ik`."""
        seeds = self._seeds(seed, len(targets))
        uncapped = options | {"max_move": None}  # that depends on each row's seed
        problem = self.problem(_ANY_GOAL, seed if seeds.ndim == 1 else None, **uncapped)
        self._check_idle_options(problem)
        seeds = np.broadcast_to(seeds, (len(targets), self.dof))
        start = np.clip(seeds, problem.lower, problem.upper)
        cap = per_joint(self, options.get("max_move"), "max_move", math.inf)
        lower, upper = (
            np.maximum(problem.lower, start - cap),
            np.minimum(problem.upper, start + cap),
        )

        wanted = targets
        if targets.ndim == 2:
            wanted = np.tile(self.fk(self.home), (len(targets), 1, 1))
            wanted[:, :3, 3] = targets
        branches = self._every_branch(wanted @ self._to_platform)
        branches = nearest_turn(self, branches, seeds[:, None], lower[:, None], upper[:, None])
        order = self._ranks(branches, seeds[:, None]).argsort(axis=1, kind="stable")

        def checked(rows: Any, q: Array) -> IkBatch:
            metres, radians = _pose_errors(self.fk(q), wanted[rows])
            success = (metres <= problem.tolerances[0]) & (radians <= problem.tolerances[1])
            if self.linkage:
                success[success] = ~self.linkage.binds(q[success])
            if problem.options.avoid_collisions:
                success[success] = problem.checker.are_clear(q[success])
            return IkBatch(success, q, metres, radians, np.zeros(len(q), np.int64))

        every_row = np.arange(len(targets))
        first = branches[every_row, order[:, 0]]
        solved = checked(
            every_row, np.clip(np.where(np.isnan(first), self.home, first), lower, upper)
        )
        for choice in order.T[1:] if problem.options.restarts else ():
            q = branches[every_row, choice]
            inside = ((lower - ROUNDING <= q) & (q <= upper + ROUNDING)).all(axis=1)
            if len(rows := np.flatnonzero(inside & ~solved.success)):
                other = checked(rows, np.clip(q[rows], lower[rows], upper[rows]))
                for name, column in vars(solved).items():
                    column[rows[other.success]] = getattr(other, name)[other.success]

        # `ik` also uses the room that the tolerances leave, and keeps a failure from binding.
        misses = np.maximum(
            solved.position_error / problem.tolerances[0],
            solved.orientation_error / problem.tolerances[1],
        )
        again = ~solved.success & (misses > 1) & (misses < _NEAR_MISS)
        if self.linkage:
            again[~solved.success] |= self.linkage.binds(solved.q[~solved.success])
        if problem.options.avoid_collisions:
            options = options | {"world": problem.checker.world}
        for k in np.flatnonzero(again).tolist():
            batch.put(solved, k, self.ik(targets[k], seeds[k], **options))
        return solved

    def _search(self, problem: Problem, solver: object) -> IkResult:
        result = super()._search(problem, "auto" if solver == "analytic" else solver)
        if solver in CLOSED_FORM_SOLVERS and not result.iterations:
            result.solver = "analytic"
        return result

    def _why_unassembled(self, q: Array) -> str:
        raise NotImplementedError

    def _home_assembly(self, rough: Array) -> Array:
        return self.assemble(self.home)

    @cached_property
    def _to_platform(self) -> Array:
        return inverse(self.model.link_pose(self.tip, {}, "platform"))

    @cached_property
    def _to_platform_is_fixed(self) -> bool:
        return not any(joint.moves for joint, _ in self.model.path("platform", self.tip))

    def _platform_pose(self, packed: bytes) -> Array | None:
        """The platform's pose, if the packed goals are one for the tip that fixes it."""
        if not self._to_platform_is_fixed or (target := native.fixed_target(packed)) is None:
            return None
        rotation = target.rotation if self.dof > 3 else self._to_platform[:3, :3].T
        if rotation is None:
            return None
        T = _IDENTITY.copy()
        T[:3, :3], T[:3, 3] = rotation, target.position - rotation @ target.offset
        return T @ self._to_platform


def _pose_errors(poses: Array, wanted: Array) -> tuple[Array, Array]:
    """Metres and radians between two sets of poses. A pose of NaN is as far off as can be."""
    gaps = np.where(np.isnan(poses), np.inf, poses - wanted)
    chords = np.linalg.norm(gaps[:, :3, :3], axis=(1, 2)) / 8**0.5
    return np.linalg.norm(gaps[:, :3, 3], axis=1), 2 * np.arcsin(np.minimum(chords, 1))


def cross_rows(a: Array, b: Array) -> Array:
    """Returns the cross products along the last axis, without the overhead of `np.cross`."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]
