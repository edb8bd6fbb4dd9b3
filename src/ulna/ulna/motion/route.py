"""The first stage of planning, for steps: solves them into a path."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain, compress, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from ulna import geometry
from ulna.arm import Arm, Seed
from ulna.collision.checker import Checker
from ulna.collision.world import World
from ulna.errors import InputError, listed
from ulna.ik.goals import Goal, Pose
from ulna.ik.result import Status
from ulna.motion.branches import MAX_BRANCHES, branches_of, distance, free_ends
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.checking import check_linkage
from ulna.motion.curves import Curve
from ulna.motion.free_path import search
from ulna.motion.handling import arm_rests, world_after
from ulna.motion.joint_path import Deviation, JointPath, smooth_paths, straight_paths
from ulna.motion.orders import Order, by_name, orders_of
from ulna.motion.path import MotionPath, PathSegment, joint_scale, labelled, tool_points
from ulna.motion.position_limits import TYPING_ERROR, outside_text
from ulna.motion.refusals import Refusal, explain, place_text, refusal_of
from ulna.motion.steps import FreeMove, PoseMove, Step
from ulna.motion.tracing import Stuck, Tolerances, Tracer
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import Array, ArrayLike

TOLERANCES = Tolerances(position=1e-6, orientation=1e-6, path=5e-5)
_FURTHER_SEARCHES = 5  # for a way to another branch. They share a free move's timeout once more
_FREE_STATUSES = {
    "start_collides": "collision",
    "goal_collides": "collision",
    "outside_cone": "refused",
}


class Reached(NamedTuple):
    """How things stand between two steps. There is no world if collisions are not checked."""

    q: Array
    world: World | None


def path_of_steps(
    arm: Arm,
    steps: Step | Iterable[Step],
    start: Seed = None,
    *,
    work: ArrayLike | None = None,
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
        accept: Sees each segment as soon as it is solved, and may raise a `Refusal`. An approach
            then tries another branch.

    Raises:
        InputError: The steps or the start make no sense for this arm.
        Refusal: Says which step has no path, and why.
    """
    frame = None if work is None else geometry.as_offset(work, "work")
    orders = orders_of(arm, steps, frame, cancelled)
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
    limits = MotionLimits.of(arm.model, names, defaults)
    router = Router(arm, limits, tolerances, options, approach, accept, cancelled)
    try:
        return MotionPath(arm, limits, driven, q, router.route(orders, Reached(q, world)))
    except (Refusal, InputError) as failure:
        raise labelled(failure, router.label) from None


