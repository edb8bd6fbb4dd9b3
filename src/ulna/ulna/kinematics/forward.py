"""Forward kinematics and the Jacobian of part of a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, TypeVar, cast

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError, listed
from ulna.geometry import norm
from ulna.kinematics import native
from ulna.kinematics.chain import Chain
from ulna.kinematics.linkage import Linkage
from ulna.kinematics.mechanism import Budget, Mechanism
from ulna.kinematics.tips import default_tip
from ulna.model.joint import Joint
from ulna.model.tree import Model
from ulna.threads import in_chunks
from ulna.values import Array, Flags, JointValues, as_array, check_finite, frozen

_ROWS_PER_CHUNK = 16384
_MAX_CACHED = 256
_MAX_REDRAWS = 50
_BUDGET = Budget(solve_time=1e-5, least_iterations=1, samples=100_000, margin=0.1, refinements=4)

T = TypeVar("T")


class Kinematics(Mechanism):
    """The joints between `base` and one tip or several: a `Mechanism` without loops.

    Attributes:
        joint_names: The joints that q holds, from base to tip. A mimic joint counts as its leader.
        lower, upper, max_velocity, max_acceleration, max_jerk, max_effort: Infinite where not
            stated.
        home: The configuration that the arm starts in, and the default seed.
        slides: Which joints are prismatic.
        wraps: Which joints a whole turn brings back to the same place.
        size: The length of the arm in metres, by which lengths are scaled to mix with angles.
        joint_scale: For each joint, the move that is like one radian: 1, or `size` if it slides.
    """

    closed = False  # whether it has loops. It is for users: Ulna itself calls `Mechanism`'s methods
    passive_joints: tuple[str, ...] = ()

    def __init__(
        self,
        model: Model,
        base: str | None = None,
        tip: str | Sequence[str] | None = None,
        *,
        joints: Sequence[str] = (),
        size: float = 0.0,
    ) -> None:
        self.model = model
        self.base = base or model.root
        self.tips = (tip,) if isinstance(tip, str) and tip else tuple(tip or ())
        self.tips = self.tips or (default_tip(model, self.base),)
        self.tip = self.tips[0]

        moving = [j for tip in self.tips for j, _ in model.path(self.base, tip) if j.moves]
        self.joint_names = tuple(
            joints or dict.fromkeys(model.drive(j.name).leader for j in moving)
        )
        self.dof = len(self.joint_names)
        if not self.dof:
            raise DescriptionError(f"no joint moves {listed(self.tips)} relative to {self.base}")
        self._chains: dict[str, Chain] = {}
        self._cache: dict[Hashable, Any] = {}
        self._to_tip = self.chain().native

        limits = [model.limits(name) for name in self.joint_names]
        self.lower = frozen([limit.lower + 0.0 for limit in limits])
        self.upper = frozen([limit.upper + 0.0 for limit in limits])  # NumPy has -0.0 below 0.0
        self.max_velocity = frozen([limit.velocity for limit in limits])
        self.max_acceleration = frozen([limit.acceleration for limit in limits])
        self.max_jerk = frozen([limit.jerk for limit in limits])
        self.max_effort = frozen([limit.effort for limit in limits])
        self.home = frozen([model.home[name] for name in self.joint_names])
        self.slides = np.array([model.joints[name].slides for name in self.joint_names])
        self.wraps = ~self.slides
        for name, joint in model.joints.items():
            if joint.mimic and (drive := model.drive(name)).leader in self.joint_names:
                periodic = not joint.slides and drive.multiplier % 1 == 0
                self.wraps[self.joint_names.index(drive.leader)] &= periodic
        self.size = size or max(self._length(self.chain(tip)) for tip in self.tips) or 1.0
        self.joint_scale = frozen(np.where(self.slides, self.size, 1.0))

    def __repr__(self) -> str:
        span = f"{self.base} to {listed(self.tips)}"
        return f"<{type(self).__name__} {self.model.name!r}: {self.dof} joints, {span}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.base, self.tips)

    def fk(self, q: JointValues, link: str | None = None, threads: int | None = None) -> Array:
        """The pose of the tip, or of any link, in the base frame: (4, 4), or (N, 4, 4) for (N, n).

        Joints of the model that are not the arm's stand at home, unless q names them.
        """
        chain = self._to_tip if link is None else self.chain(link).native
        pose = chain.fk(q)
        return self._evaluate("fk", q, link, threads) if pose is None else pose

    def jacobian(
        self, q: JointValues, link: str | None = None, threads: int | None = None
    ) -> Array:
        """The geometric Jacobian: (6, n), or (N, 6, n) for (N, n).

        Rows are the linear, then the angular velocity of the link's origin, in the base frame.
        """
        chain = self._to_tip if link is None else self.chain(link).native
        J = chain.jacobian(q)
        return self._evaluate("jacobian", q, link, threads) if J is None else J

    def manipulability(self, q: JointValues) -> Any:
        """Yoshikawa's measure: the product of the Jacobian's singular values, zero if singular.

        An arm of three joints or fewer is judged on its position alone. A batch gives (N,).
        """
        J = np.nan_to_num(self.jacobian(q))  # loops that do not close give NaN
        values = np.linalg.svd(J[..., :3, :] if self.dof <= 3 else J, compute_uv=False)
        return values[..., : self._rank].prod(axis=-1)

    def random_q(self, rng: np.random.Generator | int, count: int | None = None) -> Array:
        """A random configuration, or `count` rows of them, uniform within the limits.

        `rng` is a generator or a seed. The limits of couplings count too. A joint without limits
        takes one turn, or the arm's size.
        """
        rng, linkage = np.random.default_rng(rng), self.linkage
        q = self._uniform(rng, count)
        if linkage:
            rows = q.reshape(-1, self.dof)
            for _ in range(_MAX_REDRAWS):
                if not (bound := linkage.binds(rows)).any():
                    break
                rows[bound] = self._uniform(rng, int(bound.sum()))
            for k in np.flatnonzero(linkage.binds(rows)):  # the couplings leave very little room
                rows[k] = linkage.unbound(rows[k], self.lower, self.upper)
        return q

    def _uniform(self, rng: np.random.Generator, count: int | None) -> Array:
        span = np.where(self.slides, self.size, math.pi)
        lower = np.where(np.isinf(self.lower), np.minimum(-span, self.upper - span), self.lower)
        upper = np.where(np.isinf(self.upper), np.maximum(span, self.lower + span), self.upper)
        shape = (self.dof,) if count is None else (count, self.dof)
        return rng.uniform(lower, upper, shape)

    def configuration(self, q: JointValues, what: str = "q") -> Array:
        """One checked configuration, from n numbers or by name.

        Joints that are not named are at home. Those of the model that are not the arm's, such as
        a gripper's, are passed over.
        """
        if isinstance(q, Mapping):
            own = self.own_entries(q)
            q = [own.get(name, x) for name, x in zip(self.joint_names, self.home, strict=True)]
        array = as_array(q, what)
        if array.shape != (self.dof,):
            raise InputError(self._wrong_shape(what, array))
        return check_finite(array, what, self.joint_names)

    def rates(self, values: JointValues, what: str) -> Array:
        """Checked velocities or efforts, from n numbers or by name. Those not named are zero."""
        if isinstance(values, Mapping):
            values = {**dict.fromkeys(self.joint_names, 0.0), **values}
        return self.configuration(values, what)

    def own_entries(self, by_joint: Mapping[str, T]) -> dict[str, T]:
        """The entries for the arm's joints. A name that the model lacks is refused, as a slip."""
        for name in by_joint:
            if name not in self.model.joints:
                raise UnknownNameError("joint", name, self.joint_names)
        return {name: value for name, value in by_joint.items() if name in self.joint_names}

    def other_positions(self, q: JointValues) -> dict[str, float]:
        """The checked positions that q gives by name to joints outside the arm, as to a gripper."""
        if not isinstance(q, Mapping):
            return {}
        own = {*self.joint_names, *self.passive_joints}
        names = [name for name in self.model.independent_joints if name in q and name not in own]
        positions = as_array([q[name] for name in names], "q")
        if positions.ndim != 1:
            raise InputError("q must give one number for each joint that it names")
        return dict(zip(names, check_finite(positions, "q", names).tolist(), strict=True))

    def index(self, joint: str) -> int:
        """Where a joint stands in q."""
        if joint not in self.joint_names:
            raise UnknownNameError("joint", joint, self.joint_names)
        return self.joint_names.index(joint)

    def chain(self, link: str | None = None) -> Chain:
        """The joints from the base to a link, or to the tip. Those not in q stay at home."""
        link = self.tip if link is None else link
        if not isinstance(link, str) or link not in self._chains:
            self._chains[link] = Chain(self.model, self.base, link, self.joint_names)
        return self._chains[link]

    def serial_chain(self, link: str | None = None) -> Chain | None:
        """The joints that place a link one after another. In a tree, every link has them."""
        return self.chain(link)

    def require_serial(self, purpose: str) -> None:
        """Raise NotSerialError if the mechanism has closed loops, which a tree never has."""

    @cached_property
    def linkage(self) -> Linkage:
        """The limits of what follows the arm's joints, beside `lower` and `upper`."""
        return self.linkage_of(self.joint_names)

    def linkage_of(self, joint_names: Sequence[str]) -> Linkage:
        """The limits of the couplings that follow these joints. A mimic's are in its leader's."""
        names = tuple(joint_names)
        return self.cached(("linkage", names), lambda: Linkage(self.model, names))

    def joints_moving(self, link: str | None = None) -> Flags:
        """For each joint of q, whether it lies on the way from the base to the link."""
        return self.chain(link).moving

    def joints_from_base(self) -> list[tuple[Joint, bool]]:
        """The joints from the base to each tip in turn, and whether each is crossed downward."""
        return [step for tip in self.tips for step in self.model.path(self.base, tip)]

    def outline(self, q: Array) -> list[Array]:
        """A stick figure at q: for each tip, the origins of the links that lead to it."""
        lines = []
        for tip in self.tips:
            links = [j.child if down else j.parent for j, down in self.model.path(self.base, tip)]
            lines.append(np.array([np.zeros(3), *(self.fk(q, link)[:3, 3] for link in links)]))
        return lines

    def passive_positions(self, q: JointValues) -> dict[str, float]:
        """The position of each passive joint at q, by name. A tree has none."""
        return {}

    def passive_q(self, q: Array) -> Array:
        """The same as an array, in the order of `passive_joints`."""
        return q[..., :0]

    def passive_slopes(self, q: Array) -> Array:
        """The derivatives of `passive_q` at q: (0, n) for a tree."""
        return np.zeros((0, self.dof))

    def assembles(self, q: Array) -> bool:
        """Whether the links can be put together at q, as a tree's always can."""
        return True

    def is_loose(self, gain: float, tolerance: float) -> bool:
        """Whether the tool can move with the joints held, which in a tree it never can."""
        return False

    def workspace_rotation(self) -> Array | None:
        """The rotation at which to map the workspace. For a tree it is None, which allows any."""
        return None

    @property
    def neighbour_span(self) -> float:
        """The most joints between two links that count as neighbours: in a tree, any number."""
        return math.inf

    @property
    def budget(self) -> Budget:
        """What the kinematics cost. The native loops are quick enough to be used freely."""
        return _BUDGET

    def solver_for(
        self, links: Iterable[str | None], lower: Array, upper: Array, mobility: Array
    ) -> native.GoalSolver:
        """The native IK iteration for one goal on each of these links, within these limits."""
        return self._native_solver(links, lower, upper, mobility)

    def spans(self, lower: Array, upper: Array) -> Array:
        """How far from the seed restarts go. A joint that wraps has seen it all in one turn."""
        span = np.where(self.slides, self.size, math.pi)
        return np.where(self.wraps | np.isinf(upper - lower), span, np.maximum(span, upper - lower))

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Keeps something that depends only on the arm and on `key`, and is slow to make."""
        made = self._cache.get(key, self)
        if made is self:
            if len(self._cache) >= _MAX_CACHED:
                self._cache.clear()
            made = self._cache[key] = make()
        return cast(T, made)

    @cached_property
    def _rank(self) -> int:
        """How many directions the arm can move in at best: a planar arm never has all six."""
        J = self.jacobian(self.random_q(0, 8))[:, : 3 if self.dof <= 3 else 6]
        return int(np.linalg.matrix_rank(J, tol=1e-4 * min(self.size, 1)).max())

    def _native_solver(
        self, links: Iterable[str | None], lower: Array, upper: Array, mobility: Array
    ) -> native.Solver:
        chains = tuple(self.chain(link).native for link in links)
        spans = self.spans(lower, upper)
        return native.make_solver(chains, lower, upper, mobility, spans, self.wraps, self.size)

    def _evaluate(
        self, what: Literal["fk", "jacobian"], q: JointValues, link: str | None, threads: int | None
    ) -> Array:
        """For any q but a plain vector of floats."""
        chain = self.chain(link)
        if isinstance(q, Mapping):
            if others := self.other_positions(q):
                chain = Chain(self.model, self.base, link or self.tip, self.joint_names, others)
            q = self.configuration(q)
        kernel, shape = getattr(chain.native, what), (4, 4) if what == "fk" else (6, self.dof)
        array = as_array(q, "q")
        if array.shape[-1:] != (self.dof,):
            raise InputError(self._wrong_shape("q", array))
        rows = array.reshape(-1, self.dof)
        out = np.empty((len(rows), *shape))
        fine = in_chunks(
            lambda part: kernel(rows[part], out[part]), len(rows), _ROWS_PER_CHUNK, threads
        )
        if not all(fine):
            check_finite(array, "q", self.joint_names)
        return out.reshape(*array.shape[:-1], *shape)

    def _wrong_shape(self, what: str, array: Array) -> str:
        wanted = f"{self.dof} values ({listed(self.joint_names)})"
        return f"{what} must have {wanted}, but has shape {array.shape}"

    def _length(self, chain: Chain) -> float:
        length = sum(
            norm(step[:3, 3]) for step in (*(s.origin for s in chain.stages[1:]), chain.tip)
        )
        for stage in chain.stages:
            if stage.joint.slides:
                travel = max(abs(stage.joint.limits.lower), abs(stage.joint.limits.upper))
                length += travel if travel < 100 else 1.0
        return length
