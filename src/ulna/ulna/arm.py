"""An arm: its kinematics, forward and inverse."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy import ndarray  # `np.ndarray` is looked up anew each time, which the quick paths feel

from ulna.collision.checker import Clearance, hit_text
from ulna.collision.collider import Collider
from ulna.collision.settings import CollisionSettings
from ulna.errors import InputError
from ulna.ik import batch, every, reach
from ulna.ik.avoiding import buried, clear_batch
from ulna.ik.closed_form.method import method_for
from ulna.ik.closed_form.structure import Structure, structure_of
from ulna.ik.goals import Goal, Pose, Position, Target, as_goals, holds_goal
from ulna.ik.options import Options
from ulna.ik.path import MAX_STEP, MAX_TARGETS, PathSolver
from ulna.ik.problem import Problem
from ulna.ik.result import IkBatch, IkPath, IkResult, IkSolutions, IkSweep, Status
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
from ulna.values import Array, ArrayLike, JointValues, as_array, as_count, as_positive, check_finite

Seed: TypeAlias = JointValues | None

_QUICK_ITERATIONS = 400  # about a tenth of a millisecond, so no timeout need cut it short
_POSE, _POSITION = Pose(np.eye(4)), Position((0, 0, 0))
_SOLVED = Status.SOLVED
_DEFAULTS = Options()
_JOINT_OPTIONS = {"limits", "joint_weights"}
_LANE_OPTIONS = _JOINT_OPTIONS | {
    "position_tolerance",
    "orientation_tolerance",
    "max_iterations",
    "random_seed",
    "avoid_collisions",
    "world",
}


class Arm(Solvable):
    """`ulna.load` makes one from a file; `from_dh` and `from_axes` make one in code."""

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
        self._solver = self._native_solver(self.tips, self.lower, self.upper, self.joint_scale**2)
        self._coupled = bool(self.linkage)  # the native loops keep only each joint's own limits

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
        """From rows (a, alpha, d, theta) in the "standard" or the "modified" convention."""
        return cls(with_shapes(model_from_dh(rows, convention, base, tool, name)), tip="tool0")

    @classmethod
    def from_axes(
        cls,
        joints: Iterable[JointAxis | tuple[ArrayLike, ArrayLike]],
        *,
        tool: ArrayLike | None = None,
        name: str = "arm",
    ) -> Arm:
        """From pairs (axis, offset from the joint before), as they lie with every joint at zero."""
        return cls(with_shapes(model_from_axes(joints, tool, name)), tip="tool0")

    def rebuilt(self, model: Model, tips: Sequence[str] | None = None) -> Arm:
        """The same kind of arm on a model that has gained a tool, or narrower limits."""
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
        """Any joint outside the arm counts as a gripper, whether or not a config names it."""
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

    def ik(
        self,
        target: Target,
        seed: Seed = None,
        *,
        solver: object = "auto",
        timeout: float | None = None,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
        **options: Any,
    ) -> IkResult:
        """Joint positions that meet `target`: a 4×4 pose, x y z, a goal, or a list of goals.

        The search starts from `seed`, or from home. `ulna.ik.options.Options` lists the other
        keywords. A goal that cannot be met gives a result that says why, and raises nothing.
        """
        if options and options.keys() == {"avoid_collisions"} and solver in ("auto", "lm"):
            # The first answer is usually clear, and then the quick path serves.
            first = self.ik(
                target,
                seed,
                solver=solver,
                timeout=timeout,
                position_tolerance=position_tolerance,
                orientation_tolerance=orientation_tolerance,
            )
            if not options["avoid_collisions"]:
                return first
            checker = self.collider.checker_at(seed)
            if not (first and checker.touching(first.q)):
                return first
            goals = as_goals(target, self.tips)
            if pair := buried(checker, goals, first.q, position_tolerance, orientation_tolerance):
                first.success, first.status, first.message = False, Status.COLLISION, hit_text(pair)
                return first
        # Most calls are plain and easy. The native loops check them, and return None for the rest.
        if not options and (timeout is None or (type(timeout) is float and timeout > 0)):
            form = target if type(target) is ndarray else _quick_form(target)
            start = self.home if seed is None else seed
            found = None
            if solver == "auto" and (plan := self._plan_for(target)):
                method = "analytic"
                found = self._solver.nearest(
                    form, start, position_tolerance, orientation_tolerance, plan
                )
            elif solver == "lm" or solver == "auto":
                method = "lm"
                found = self._solver.solve(
                    form, start, position_tolerance, orientation_tolerance, _QUICK_ITERATIONS, 0, 0
                )
            if (
                found is not None
                and found.success
                and not (self._coupled and self.linkage.binds(found.q))
            ):
                return IkResult(
                    True,
                    found.q,
                    _SOLVED,
                    "solved",
                    found.position_error,
                    found.orientation_error,
                    found.iterations,
                    method,
                )
        options |= {
            "position_tolerance": position_tolerance,
            "orientation_tolerance": orientation_tolerance,
        }
        return solve(self.problem(target, seed, timeout=timeout, **options), solver)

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
        """Every branch that meets `target`, nearest to the seed first.

        It takes the options of `ik`, but `prefer` ranks the branches. With `outside_limits`,
        those that break a joint limit follow the others.
        """
        if not (options or outside_limits or self._coupled):
            form: object
            if type(target) is ndarray and target.ndim == 2:  # the usual call, at its shortest
                form, plan = target, self._pose_plan
            else:
                form, plan = _quick_form(target), self._plan_for(target)
            start = self.home if seed is None else seed
            roots = self._solver.branches(
                form, start, position_tolerance, orientation_tolerance, plan
            )
            if roots and not roots.doubtful and len(roots.q):
                return IkSolutions(roots.q, True)
        options |= {
            "position_tolerance": position_tolerance,
            "orientation_tolerance": orientation_tolerance,
        }
        return every.solve_all(self.problem(target, seed, **options), outside_limits)

    def ik_sweep(
        self,
        target: Target,
        joint: str | None = None,
        seed: Seed = None,
        *,
        count: int = 90,
        **options: Any,
    ) -> IkSweep:
        """For an arm with a joint to spare: every branch at `count` values of `joint`, and the
        ranges of it in which the goal can be met. By default it picks the joint itself."""
        return every.sweep(
            self.problem(target, seed, **options), joint, as_count(count, "count", 2)
        )

    def problem(self, target: Target, seed: Seed = None, **options: Any) -> Problem:
        """What `ik` hands to a solver."""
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
        """`ik` for poses (N, 4, 4) or positions (N, 3), from one seed or from one for each.

        `auto` means `lm` here, which fills the lanes best; `analytic` gives the nearest branch.
        Answers do not depend on `threads`, which defaults to every core. Goal objects, other
        solvers, and options other than tolerances, limits, weights, effort and `avoid_collisions`
        also work, but one target at a time.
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
        solved = None if listed else self._solve_in_lanes(rows, seeds, solver, options, threads)
        if solved is None:
            solved, left = batch.unsolved(len(rows), self.dof), np.arange(len(rows))
        elif self._coupled:
            left = np.flatnonzero(self.linkage.binds(solved.q))
        else:
            return solved
        seeds = np.broadcast_to(seeds, (len(rows), self.dof))
        for k in left.tolist():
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
        """Continuous joints for a dense path: poses (N, 4, 4), positions (N, 3) or a list of goals.

        It begins on the branch nearest to `seed`, unless another gets further along the path.
        Where a target cannot be met it does its best, position first, and marks the row.

        Args:
            max_step: The furthest that a joint moves from one row to the next, in radians, or in
                arm sizes if it slides.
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
        targets: Array,
        seeds: Array,
        solver: object,
        options: Mapping[str, Any],
        threads: int | None,
    ) -> IkBatch | None:
        """The whole batch in the native loops, or None if they cannot do what is asked."""
        if len(self.tips) > 1 or not options.keys() <= _LANE_OPTIONS:
            return None
        plan = None
        if solver == "analytic":
            plan = self._pose_plan if targets.ndim == 3 else self._position_plan
        if not ((plan and not options.get("world")) or solver in ("auto", "lm")):
            return None
        if not options:
            checked, lanes = _DEFAULTS, self._plain_lanes
        elif options.keys() & _JOINT_OPTIONS:
            problem = self.problem(_POSITION, **options)
            checked, lanes = problem.options, self._lanes_for(problem)
        else:
            checked, lanes = Options.of(**options), self._plain_lanes
        solved = batch.solve_in_lanes(self, lanes, checked, targets, seeds, plan, threads)
        if checked.avoid_collisions:
            once = partial(
                batch.solve_in_lanes, self, lanes, checked, threads=threads, restarts=False
            )
            problem = self.problem(_POSITION, **options)
            clear_batch(problem, once, targets, seeds, solved, threads)
        return solved

    def _lanes_for(self, problem: Problem) -> native.Solver:
        return self._native_solver(self.tips, problem.lower, problem.upper, problem.mobility)

    def _plan_for(self, target: Any) -> bytes | None:
        """A guess, for the quick paths. The native loops refuse a target that it does not fit."""
        if type(target) is ndarray:
            return self._pose_plan if target.ndim == 2 else self._position_plan
        if isinstance(target, list | tuple):
            return self._position_plan if len(target) == 3 else None
        if isinstance(target, Goal) and not target.link and not target.angle:
            return self._plan(target)
        return None

    def _plan(self, goal: Goal) -> bytes | None:
        return method_for(self, goal).packed if len(self.tips) == 1 else None

    @cached_property
    def _pose_plan(self) -> bytes | None:
        return self._plan(_POSE)

    @cached_property
    def _position_plan(self) -> bytes | None:
        return self._plan(_POSITION)

    @cached_property
    def _plain_lanes(self) -> native.Solver:
        return self._lanes_for(self.problem(_POSITION))

    def _seeds(self, seed: Seed, count: int) -> Array:
        if seed is None:
            return self.home
        if isinstance(seed, Mapping) or (seeds := as_array(seed, "the seed")).ndim != 2:
            return self.configuration(seed, "the seed")
        if seeds.shape != (count, self.dof):
            raise InputError(f"the seeds must have shape {count, self.dof}, not {seeds.shape}")
        return check_finite(seeds, "the seed", self.joint_names)


def _quick_form(target: object) -> object:
    if isinstance(target, Goal):
        return None if target.link else target.packed
    return None if isinstance(target, bytes) else target