@dataclass(eq=False)
class Router:
    """Solves orders one after another, and chooses the IK branch that each is followed on.

    Its configurations hold the joints of `limits`, of which the arm's come first.

    Attributes:
        label: Of the step in hand, for a failure to name.
    """

    arm: Arm
    limits: MotionLimits
    tolerances: Tolerances
    ik_options: Mapping[str, Any]
    approach: bool
    accept: Callable[[PathSegment], None] | None
    cancelled: Cancelled
    label: str = field(default="", init=False)

    def route(self, orders: Sequence[Order], start: Reached) -> list[PathSegment]:
        """A segment for each order, and one more for each approach that is not a pose move."""
        segments: list[PathSegment] = []

        def reached() -> Reached:
            return _after(segments[-1]) if segments else start

        for run in self._runs(orders):
            here = reached()
            try:
                segments += self._follow(run, here)
            except (Stuck, Refusal) as failure:
                failed = self.label
                refusal = explain(failure) if isinstance(failure, Stuck) else failure
                last = orders[segments[-1].number - 1] if segments else run[0]
                # A free move chooses its own way, so it needs no leave to choose another branch.
                is_free = isinstance(last.step, FreeMove) and bool(last.goals)
                hopeless = refusal.status in ("out_of_reach", "cancelled")
                if hopeless or not (self.approach or is_free) or not run[0].is_curve:
                    raise refusal from None
                arrival = run[0]
                # Either kind may as well go straight to the branch that works.
                if is_free or isinstance(last.step, PoseMove):
                    arrival = orders[segments.pop().number - 1]
                if not (other := self._on_another_branch(run, here.q, reached(), arrival)):
                    self.label, reason = failed, f"{refusal.reason}; no other branch tried works"
                    raise Refusal(refusal.status, reason, refusal.where) from None
                segments += other
        return segments

    @cached_property
    def _scale(self) -> Array:
        return joint_scale(self.arm, self.limits.joint_names)

    def _runs(self, orders: Sequence[Order]) -> list[list[Order]]:
        """Curves in a row share a branch, also across a gripper's steps. Others stand alone."""
        runs: list[list[Order]] = []
        for order in orders:
            if (
                runs
                and runs[-1][0].is_curve
                and (order.is_curve or arm_rests(self.arm, order.step))
            ):
                runs[-1].append(order)
            else:
                runs.append([order])
        return runs

    def _follow(self, run: Sequence[Order], here: Reached) -> list[PathSegment]:
        segments = []
        for order in run:
            self.label = order.label
            poll(self.cancelled)
            if order.is_curve:
                segments.append(self._curve(order, here))
            elif isinstance(order.step, FreeMove):
                segments.append(self._free(order, here, self._free_goals(order, here)))
            elif order.goals:
                segments.append(self._straight(order, here, self._pose_target(order, here)))
            else:
                segments.append(self._straight(order, here, self._joint_target(order, here.q)))
            here = _after(segments[-1])
        return segments

    def _by_name(self, q: Array) -> dict[str, float]:
        return dict(zip(self.limits.joint_names, q.tolist(), strict=True))

    def _checker(self, here: Reached) -> Checker:
        """With the gripper as the plan has it there."""
        return self.arm.collider.checker(here.world).with_joints(self._by_name(here.q))

    def _pose_target(self, order: Order, here: Reached) -> Array:
        arm, q, options = self.arm, here.q, self.ik_options
        if here.world:
            options = {**options, "avoid_collisions": True, "world": self._checker(here).world}
        result = arm.ik(order.goals, q[: arm.dof], **options)
        # An arm that begins in contact may end in it. The check of the path judges that.
        may_stay = result.status is Status.COLLISION and self._checker(here).touching(q[: arm.dof])
        if not (result or may_stay):
            wanted = next((goal.position for goal in order.goals if len(goal.fixed)), None)
            point = tool_points(arm, order.goals, result.q) if wanted is None else wanted
            raise refusal_of(result, place_text(1, point))
        return np.concatenate([result.q, q[arm.dof :]])

    def _joint_target(self, order: Order, q: Array) -> Array:
        limits, end = self.limits, q.tolist()
        for name, position in order.joints.items():
            j = limits.joint_names.index(name)
            nearest = min(max(position, limits.lower[j]), limits.upper[j])
            inward = min(nearest, end[j]) <= position <= max(nearest, end[j])
            if not inward and abs(nearest - position) > TYPING_ERROR:
                text = outside_text(self.arm.model, limits, j, position)
                raise Refusal("joint_limits", f"{name} is sent to {text}")
            end[j] = position if inward else nearest
        return np.array(end)

    def _free_goals(self, order: Order, here: Reached) -> Array:
        """Rows of the arm's joints that a free move may end in, the best first."""
        arm, n = self.arm, self.arm.dof
        if not order.goals:
            end = self._joint_target(order, here.q)
            if moved := list(compress(self.limits.joint_names[n:], end[n:] != here.q[n:])):
                raise InputError(f"a free move cannot move {listed(moved)}; give that its own step")
            return end[None, :n]
        rows = free_ends(arm, self._checker(here), order.goals, order.cone, here.q[:n])
        try:  # which slides spare joints to the nearest clear answer, or says why there is none
            return np.vstack([self._pose_target(order, here)[:n], rows])
        except Refusal as refusal:
            if len(rows) and refusal.status != "cancelled":
                return rows
            if refusal.status == "collision":
                raise Refusal("collision", f"the goal collides: {refusal.reason}") from None
            raise

    def _free(
        self, order: Order, here: Reached, goals: Array, time_share: float = 1.0
    ) -> PathSegment:
        step, n, limits = order.step, self.arm.dof, self.limits.around(here.q)
        assert isinstance(step, FreeMove)
        goals = goals.clip(limits.lower[:n], limits.upper[:n])
        problem = self.arm, self._checker(here), here.q[:n], goals, time_share * step.timeout
        try:
            found = search(*problem, step.margin, order.cone, cancelled=self.cancelled)
        except Refusal as refusal:
            status = _FREE_STATUSES.get(refusal.status, refusal.status)
            raise Refusal(status, refusal.reason) from None
        rows = np.hstack([found, np.tile(here.q[n:], (len(found), 1))])
        rows = rows.clip(limits.lower, limits.upper)
        edges = (straight_paths(a, b, self._scale, limits) for a, b in pairwise(rows))
        return self._segment(order, here, list(chain(*edges)), rows[-1], limits)

    def _straight(self, order: Order, here: Reached, end: Array) -> PathSegment:
        limits = self.limits.around(here.q)
        end = end.clip(limits.lower, limits.upper)  # IK may pass a limit by rounding
        return self._segment(
            order, here, straight_paths(here.q, end, self._scale, limits), end, limits
        )

    def _curve(self, order: Order, here: Reached) -> PathSegment:
        q, n, limits = here.q, self.arm.dof, self.limits.around(here.q)
        curve = Curve(self.arm, q[:n], order.goals, order.via)
        tracer = Tracer(self.arm, curve, limits.lower[:n], limits.upper[:n], self.tolerances)
        traced, shares = tracer.trace(q[:n], partial(poll, self.cancelled))
        rows = np.hstack([traced, np.tile(q[n:], (len(traced), 1))])
        rows = rows.clip(limits.lower, limits.upper)
        nodes, deviation = np.column_stack([rows, shares]), tracer.deviation_of
        scale = np.append(self._scale, 1 / curve.extent if curve.extent else np.inf)
        pieces = smooth_paths(nodes, scale, limits, deviation, self.cancelled)
        return self._segment(order, here, pieces, rows[-1], limits, deviation)

    def _segment(
        self,
        order: Order,
        here: Reached,
        pieces: list[JointPath],
        end: Array,
        limits: MotionLimits,
        deviation: Deviation | None = None,
    ) -> PathSegment:
        tool = partial(tool_points, self.arm, order.goals)
        pace = order.step.speed, order.step.speed_scale
        segment = PathSegment(
            order.number, order.label, pieces, end, limits, tool, deviation, *pace
        )
        if here.world:
            world = world_after(self.arm.collider.arm, here.world, order.step, self._by_name(end))
            segment = segment._replace(
                checker=self._checker(here).ignoring(order.gripped), world=world
            )
        if self.approach:  # now, so that another branch can be tried
            check_linkage(self.arm, segment, self.cancelled)
        if self.accept:
            self.accept(segment)
        return segment

    def _on_another_branch(
        self, run: Sequence[Order], q: Array, before: Reached, arrival: Order
    ) -> list[PathSegment]:
        """The run, after a joint move from `before` to another branch of its start `q`.

        The joint move counts toward the order `arrival`. It gives nothing if no branch works.
        """
        is_free, searches = isinstance(arrival.step, FreeMove), 0
        for branch in self._branches(run[0], q[: self.arm.dof], arrival):
            start = np.concatenate([branch, q[self.arm.dof :]])
            if is_free and (
                searches == _FURTHER_SEARCHES or self._checker(before).touching(branch)
            ):
                continue
            try:
                if is_free:  # the search may be slow, so it comes last
                    rest, searches = self._follow(run, Reached(start, before.world)), searches + 1
                    return [self._free(arrival, before, branch[None], 1 / _FURTHER_SEARCHES), *rest]
                approach = self._straight(arrival, before, start)
                return [approach, *self._follow(run, _after(approach))]
            except (Stuck, Refusal, InputError) as failure:
                if isinstance(failure, Refusal) and failure.status == "cancelled":
                    raise
                poll(self.cancelled)
        return []

    def _branches(self, first: Order, q: Array, arrival: Order) -> Iterator[Array]:
        """Other configurations that `first` could start in, nearest to `q` first."""
        arm = self.arm
        goals: Sequence[Goal] = Curve(arm, q, first.goals, first.via).goals_at(0)
        if arrival is not first:
            goals = arrival.goals
        elif arm.dof >= 6 and len(goals) == len(arm.tips) == 1:
            goals = [Pose(arm.fk(q, goals[0].link), goals[0].link)]
        nearest = islice(branches_of(arm, goals, q), MAX_BRANCHES)
        return (row for row in nearest if distance(arm, row, q) > 1e-4)


def _after(segment: PathSegment) -> Reached:
    return Reached(segment.end, segment.world)
