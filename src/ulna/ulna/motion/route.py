"""The first stage of planning, for steps: solves them into a path."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ulna import geometry
from ulna.arm import Arm, Seed
from ulna.collision.world import World
from ulna.errors import InputError
from ulna.ik.goals import Goal, Pose
from ulna.motion.blending import blended
from ulna.motion.branches import MAX_BRANCHES, branches_of, distance
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.checking import check_linkage
from ulna.motion.curves import LineOrArc
from ulna.motion.handling import arm_rests
from ulna.motion.look_ahead import guides_along
from ulna.motion.orders import Order, by_name, orders_of
from ulna.motion.path import MotionPath, PathSegment, labelled
from ulna.motion.refusals import Refusal, explain
from ulna.motion.segments import Reached, StepSolver
from ulna.motion.steps import FreeMove, PoseMove, Step, check_distance
from ulna.motion.tracing import Stuck, Tolerances
from ulna.statuses import PlanStatus
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, ArrayLike

TOLERANCES = Tolerances(position=1e-6, orientation=1e-6, path=5e-5)
_HOPELESS = (PlanStatus.OUT_OF_REACH, PlanStatus.CANCELLED)  # no other way can mend these
_FURTHER_SEARCHES = 5  # for a way to another branch. They share a free move's timeout once more


def path_of_steps(
    arm: Arm,
    steps: Step | Iterable[Step],
    start: Seed = None,
    *,
    work: ArrayLike | None = None,
    blend: float = 0.0,
    approach: bool = False,
    tolerances: Tolerances = TOLERANCES,
    ik_options: Mapping[str, Any] | None = None,
    defaults: Defaults | None = None,
    world: World | None = None,
    accept: Callable[[PathSegment], None] | None = None,
    cancelled: Cancelled = None,
) -> MotionPath:
    """The path through `steps`. The arguments that `plan_motion` also has mean the same.

    Args:
        ik_options: Further keywords of `Arm.ik`, for pose moves.
        world: The one that it starts in. Without one, the segments get no `checker`.
        accept: Sees each segment, with its corners rounded, and may raise a `Refusal`. Where
            another branch could be tried, it sees it as soon as it is solved too.

    Raises:
        InputError: The steps or the start make no sense for this arm.
        Refusal: Says which step has no path, and why.
    """
    frame = None if work is None else geometry.as_offset(work, "work")
    check_distance(blend, "blend")
    orders = orders_of(arm, steps, frame, blend or 0.0, cancelled)
    given = {} if start is None else by_name(arm, start, "the start")
    named = dict.fromkeys(name for order in orders for name in order.joints)
    moves_arm = any(order.goals for order in orders) or not named.keys().isdisjoint(arm.joint_names)
    driven = tuple(dict.fromkeys((*(arm.joint_names if moves_arm or not named else ()), *named)))
    names = tuple(dict.fromkeys((*arm.joint_names, *named, *given)))
    standing = {**arm.model.home, **(world.joints if world else {}), **given}
    q = np.array([standing[name] for name in names], float)

    options = {
        "position_tolerance": tolerances.position,
        "orientation_tolerance": tolerances.orientation,
        **({"cancelled": cancelled} if cancelled else {}),
        **(ik_options or {}),
    }
    limits = arm.cached(
        ("limits", names, defaults), partial(MotionLimits.of, arm.model, names, defaults)
    )
    router = Router(StepSolver(arm, limits, tolerances, options, cancelled), approach, accept)
    try:
        return MotionPath(arm, limits, driven, q, router.route(orders, Reached(q, world)))
    except (Refusal, InputError) as failure:
        raise labelled(failure, router.label) from None


@dataclass(eq=False)
class Router:
    """Solves orders one after another, and chooses the IK branch that each is followed on.

    Attributes:
        label: Of the step in hand, for a failure to name.
    """

    solver: StepSolver
    approach: bool
    accept: Callable[[PathSegment], None] | None
    label: str = field(default="", init=False)
    _blended: set[int] = field(default_factory=set, init=False)  # steps that a blend changes

    def route(self, orders: Sequence[Order], start: Reached) -> list[PathSegment]:
        """A segment for each order, and one more for each approach that is not a pose move."""
        self._blended = {n for o in orders if o.blend for n in (o.number, o.number + 1)}
        segments: list[PathSegment] = []
        for run in self._runs(orders):
            last = orders[segments[-1].number - 1] if segments else run[0]
            # A free move chooses its own way, so it needs no leave to choose another branch.
            is_free = isinstance(last.step, FreeMove) and bool(last.goals)
            may_retry = (self.approach or is_free) and run[0].is_curve
            here = _after(segments[-1]) if segments else start
            try:
                segments += self._follow_or_look_ahead(run, here, may_retry)
            except Refusal as refusal:
                if refusal.status in _HOPELESS or not may_retry:
                    raise
                failed, arrival = self.label, run[0]
                # Either kind may as well go straight to the branch that works.
                if is_free or isinstance(last.step, PoseMove):
                    arrival = orders[segments.pop().number - 1]
                before = _after(segments[-1]) if segments else start
                if not (other := self._on_another_branch(run, here.q, before, arrival)):
                    self.label, reason = failed, f"{refusal.reason}; no other branch tried works"
                    raise Refusal(refusal.status, reason, refusal.where) from None
                segments += other
        return self._with_blends(segments)

    def _with_blends(self, segments: list[PathSegment]) -> list[PathSegment]:
        if not self._blended:
            return segments
        rounded = blended(self.solver.arm, segments, self.solver.cancelled)
        for segment in rounded:
            if self.accept and segment.number in self._blended:
                self.label = segment.label
                self.accept(segment)
        return rounded

    def _runs(self, orders: Sequence[Order]) -> list[list[Order]]:
        """Curves in a row share a branch, also across a gripper's steps. Others stand alone."""
        runs: list[list[Order]] = []
        for order in orders:
            if (
                runs
                and runs[-1][0].is_curve
                and (order.is_curve or arm_rests(self.solver.arm, order.step))
            ):
                runs[-1].append(order)
            else:
                runs.append([order])
        return runs

    def _follow_or_look_ahead(
        self, run: Sequence[Order], here: Reached, may_retry: bool
    ) -> list[PathSegment]:
        """Spare joints move least, unless that takes one to a limit and another choice does not."""
        segments: list[PathSegment] = []
        try:
            segments = self._follow(run, here, may_retry)
            if not (run[0].is_curve and any(map(_rides_a_limit, segments))):
                return segments
        except Stuck as stuck:
            if (refusal := explain(stuck)).status in _HOPELESS:
                raise refusal from None
        except Refusal as failure:
            if (refusal := failure).status != PlanStatus.TOO_FAST:
                raise
        failed = self.label
        try:
            if guides := self._guides(run, here):
                guided = self._follow(run, here, may_retry, guides)
                return min(guided, segments or guided, key=_piece_count)
        except (Stuck, Refusal, InputError) as failure:  # the first outcome stands
            if isinstance(failure, Refusal) and failure.status == PlanStatus.CANCELLED:
                raise
        if segments:
            return segments
        self.label = failed
        raise refusal

    def _follow(
        self,
        run: Sequence[Order],
        here: Reached,
        may_retry: bool = True,
        guides: Mapping[int, Trajectory] | None = None,
    ) -> list[PathSegment]:
        segments = []
        for order in run:
            self.label = order.label
            poll(self.solver.cancelled)
            segment = self.solver.solve(order, here, guides.get(order.number) if guides else None)
            segments.append(self._accepted(segment, may_retry))
            here = _after(segment)
        return segments

    def _accepted(self, segment: PathSegment, may_retry: bool = True) -> PathSegment:
        """Checks a segment now, so that a failure comes early, or another branch can be tried."""
        if self.approach:
            check_linkage(self.solver.arm, segment, self.solver.cancelled)
        if self.accept and (may_retry or segment.number not in self._blended):
            self.accept(segment)
        return segment

    def _guides(self, run: Sequence[Order], here: Reached) -> dict[int, Trajectory] | None:
        """What the joints should do along each curve of a run, by its order's number."""
        solver, q, tracers = self.solver, here.q, {}
        arm = solver.arm
        for order in (order for order in run if order.is_curve):
            poll(solver.cancelled)
            tracers[order.number] = tracer = solver.tracer(order, q)
            # Any answer for its end will do, to say where the tool begins the next one.
            end = arm.ik(tracer.curve.goals_at(1), q[: arm.dof])
            q = np.concatenate([end.q, q[arm.dof :]])
        if not any(tracer.has_spare_joints for tracer in tracers.values()):
            return None
        start, checker = here.q[: arm.dof], solver.checker(here) if here.world else None
        # A gripper's step or an attach changes what is clear. The path's own check then decides.
        if checker and (len(tracers) < len(run) or checker.touching(start)):
            checker = None
        guides = guides_along([*tracers.values()], start, checker, partial(poll, solver.cancelled))
        return dict(zip(tracers, guides, strict=True)) if guides else None

    def _on_another_branch(
        self, run: Sequence[Order], q: Array, before: Reached, arrival: Order
    ) -> list[PathSegment]:
        """The run, after a joint move from `before` to another branch of its start `q`.

        The joint move counts toward the order `arrival`. It gives nothing if no branch works.
        """
        is_free, searches = isinstance(arrival.step, FreeMove), 0
        solver, n = self.solver, self.solver.arm.dof
        for branch in self._branches(run[0], q[:n], arrival):
            start = np.concatenate([branch, q[n:]])
            if is_free and (
                searches == _FURTHER_SEARCHES or solver.checker(before).touching(branch)
            ):
                continue
            try:
                if is_free:  # the search may be slow, so it comes last
                    rest, searches = self._follow(run, Reached(start, before.world)), searches + 1
                    way = solver.free(arrival, before, branch[None], 1 / _FURTHER_SEARCHES)
                    return [self._accepted(way), *rest]
                approach = self._accepted(solver.straight(arrival, before, start))
                if arrival is run[0]:  # the order's blend is for its own end
                    approach = approach._replace(blend=0.0)
                return [approach, *self._follow(run, _after(approach))]
            except (Stuck, Refusal, InputError) as failure:
                if isinstance(failure, Refusal) and failure.status == PlanStatus.CANCELLED:
                    raise
                poll(solver.cancelled)
        return []

    def _branches(self, first: Order, q: Array, arrival: Order) -> Iterator[Array]:
        """Other configurations that `first` could start in, nearest to `q` first."""
        arm = self.solver.arm
        goals: Sequence[Goal] = LineOrArc(arm, q, first.goals, first.via).goals_at(0)
        if arrival is not first:
            goals = arrival.goals
        elif arm.dof >= 6 and len(goals) == len(arm.tips) == 1:
            goals = [Pose(arm.fk(q, goals[0].link), goals[0].link)]
        nearest = islice(branches_of(arm, goals, q), MAX_BRANCHES)
        return (row for row in nearest if distance(arm, row, q) > 1e-4)


def _after(segment: PathSegment) -> Reached:
    return Reached(segment.end, segment.world)


def _rides_a_limit(segment: PathSegment) -> bool:
    """Whether a joint that moves in it is on a limit between its ends, where it has a kink."""
    if not (segment.deviation and segment.pieces):
        return False
    q, limits = np.concatenate([piece.nodes[:, :-1] for piece in segment.pieces]), segment.limits
    on_limit = ((q[1:-1] <= limits.lower) | (q[1:-1] >= limits.upper)).any(axis=0)
    return bool((on_limit & (np.ptp(q, axis=0) > 0)).any())


def _piece_count(segments: Sequence[PathSegment]) -> int:
    return sum(len(segment.pieces) for segment in segments)
