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
from ulna.ik.problem import TURN_WEIGHT, Problem
from ulna.ik.registry import get_solver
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
from ulna.parallel.exact import SAME, BranchChecker, nearest_turn
from ulna.parallel.legs import LegSolver
from ulna.parallel.loops import AssemblyError, Closure, Loops
from ulna.parallel.passive_limits import LoopLinkage
from ulna.parallel.solver import LoopSolver
from ulna.preferences import as_preference
from ulna.values import Array, Flags, JointValues, as_array, check_finite

_CHUNK = 2048  # rows of a batch that are worked on together
CLOSED_FORM_SOLVERS = ("auto", "analytic")


class Margins(NamedTuple):
    """How far a closed chain is from its two kinds of singularity. Lengths are in arm sizes.

    Attributes:
        reach: The least tool motion for a unit of joint motion. It is zero at a serial
            singularity, where the tool loses a direction.
        hold: The least joint motion for a unit of tool motion. It is zero at a parallel
            singularity, where the driven joints no longer hold the tool.
    """

    reach: float
    hold: float


class ClosedChain(Arm):
    """A mechanism made of a tree of joints and the closures that join its branches into loops.

    q holds the driven joints, in radians and metres. The loops' other joints are passive, and
    `linkage` holds their limits. For one q the loops can usually close in several ways, which
    are called assembly modes. The model's home chooses the mode, and need only be near to it.

    Args:
        model: The mechanism with its loops cut open.
        closures: The conditions that close them again.
        driven: The names of the joints that have motors, in the order of q.
        tip: The link that carries the tool.
        base: The link in whose frame poses are given. It defaults to the model's root.

    Attributes:
        mobility: The number of degrees of freedom, which equals the number of driven joints.
        passive_joints: The names of the passive joints.

    Raises:
        InputError: If there is no closure, or a driven joint is named twice.
        DescriptionError: If the loops do not close at home, or the driven joints do not hold them.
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
        """A summary of the mechanism: its numbers of loops and of degrees of freedom."""
        counts = f"closed loops: {len(self.loops.closures)}; degrees of freedom: {self.mobility}"
        return Structure(counts, "pose", None)

    def assemble(self, q: JointValues, seed: Any = None) -> Array:
        """Closes the loops, and returns every joint of `loops.tree`, in radians and metres.

        Args:
            q: The driven joints.
            seed: Positions of passive joints, by name, that are near another assembly mode.
                Without it, the mechanism is followed from home and so keeps home's mode.

        Raises:
            AssemblyError: If the loops cannot be closed.
        """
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
        """Returns whether the loops can be closed at q, in the assembly mode of home."""
        try:
            self.assemble(q)
        except AssemblyError:
            return False
        return True

    def passive_positions(self, q: JointValues, seed: Any = None) -> dict[str, float]:
        """Returns each passive joint's position at q, by name, in radians or metres.

        It takes the `seed` of `assemble`, and raises AssemblyError as that does.
        """
        x = self.assemble(q, seed)[self.loops.passive]
        return dict(zip(self.passive_joints, x.tolist(), strict=True))

    def passive_q(self, q: Array) -> Array:
        """Returns the passive joints in the order of `passive_joints`: (p,), or (N, p) for (N, n).

        Raises:
            AssemblyError: If the loops cannot be closed for some row.
        """
        rows = q.reshape(-1, self.dof)
        x = self._assemble_many(rows)
        for k in np.flatnonzero(np.isnan(x).any(axis=1)):
            x[k] = self.assemble(rows[k])  # which says why it cannot be
        return x[:, self.loops.passive].reshape(*q.shape[:-1], len(self.passive_joints))

    def passive_slopes(self, q: Array) -> Array:
        """Returns the derivatives of `passive_q` at one q, (p, n), or raises AssemblyError."""
        return self.loops.sensitivity(self.assemble(q))[self.loops.passive]

    def linkage_of(self, joint_names: Sequence[str]) -> Linkage:
        """Returns the limits of the couplings and passive joints that follow these joints."""
        return LoopLinkage(self.loops, joint_names, self._assemble_many)

    def serial_chain(self, link: str | None = None) -> Chain | None:
        """Returns None, since the loops have a part in placing every link."""
        return None

    def require_serial(self, purpose: str) -> None:
        """Raises NotSerialError, which says that `purpose` needs a serial chain."""
        name = self.model.name
        raise NotSerialError(f"{purpose} needs a serial chain, but {name} has closed loops")

    def joints_moving(self, link: str | None = None) -> Flags:
        """Returns true for every driven joint, since through the loops each may move any link."""
        return np.ones(self.dof, bool)

    def joints_from_base(self) -> list[tuple[Joint, bool]]:
        """Returns the joints on the way to the tip, and then every joint below the base.

        Each comes with whether it is crossed from parent to child.
        """
        below = [(joint, True) for joint in self.model.joints_below(self.base)]
        return super().joints_from_base() + below

    def is_loose(self, gain: float, tolerance: float) -> bool:
        """Returns whether the tool can move although the driven joints are held.

        That is a parallel singularity, where `gain`, the Jacobian's largest singular value, grows
        without bound. Joint motion below `tolerance`, for a unit of tool motion, counts as none.
        """
        return gain > 1 / tolerance

    def workspace_rotation(self) -> Array | None:
        """Returns the tool's rotation at home if IK takes a whole pose, and otherwise None.

        A map of the workspace holds the tool at this (3, 3) rotation.
        """
        return self.fk(self.home)[:3, :3] if self.dof > 3 else None

    @property
    def neighbour_span(self) -> float:
        """The most joints that may part two links which still count as touching neighbours.

        They are few, since the cut-open tree does not show all that lies between two links.
        """
        return 2

    @property
    def budget(self) -> Budget:
        """What its kinematics cost. Closing loops is slow, so a map gets few samples."""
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
        """Returns the pose of the tip, or of `link`, in the base frame, with lengths in metres.

        Args:
            q: The driven joints: (n,), (N, n), or a mapping by name.
            link: Any link of the model. None is the tip.
            threads: Has no effect on a closed chain.
            seed: Chooses another assembly mode, as in `assemble`.

        Returns:
            (4, 4), or (N, 4, 4) for a batch, in which a row that cannot be assembled is NaN.

        Raises:
            AssemblyError: If a single q cannot be assembled.
        """
        return self._each(q, seed, (4, 4), lambda x: self.loops.tree.fk(self._beside(x, q), link))

    def jacobian(
        self,
        q: JointValues,
        link: str | None = None,
        threads: int | None = None,
        *,
        seed: Any = None,
    ) -> Array:
        """Returns the geometric Jacobian of the driven joints: (6, n), or (N, 6, n) for (N, n).

        Its rows are the linear and then the angular velocity of the link, in the base frame, with
        the loops kept closed. The arguments and errors are those of `fk`.
        """

        def through_loops(x: Array) -> Array:
            return self.loops.tree.jacobian(self._beside(x, q), link) @ self.loops.sensitivity(x)

        return self._each(q, seed, (6, self.dof), through_loops)

    def margins(self, q: JointValues) -> Margins:
        """Returns how far q is from each kind of singularity, or raises AssemblyError."""
        weights = np.array([1 / self.size] * 3 + [TURN_WEIGHT] * 3)[:, None]
        values = np.linalg.svd(weights * self.jacobian(self.configuration(q)) * self.joint_scale)[1]
        return Margins(float(values[-1]), float(1 / (values[0] + 1e-300)))

    def random_q(self, rng: np.random.Generator | int, count: int | None = None) -> Array:
        """Returns a random configuration, or `count` rows of them, from a generator or its seed.

        Each can be assembled, and keeps the limits of driven and passive joints. A prismatic
        joint without limits stays near home.
        """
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
        """Returns a stick figure at q: lines through the links' origins, each (k, 3) in metres."""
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
        """Finds driven joints that meet `target`, in the assembly mode of home.

        The arguments and the result are those of `Arm.ik`. If the goal fixes where every leg
        must end, the answer comes from a closed form and is checked by `fk`, and a failure names
        the leg or the limit. Other goals are searched for, as they are with a numerical `solver`.

        Raises:
            InputError: If the target, the seed or an option is not valid.
        """
        problem = self.problem(target, seed, **options)
        if solver in CLOSED_FORM_SOLVERS and (result := self._solve_exactly(problem)) is not None:
            return result
        return self._search(problem, solver)

    def ik_all(
        self, target: Target, seed: Seed = None, *, outside_limits: bool = False, **options: Any
    ) -> IkSolutions:
        """Finds the distinct answers in the assembly mode of home, nearest to the seed first.

        It takes the options of `ik`. With a closed form the list is complete, and otherwise it
        holds what a dozen searches find. `outside_limits` has no effect on a closed chain.
        """
        first = self.ik(target, seed, **options)
        if not first:
            return IkSolutions(np.empty((0, self.dof)), False, False, first)
        problem, rows = self.problem(target, seed, **options), [first.q]
        if self.dof > sum(goal.constraints for goal in problem.goals):
            return IkSolutions(np.array(rows), False, True)
        branches = self._ranked_branches(problem)
        others = (
            self._searched(problem)
            if branches is None
            else BranchChecker(problem, branches).answers()
        )
        for q in others:
            if np.abs(apart(self, np.array(rows), q)).max(axis=1).min() > SAME:
                rows.append(q)
        rows.sort(key=lambda q: moves(problem, q))
        return IkSolutions(np.array(rows), branches is not None)

    def ik_sweep(
        self,
        target: Target,
        joint: str | None = None,
        seed: Seed = None,
        *,
        count: int = 90,
        **options: Any,
    ) -> IkSweep:
        """Raises NotSerialError, since only the joints of a serial arm can be swept."""
        raise NotSerialError("only a serial arm's joints can be swept")

    def solver_for(
        self, links: Iterable[str | None], lower: Array, upper: Array, mobility: Array
    ) -> GoalSolver:
        """Returns the IK iteration for one goal on each link. It closes the loops at each step."""
        return LoopSolver(self, list(links), lower, upper, mobility)

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """Returns the reason if a leg provably cannot meet the goal to within these tolerances."""
        if goal.link != self.tip:
            return None
        return self._leg_solver.why_out_of_reach(goal, metres, radians)

    def exact_answer(self, packed: bytes) -> Array | None:
        """Returns the usual branch for a packed goal on the tip, limits aside, if there is one.

        A search tries it before it iterates. A general closed chain has no usual branch.
        """
        return None

    @cached_property
    def _leg_solver(self) -> LegSolver:
        return LegSolver(self.loops, self.tip)

    def _branches(self, goal: Goal, metres: float, radians: float) -> Array | None:
        """Every solution of the closed form for a goal on the tip, or None if it has none."""
        return self._leg_solver.branches(goal, metres, radians)

    def _ranks(self, branches: Array, seeds: Array) -> Array:
        """For branches (..., k, n), figures (..., k) whose lowest is the one to try first."""
        return np.asarray(np.abs((branches - seeds) / self.joint_scale).max(axis=-1))

    def _ranked_branches(self, problem: Problem) -> Array | None:
        if len(problem.goals) > 1 or problem.goals[0].link != self.tip:
            return None
        if (branches := self._branches(problem.goals[0], *problem.tolerances)) is None:
            return None
        branches = nearest_turn(self, branches, problem.seed, problem.lower, problem.upper)
        if len(branches) > 1:
            return branches[self._ranks(branches, problem.seed).argsort(kind="stable")]
        return branches

    def _solve_exactly(self, problem: Problem) -> IkResult | None:
        """The result by the closed form, or None if the problem needs a search."""
        options = problem.options
        if options.record or options.on_progress or (options.cancelled and options.cancelled()):
            return None
        if (branches := self._ranked_branches(problem)) is None:
            return None
        self._check_idle_options(problem)
        if options.restarts or len(branches) < 2:
            return BranchChecker(problem, branches).result()
        # Without restarts, another branch counts only if the way downhill from the seed finds it.
        return BranchChecker(problem, branches[:1]).result() or None

    def _check_idle_options(self, problem: Problem) -> None:
        """These options have no part in a closed form, but a mistake in one is still refused."""
        if problem.options.solver_options:
            get_solver("auto").with_options(**problem.options.solver_options)
        if problem.options.prefer is not None:
            as_preference(problem.options.prefer, self)

    def _search(self, problem: Problem, solver: object) -> IkResult:
        return solve(problem, solver)

    def _searched(self, problem: Problem) -> list[Array]:
        """The answers that some random starts lead to."""
        found = (problem.settle(problem.near_seed(start)) for start in self.random_q(0, 12))
        met = (here.q for here in found if problem.meets(here))
        return [problem.near_seed(q) for q in met if not objection(problem, q)]

    def _solve_in_lanes(self, *arguments: object) -> None:
        """The native loops cannot keep a loop closed."""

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
