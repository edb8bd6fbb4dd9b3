"""Any mechanism that is a tree of joints with some loops closed."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ulna.arm import Arm, Seed
from ulna.errors import DescriptionError, DescriptionWarning, InputError, NotSerialError, listed
from ulna.ik.branches import moves
from ulna.ik.closed_form.structure import Structure
from ulna.ik.goals import Goal, Target
from ulna.ik.problem import TURN_WEIGHT
from ulna.ik.result import IkResult, IkSolutions, IkSweep
from ulna.ik.self_motion import apart
from ulna.ik.solve import objection, solve
from ulna.ik.solvers.lm import LevenbergMarquardt
from ulna.kinematics import Kinematics
from ulna.kinematics.chain import Chain
from ulna.kinematics.linkage import Linkage
from ulna.kinematics.mechanism import Budget
from ulna.kinematics.native import GoalSolver
from ulna.model.joint import Joint
from ulna.model.tree import Model
from ulna.parallel.loops import AssemblyError, Closure, Loops
from ulna.parallel.passive_limits import LoopLinkage
from ulna.parallel.solver import LoopSolver
from ulna.values import Array, Flags, JointValues, as_array, check_finite

_CHUNK = 2048


class Margins(NamedTuple):
    """Each is zero at its kind of singularity. Lengths are in arm sizes.

    Attributes:
        reach: The least tool motion for a unit of joint motion: at zero a direction is lost.
        hold: The least joint motion for a unit of tool motion: at zero the tool is not held.
    """

    reach: float
    hold: float


class ClosedChain(Arm):
    """The joints of the loops that are not `driven` are passive. `linkage` holds their limits.

    The model's home need only be near to closing the loops. It chooses the assembly mode.
    """

    closed = True

    def __init__(
        self,
        model: Model,
        closures: Iterable[Closure],
        driven: Sequence[str],
        tip: str,
        base: str | None = None,
    ) -> None:
        closures = tuple(closures)
        ends = [link for closure in closures for link in (closure.a, closure.b)]
        if not ends or not driven or len(set(driven)) < len(driven):
            raise InputError("a closed chain needs a closure, and driven joints that differ")
        tree = Kinematics(model, base, list(dict.fromkeys([tip, *ends])))
        self.loops = Loops(tree, closures, driven)
        Kinematics.__init__(self, model, base, tip, joints=driven, size=self._size_of(tree))
        tree.size, tree.joint_scale = self.size, np.where(tree.slides, self.size, 1.0)
        self.passive_joints = tuple(tree.joint_names[j] for j in self.loops.passive)

        at_home = self._home_assembly(tree.home)
        self.mobility, loose = self.loops.mobility(at_home)
        if self.mobility != self.dof or loose:
            count = f"{self.mobility} degrees of freedom at home, and {self.dof} driven joints"
            raise DescriptionError(f"it has {count}{', which do not hold it' * (loose > 0)}")
        self._at_home = self._last = at_home
        if self.linkage.binds(self.home):
            reason = self.linkage.explain(self.linkage.excess(self.home))
            warnings.warn(f"{model.name}: at home, {reason}", DescriptionWarning, stacklevel=2)

    def __reduce__(self) -> tuple[Any, ...]:
        own = {
            k: v
            for k, v in vars(self).items()
            if not (k.startswith("_") or k == "loops" or hasattr(type(self), k))
        }
        arguments = type(self), own, self.model, self.loops.closures, self.tip
        return _restored, arguments, self._beside_the_model()

    def _on(self, model: Model, tips: Sequence[str]) -> ClosedChain:
        kind, own, _, closures, _ = self.__reduce__()[1]
        return _restored(kind, own, model, closures, tips[0])

    @cached_property
    def structure(self) -> Structure:
        counts = f"closed loops: {len(self.loops.closures)}; degrees of freedom: {self.mobility}"
        return Structure(counts, "pose", None)

    def assemble(self, q: JointValues, seed: Any = None) -> Array:
        """Every joint of `loops.tree`. `seed` places passive joints near another assembly."""
        q, loops = self.configuration(q), self.loops
        if seed is not None:
            guess = dict(zip(loops.tree.joint_names, self._at_home, strict=True))
            x = loops.tree.configuration(
                {**guess, **seed, **dict(zip(self.joint_names, q, strict=True))}, "the seed"
            )
            if (found := loops.close(x, 60)) is None:
                raise AssemblyError(loops.failure(x))
            return found
        # The last answer is only a shortcut: it was reached from home too.
        last = self._last
        near = np.abs((last[loops.driven] - q) / self.joint_scale).max() < 0.2
        try:
            x = loops.follow(last if near else self._at_home, q)
        except AssemblyError:
            if not near or last is self._at_home:
                raise
            x = loops.follow(self._at_home, q)  # the last may be singular, and lead nowhere
        self._last = x
        return x.copy()

    def assembles(self, q: Array) -> bool:
        """Whether the loops can be closed, in this assembly mode."""
        try:
            self.assemble(q)
        except AssemblyError:
            return False
        return True

    def passive_positions(self, q: JointValues, seed: Any = None) -> dict[str, float]:
        """Where the passive joints close the loops. `seed` is that of `assemble`."""
        x = self.assemble(q, seed)[self.loops.passive]
        return dict(zip(self.passive_joints, x.tolist(), strict=True))

    def passive_q(self, q: Array) -> Array:
        """Raises AssemblyError if any row cannot be assembled."""
        rows = q.reshape(-1, self.dof)
        x = self._assemble_many(rows)
        for k in np.flatnonzero(np.isnan(x).any(axis=1)):
            x[k] = self.assemble(rows[k])  # which says why it cannot be
        return x[:, self.loops.passive].reshape(*q.shape[:-1], len(self.passive_joints))

    def passive_slopes(self, q: Array) -> Array:
        """Raises AssemblyError if the loops cannot be closed."""
        return self.loops.sensitivity(self.assemble(q))[self.loops.passive]

    def linkage_of(self, joint_names: Sequence[str]) -> Linkage:
        """The couplings, and the passive joints that have limits."""
        return LoopLinkage(self.loops, joint_names, self._assemble_many)

    def serial_chain(self, link: str | None = None) -> Chain | None:
        """Every link is placed by way of the loops."""
        return None

    def require_serial(self, purpose: str) -> None:
        """Always raises NotSerialError."""
        name = self.model.name
        raise NotSerialError(f"{purpose} needs a serial chain, but {name} has closed loops")

    def joints_moving(self, link: str | None = None) -> Flags:
        """Through the loops, any driven joint may move any link."""
        return np.ones(self.dof, bool)

    def joints_from_base(self) -> list[tuple[Joint, bool]]:
        """The way to the tip, and then every joint below the base."""
        below = [(joint, True) for joint in self.model.joints_below(self.base)]
        return super().joints_from_base() + below

    def is_loose(self, gain: float, tolerance: float) -> bool:
        """At a parallel singularity the Jacobian grows without bound."""
        return gain > 1 / tolerance

    def workspace_rotation(self) -> Array | None:
        """That at home, for a platform whose IK takes a whole pose."""
        return self.fk(self.home)[:3, :3] if self.dof > 3 else None

    @property
    def neighbour_span(self) -> float:
        """Few, since a loop's cut-open tree does not show all that lies between two links."""
        return 2

    @property
    def budget(self) -> Budget:
        """Closing the loops is slow, so a map gets few samples, and a wide margin around them."""
        return Budget(
            solve_time=1e-3,
            least_iterations=LevenbergMarquardt.effort,
            samples=300 * self.dof,
            margin=0.4,
            refinements=0,
        )

    def fk(
        self,
        q: JointValues,
        link: str | None = None,
        threads: int | None = None,
        *,
        seed: Any = None,
    ) -> Array:
        """One q that cannot be assembled raises AssemblyError. In a batch its row is NaN."""
        return self._each(q, seed, (4, 4), lambda x: self.loops.tree.fk(self._beside(x, q), link))

    def jacobian(
        self,
        q: JointValues,
        link: str | None = None,
        threads: int | None = None,
        *,
        seed: Any = None,
    ) -> Array:
        def through_loops(x: Array) -> Array:
            return self.loops.tree.jacobian(self._beside(x, q), link) @ self.loops.sensitivity(x)

        return self._each(q, seed, (6, self.dof), through_loops)

    def margins(self, q: JointValues) -> Margins:
        weights = np.array([1 / self.size] * 3 + [TURN_WEIGHT] * 3)[:, None]
        values = np.linalg.svd(weights * self.jacobian(self.configuration(q)) * self.joint_scale)[1]
        return Margins(float(values[-1]), float(1 / (values[0] + 1e-300)))

    def random_q(self, rng: np.random.Generator | int, count: int | None = None) -> Array:
        """Of those that can be assembled and do not bind. An unlimited slide stays near home."""
        rng, wanted, rows = (
            np.random.default_rng(rng),
            1 if count is None else count,
            np.empty((0, self.dof)),
        )
        spread = np.where(self.slides & np.isinf(self.upper - self.lower), 0.12, 1.0)
        for shrink in 0.9 ** np.maximum(np.arange(200) - 20, 0):
            drawn = self.home + shrink * spread * (
                self._uniform(rng, wanted - len(rows)) - self.home
            )
            drawn = drawn[np.isfinite(self._assemble_many(drawn)).all(axis=1)]
            if shrink == 1 or not self.linkage.binds(self.home):  # or none near home would do
                drawn = drawn[~self.linkage.binds(drawn)]
            if len(rows := np.vstack([rows, drawn])) == wanted:
                break
        return rows[0] if count is None else rows

    def outline(self, q: Array) -> list[Array]:
        """Lines through the links' origins, for a stick figure."""
        x, tree = self.assemble(q), self.loops.tree
        paths = [
            [
                self.base,
                *(j.child if down else j.parent for j, down in self.model.path(self.base, tip)),
            ]
            for tip in tree.tips
        ]
        return [np.array([tree.fk(x, link)[:3, 3] for link in path]) for path in paths]

    def ik(
        self, target: Target, seed: Seed = None, *, solver: object = "auto", **options: Any
    ) -> IkResult:
        return solve(self.problem(target, seed, **options), solver)

    def ik_all(
        self, target: Target, seed: Seed = None, *, outside_limits: bool = False, **options: Any
    ) -> IkSolutions:
        """The distinct answers from some starts, in this assembly mode."""
        first, problem = self.ik(target, seed, **options), self.problem(target, seed, **options)
        rows = [first.q] if first else []
        for start in self._other_starts(problem.packed) if first else ():
            found = problem.settle(problem.near_seed(start))
            allowed = problem.meets(found) and not objection(problem, found.q)
            if allowed and np.abs(apart(self, np.array(rows), found.q)).max(axis=1).min() > 1e-3:
                rows.append(problem.near_seed(found.q))
        rows.sort(key=lambda q: moves(problem, q))
        endless = self.dof > sum(goal.constraints for goal in problem.goals)
        rows = rows[:1] if endless else rows
        return IkSolutions(
            np.array(rows).reshape(-1, self.dof),
            False,
            endless and bool(first),
            None if first else first,
        )

    def ik_sweep(
        self,
        target: Target,
        joint: str | None = None,
        seed: Seed = None,
        *,
        count: int = 90,
        **options: Any,
    ) -> IkSweep:
        """Always raises NotSerialError."""
        raise NotSerialError("only a serial arm's joints can be swept")

    def solver_for(
        self, links: Iterable[str | None], lower: Array, upper: Array, mobility: Array
    ) -> GoalSolver:
        """An iteration on the driven joints that closes the loops at each step."""
        return LoopSolver(self, list(links), lower, upper, mobility)

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        return None

    def exact_answer(self, packed: bytes) -> Array | None:
        """For a subclass with a closed form: the answer to a goal for the tip, limits aside."""
        return None

    def _solve_in_lanes(self, *arguments: object) -> None:
        """The native loops cannot keep a loop closed."""

    def _other_starts(self, packed: bytes) -> Array:
        return self.random_q(0, 12)

    def _size_of(self, tree: Kinematics) -> float:
        return tree.size

    def _home_assembly(self, rough: Array) -> Array:
        if (x := self.loops.close(rough, 100)) is None:
            raise DescriptionError(
                f"at home, {self.loops.failure(rough)}. Check {listed(self.passive_joints)}"
            )
        return x

    def _assemble_many(self, rows: Array, seed: Any = None) -> Array:
        x = np.full((len(rows), self.loops.tree.dof), np.nan)
        for k, q in enumerate(rows):
            with contextlib.suppress(AssemblyError):
                x[k] = self.assemble(q, seed)
        return x

    def _beside(self, x: Array, q: JointValues) -> JointValues:
        """The assembly x, and any joints outside the mechanism that q names."""
        if not isinstance(q, Mapping):
            return x
        return dict(zip(self.loops.tree.joint_names, x, strict=True)) | self.other_positions(q)

    def _each(
        self, q: JointValues, seed: Any, shape: tuple[int, int], work: Callable[[Array], Array]
    ) -> Array:
        array = self.configuration(q) if isinstance(q, Mapping) else as_array(q, "q")
        if array.ndim < 2 or array.shape[-1] != self.dof:
            return work(self.assemble(array, seed))
        rows = check_finite(array, "q", self.joint_names).reshape(-1, self.dof)
        out = np.full((len(rows), *shape), np.nan)
        for start in range(0, len(rows), _CHUNK):
            x = self._assemble_many(rows[start : start + _CHUNK], seed)
            good = np.flatnonzero(np.isfinite(x).all(axis=1))
            out[start + good] = work(x[good])
        return out.reshape(*array.shape[:-1], *shape)


def _restored(
    kind: type[ClosedChain],
    own: dict[str, Any],
    model: Model,
    closures: Sequence[Closure],
    tip: str,
) -> ClosedChain:
    """A subclass's constructor would make its model anew, and lose a tool or narrower limits."""
    arm = object.__new__(kind)
    vars(arm).update(own)
    ClosedChain.__init__(arm, model, closures, arm.joint_names, tip, arm.base)
    return arm
