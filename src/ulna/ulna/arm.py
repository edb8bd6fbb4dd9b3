"""An arm: its kinematics, forward and inverse."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from ulna.collision.checker import Clearance, hit_text
from ulna.collision.collider import Collider
from ulna.collision.settings import CollisionSettings
from ulna.collision.world import World
from ulna.errors import InputError
from ulna.ik import batch, every, reach
from ulna.ik.avoiding import buried
from ulna.ik.closed_form.structure import Structure, structure_of
from ulna.ik.goals import Goal, Target, as_goals, holds_goal
from ulna.ik.options import Options
from ulna.ik.path import MAX_STEP, MAX_TARGETS, PathSolver
from ulna.ik.problem import Problem
from ulna.ik.quick import POSE, POSITION, Keywords, QuickIk, shortcut_for_ik, shortcut_for_ik_all
from ulna.ik.result import IkBatch, IkPath, IkResult, IkSolutions, IkSweep, Progress, Status
from ulna.ik.series import series_of
from ulna.ik.solvable import Solvable
from ulna.ik.solve import solve
from ulna.kinematics import native
from ulna.kinematics.named_poses import NamedPoses
from ulna.model.gripper import Gripper
from ulna.model.group import Group
from ulna.model.serial import DHRow, JointAxis, model_from_axes, model_from_dh
from ulna.model.shapes import with_shapes
from ulna.model.tree import Model
from ulna.preferences import Prefer
from ulna.values import Array, ArrayLike, JointValues, as_array, as_count, as_positive, check_finite

Seed: TypeAlias = JointValues | None

_DEFAULTS = Options()


class Arm(Solvable):
    """A robot arm: its kinematics, forward and inverse, and the world that it can collide with.

    `ulna.load` makes one from a file, and `from_dh` and `from_axes` make one in code. Lengths are
    in metres and angles in radians. A configuration q holds one position for each of `joint_names`.
    """

    collision_settings = CollisionSettings()
    gripper: Gripper | None = None  # as its config names it
    named_states: Mapping[str, Mapping[str, float]] = MappingProxyType({})  # from its SRDF
    groups: Mapping[str, Group] = MappingProxyType({})  # likewise
    pose_files: tuple[Path, ...] = ()  # that `poses` reads. It saves in the last
    srdf_files: tuple[Path, ...] = ()  # that it was loaded with

    def __init__(
        self, model: Model, base: str | None = None, tip: str | Sequence[str] | None = None
    ) -> None:
        super().__init__(model, base, tip)
        solver = self._native_solver(self.tips, self.lower, self.upper, self.joint_scale**2)
        self._quick = QuickIk(self, solver)

    @classmethod
    def from_dh(
        cls,
        rows: Iterable[DHRow | Sequence[float]],
        convention: str,
        *,
        base: ArrayLike | None = None,
        tool: ArrayLike | None = None,
        name: str = "arm",
    ) -> Arm:
        """Make an arm from the rows (a, alpha, d, theta) of a Denavit–Hartenberg table.

        Args:
            rows: One for each joint, in metres and radians.
            convention: "standard", or "modified" as in Craig's book.
            base: The pose of the first frame in the base frame.
            tool: The pose of the tool in the last frame.
            name: What messages call the arm.
        """
        return cls(with_shapes(model_from_dh(rows, convention, base, tool, name)), tip="tool0")

    @classmethod
    def from_axes(
        cls,
        joints: Iterable[JointAxis | tuple[ArrayLike, ArrayLike]],
        *,
        tool: ArrayLike | None = None,
        name: str = "arm",
    ) -> Arm:
        """Make an arm from its joints' axes, as they lie with every joint at zero.

        Args:
            joints: For each joint, its axis and its offset in metres from the joint before.
            tool: The pose or the position of the tool, from the last joint.
            name: What messages call the arm.
        """
        return cls(with_shapes(model_from_axes(joints, tool, name)), tip="tool0")

    def rebuilt(self, model: Model, tips: Sequence[str] | None = None) -> Arm:
        """Make the same kind of arm on a model that has gained a tool, or narrower limits."""
        other = self._on(model, tips or self.tips)
        other.take_settings_of(self)
        return other

    def take_settings_of(self, arm: Arm) -> None:
        """Takes another arm's gripper, named poses, collision rules and present world."""
        vars(self).update(arm._beside_the_model())

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), self._beside_the_model()

    def _repr_html_(self) -> str:
        """Show the arm in a notebook, as a picture and a table of its joints."""
        from ulna.display.notebook import arm_html  # only a notebook should wait for this

        return arm_html(self)

    def _beside_the_model(self) -> dict[str, Any]:
        """What a copy keeps. It starts in the present world, and has a collider of its own."""
        settings = self.collision_settings
        if "collider" in vars(self):
            settings = settings.in_world(self.collider.world)
        states = {name: dict(state) for name, state in self.named_states.items()}
        kept = {"gripper": self.gripper, "named_states": states, "groups": dict(self.groups)}
        files = {"pose_files": self.pose_files, "srdf_files": self.srdf_files}
        return kept | files | {"collision_settings": settings}

    @cached_property
    def poses(self) -> NamedPoses:
        """Joint positions by name: home, an SRDF's states, and those that have been saved."""
        return NamedPoses(self, self.named_states, self.pose_files)

    def gripper_at(self, joint: str) -> Gripper:
        """The gripper that this joint drives. Any joint outside the arm can serve as one."""
        return self.gripper if self.gripper and self.gripper.joint == joint else Gripper(joint)

    def _on(self, model: Model, tips: Sequence[str]) -> Arm:
        return Arm(model, self.base, tips)

    @cached_property
    def collider(self) -> Collider:
        """The handle to the arm's world: its obstacles, and what it holds. It needs shapes."""
        return Collider(self, self.collision_settings)

    def is_clear(self, q: JointValues, threads: int | None = None) -> Any:
        """Whether the arm touches neither itself nor an obstacle: a bool, or (N,) for (N, n)."""
        return self.collider.is_clear(q, threads)

    def clearance(self, q: JointValues) -> Clearance:
        """How near the arm comes to itself or to an obstacle, and which two bodies those are."""
        return self.collider.clearance(q)

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """The reason, if the goal provably cannot be met to within these tolerances."""
        return reach.why_out_of_reach(self, goal, metres, radians)

    @cached_property
    def structure(self) -> Structure:
        """What was recognised from the joint axes, and how many solutions that allows."""
        return structure_of(self)

    @shortcut_for_ik
    def ik(
        self,
        target: Target,
        seed: Seed = None,
        *,
        solver: object = "auto",
        timeout: float | None = None,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
        max_iterations: int | None = None,
        restarts: bool = True,
        random_seed: int = 0,
        solver_options: Mapping[str, Any] | None = None,
        locked: Iterable[str] | Mapping[str, float] | None = None,
        limits: Mapping[str, ArrayLike] | None = None,
        joint_weights: ArrayLike | Mapping[str, float] | None = None,
        max_move: ArrayLike | Mapping[str, float] | None = None,
        prefer: Prefer | None = None,
        feasible: Callable[[Array], object] | None = None,
        avoid_collisions: bool = False,
        world: World | None = None,
        record: bool = False,
        cancelled: Callable[[], object] | None = None,
        on_progress: Callable[[Progress], object] | None = None,
        **misspelt: Any,
    ) -> IkResult:
        """Solve the inverse kinematics: find joint positions at which the arm meets `target`.

        Args:
            target: A 4×4 pose, a position x y z, a goal, or a list of goals, in the base frame.
            seed: The configuration that the search starts from. The default is home.
            solver: The name of a solver, or one of your own.
            timeout: Seconds to search for. Without one, a solver gives up after a fixed effort.
            position_tolerance: The largest error that counts as success, in metres.
            orientation_tolerance: The same for the orientation, in radians.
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
            world: The world to be clear in, in place of the arm's own. It implies the last.
            record: Whether to keep every iterate in the result.
            cancelled: It is asked now and then, and the search ends when it answers true.
            on_progress: It is told now and then of the configuration being tried.
            **misspelt: Any other keyword is refused, with the nearest name.

        Returns:
            The answer. A goal that cannot be met gives a result that says why, and raises nothing.

        Raises:
            InputError: An argument is not valid.
        """
        options = {
            "timeout": timeout,
            "position_tolerance": position_tolerance,
            "orientation_tolerance": orientation_tolerance,
            "max_iterations": max_iterations,
            "restarts": restarts,
            "random_seed": random_seed,
            "locked": locked,
            "limits": limits,
            "joint_weights": joint_weights,
            "max_move": max_move,
            "prefer": prefer,
        }
        is_watched = record or (feasible, cancelled, on_progress) != (None, None, None)
        if solver in ("auto", "lm") and solver_options is None and not (is_watched or misspelt):
            result = self._quick.solve(target, seed, solver, options)
            if result is not None and (avoid_collisions or world is not None):
                result = self._unless_avoidable(result, target, seed, world, options)
            if result is not None:
                return result
        problem = self.problem(
            target,
            seed,
            solver_options=solver_options,
            feasible=feasible,
            avoid_collisions=avoid_collisions,
            world=world,
            record=record,
            cancelled=cancelled,
            on_progress=on_progress,
            **options,
            **misspelt,
        )
        return solve(problem, solver)

    @shortcut_for_ik_all
    def ik_all(
        self,
        target: Target,
        seed: Seed = None,
        *,
        outside_limits: bool = False,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
        **options: Any,
    ) -> IkSolutions:
        """Find every branch that meets `target`, nearest to the seed first.

        Args:
            target: As for `ik`.
            seed: The configuration by which the branches are ranked. The default is home.
            outside_limits: Whether the branches that break a joint limit follow the others.
            position_tolerance: The largest error that counts as success, in metres.
            orientation_tolerance: The same for the orientation, in radians.
            **options: The other keywords of `ik`, but `solver`. Here `prefer` ranks the branches.

        Raises:
            InputError: An argument is not valid.
        """
        options["position_tolerance"] = position_tolerance
        options["orientation_tolerance"] = orientation_tolerance
        found = None if outside_limits else self._quick.solve_all(target, seed, options)
        return found or every.solve_all(self.problem(target, seed, **options), outside_limits)

    def ik_sweep(
        self,
        target: Target,
        joint: str | None = None,
        seed: Seed = None,
        *,
        count: int = 90,
        **options: Any,
    ) -> IkSweep:
        """Step a spare joint through its range, and find every branch at each of its values.

        Args:
            target: As for `ik`.
            joint: The joint to sweep. By default it is the one that leaves the best closed form.
            seed: The configuration by which the branches are ranked.
            count: How many values the joint takes.
            **options: The other keywords of `ik`, but `solver`.

        Returns:
            The branches, and the ranges of the joint in which the goal can be met.

        Raises:
            InputError: An argument is not valid, or no joint is named and none suits.
        """
        return every.sweep(
            self.problem(target, seed, **options), joint, as_count(count, "count", 2)
        )

    def problem(self, target: Target, seed: Seed = None, **options: Any) -> Problem:
        """State a call of `ik`, with the same arguments, in the form that a solver takes."""
        return Problem(self, as_goals(target, self.tips), seed, Options.of(**options))

    def ik_batch(
        self,
        targets: ArrayLike | Sequence[Target],
        seed: Seed = None,
        *,
        threads: int | None = None,
        solver: object = "auto",
        **options: Any,
    ) -> IkBatch:
        """Solve `ik` for many targets at once, one in each SIMD lane.

        Args:
            targets: Poses (N, 4, 4), positions (N, 3), or a list of anything that `ik` takes.
            seed: One configuration for all the targets, or one for each: (N, n).
            threads: How many cores to use; all by default. Answers do not depend on it.
            solver: Here `auto` means `lm`, which fills the lanes best. `analytic` gives the
                branch nearest to the seed.
            **options: The other keywords of `ik`. A timeout is for each target.

        Goals of several kinds, other solvers, and options that call back into Python also work,
        but one target at a time.

        Raises:
            InputError: An argument is not valid.
        """
        if threads is not None:
            as_count(threads, "threads")
        listed = isinstance(targets, list | tuple) and (
            len(self.tips) > 1 or any(map(holds_goal, targets))
        )
        rows: Any = targets if listed or len(self.tips) > 1 else batch.as_targets(targets)
        seeds = self._seeds(seed, len(rows))
        if options.get("avoid_collisions") or options.get("world"):  # the seed may name a gripper
            options["world"] = self.collider.checker_at(seed, options.get("world")).world
        checked = Options.of(**options) if options else _DEFAULTS
        alike = batch.of_one_kind(rows, self.tip) if listed else batch.Targets(rows)
        solved = alike and self._solve_in_lanes(alike, seeds, solver, checked, threads)
        if solved is None:
            solved, left = batch.unsolved(len(rows), self.dof), np.ones(len(rows), bool)
        elif (retries := batch.may_yet_succeed(checked, self.size)) or self.linkage:
            left = ~solved.success & retries
            if self.linkage:  # the lanes know nothing of its limits
                left |= self.linkage.binds(solved.q)
        else:
            return solved
        seeds = np.broadcast_to(seeds, (len(rows), self.dof))
        for k in np.flatnonzero(left).tolist():
            batch.put(solved, k, self.ik(rows[k], seeds[k], solver=solver, **options))
        return solved

    def ik_path(
        self,
        targets: ArrayLike | Sequence[Target],
        seed: Seed = None,
        *,
        max_step: float = MAX_STEP,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
    ) -> IkPath:
        """Find continuous joint positions along a dense path of the tool.

        It begins on the branch nearest to `seed`, unless another gets further along the path.
        Where a target cannot be met it does its best, position first, and marks the row.

        Args:
            targets: Poses (N, 4, 4), positions (N, 3) or a list of goals.
            seed: The configuration to begin near. The default is home.
            max_step: The furthest that a joint moves from one row to the next, in radians, or in
                arm sizes if it slides.
            position_tolerance: The largest error that counts as success, in metres.
            orientation_tolerance: The same for the orientation, in radians.

        Raises:
            InputError: An argument is not valid.
        """
        series = series_of(targets, self.tips, MAX_TARGETS)
        start = self.home if seed is None else self.configuration(seed, "the seed")
        metres = as_positive(position_tolerance, "position_tolerance")
        radians = as_positive(orientation_tolerance, "orientation_tolerance")
        nearest = self.ik(
            series.first, start, position_tolerance=metres, orientation_tolerance=radians
        )
        solver = PathSolver(self, series, metres, radians, as_positive(max_step, "max_step"))
        return solver.solve(start, nearest.q if nearest else start)

    def _solve_in_lanes(
        self,
        targets: batch.Targets,
        seeds: Array,
        solver: object,
        options: Options,
        threads: int | None,
    ) -> IkBatch | None:
        """The whole batch in the native loops, or None if they cannot do what is asked."""
        return batch.solve_batch(self._quick, targets, seeds, solver, options, threads)

    def _unless_avoidable(
        self, first: IkResult, target: Target, seed: Seed, world: World | None, options: Keywords
    ) -> IkResult | None:
        """The first result unless it collides, a failure if every answer must, and else None."""
        checker = self.collider.checker_at(seed, world)
        if not (first and checker.touching(first.q)):
            return first
        tolerances = options["position_tolerance"], options["orientation_tolerance"]
        if pair := buried(checker, as_goals(target, self.tips), first.q, *tolerances):
            return replace(first, success=False, status=Status.COLLISION, message=hit_text(pair))
        return None

    @cached_property
    def _shortcut_for_poses(self) -> native.ShortcutParts | None:
        return self._quick.shortcut(POSE)

    @cached_property
    def _shortcut_for_positions(self) -> native.ShortcutParts | None:
        return self._quick.shortcut(POSITION)

    def _seeds(self, seed: Seed, count: int) -> Array:
        if seed is None:
            return self.home
        if isinstance(seed, Mapping) or (seeds := as_array(seed, "the seed")).ndim != 2:
            return self.configuration(seed, "the seed")
        if seeds.shape != (count, self.dof):
            raise InputError(f"the seeds must have shape {count, self.dof}, not {seeds.shape}")
        return check_finite(seeds, "the seed", self.joint_names)
