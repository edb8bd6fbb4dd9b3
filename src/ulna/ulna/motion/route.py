"""The first stage of planning, for steps: solves them into a path."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ulna import geometry
from ulna.arm import Arm, Seed
from ulna.errors import InputError
from ulna.ik.goals import Goal, Pose
from ulna.ik.result import Status
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.checking import check_linkage
from ulna.motion.curves import Curve
from ulna.motion.joint_path import Deviation, JointPath, smooth_paths, straight_paths
from ulna.motion.orders import Order, by_name, orders_of
from ulna.motion.path import MotionPath, PathSegment, joint_scale, labelled, tool_points
from ulna.motion.position_limits import TYPING_ERROR, outside_text
from ulna.motion.refusals import Refusal, explain, place_text, refusal_of
from ulna.motion.steps import PoseMove, Step
from ulna.motion.tracing import Stuck, Tolerances, Tracer
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import Array, ArrayLike

TOLERANCES = Tolerances(position=1e-6, orientation=1e-6, path=5e-5)
_MAX_BRANCHES = 40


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
    accept: Callable[[PathSegment], None] | None = None,
    cancelled: Cancelled = None,
) -> MotionPath:
    """The path through `steps`. The arguments that `plan_motion` also has mean the same.

    Args:
        ik_options: Further keywords of `Arm.ik`, for pose moves.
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
    driven = tuple(dict.fromkeys((*(arm.joint_names if moves_arm else ()), *named)))
    names = tuple(dict.fromkeys((*arm.joint_names, *named, *given)))
    q = np.array([given.get(name, arm.model.home[name]) for name in names], float)

    options = {
        "position_tolerance": tolerances.position,
        "orientation_tolerance": tolerances.orientation,
        **({"cancelled": cancelled} if cancelled else {}),
        **(ik_options or {}),
    }
    limits = MotionLimits.of(arm.model, names, defaults)
    router = Router(arm, limits, tolerances, options, approach, accept, cancelled)
    try:
        return MotionPath(arm, limits, driven, q, router.route(orders, q))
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

    def route(self, orders: Sequence[Order], start: Array) -> list[PathSegment]:
        """A segment for each order, and one more for each approach that is not a pose move."""
        segments: list[PathSegment] = []

        def reached() -> Array:
            return segments[-1].end if segments else start

        for run in self._runs(orders):
            q = reached()
            try:
                segments += self._follow(run, q)
            except (Stuck, Refusal) as failure:
                failed = self.label
                refusal = explain(failure) if isinstance(failure, Stuck) else failure
                hopeless = refusal.status in ("out_of_reach", "cancelled")
                if hopeless or not self.approach or not run[0].is_curve:
                    raise refusal from None
                arrival = run[0]
                # A pose move may as well go straight to the branch that works.
                if segments and isinstance(orders[segments[-1].number - 1].step, PoseMove):
                    arrival = orders[segments.pop().number - 1]
                if not (other := self._on_another_branch(run, q, reached(), arrival)):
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
            arm_rests = not order.goals and order.joints.keys().isdisjoint(self.arm.joint_names)
            if runs and runs[-1][0].is_curve and (order.is_curve or arm_rests):
                runs[-1].append(order)
            else:
                runs.append([order])
        return runs

    def _follow(self, run: Sequence[Order], q: Array) -> list[PathSegment]:
        segments = []
        for order in run:
            self.label = order.label
            poll(self.cancelled)
            if order.is_curve:
                segments.append(self._curve(order, q))
            elif order.goals:
                segments.append(self._straight(order, q, self._pose_target(order, q)))
            else:
                segments.append(self._straight(order, q, self._joint_target(order, q)))
            q = segments[-1].end
        return segments

    def _pose_target(self, order: Order, q: Array) -> Array:
        arm = self.arm
        result = arm.ik(order.goals, q[: arm.dof], **self.ik_options)
        # An arm that begins in contact may end in it. The check of the path judges that.
        may_stay = result.status is Status.COLLISION and arm.collider.contact(q[: arm.dof])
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

    def _straight(self, order: Order, q: Array, end: Array) -> PathSegment:
        limits = self.limits.around(q)
        end = end.clip(limits.lower, limits.upper)  # IK may pass a limit by rounding
        return self._segment(order, straight_paths(q, end, self._scale, limits), end, limits)

    def _curve(self, order: Order, q: Array) -> PathSegment:
        n, limits = self.arm.dof, self.limits.around(q)
        curve = Curve(self.arm, q[:n], order.goals, order.via)
        tracer = Tracer(self.arm, curve, limits.lower[:n], limits.upper[:n], self.tolerances)
        traced, shares = tracer.trace(q[:n], partial(poll, self.cancelled))
        rows = np.hstack([traced, np.tile(q[n:], (len(traced), 1))])
        rows = rows.clip(limits.lower, limits.upper)
        nodes, deviation = np.column_stack([rows, shares]), tracer.deviation_of
        scale = np.append(self._scale, 1 / curve.extent if curve.extent else np.inf)
        pieces = smooth_paths(nodes, scale, limits, deviation, self.cancelled)
        return self._segment(order, pieces, rows[-1], limits, deviation)

    def _segment(
        self,
        order: Order,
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
        if self.approach:  # now, so that another branch can be tried
            check_linkage(self.arm, segment, self.cancelled)
        if self.accept:
            self.accept(segment)
        return segment

    def _on_another_branch(
        self, run: Sequence[Order], q: Array, before: Array, arrival: Order
    ) -> list[PathSegment]:
        """The run, after a joint move from `before` to another branch of its start `q`.

        The joint move counts toward the order `arrival`. It gives nothing if no branch works.
        """
        for branch in self._branches(run[0], q[: self.arm.dof], arrival):
            start = np.concatenate([branch, q[self.arm.dof :]])
            try:
                approach = self._straight(arrival, before, start)
                return [approach, *self._follow(run, approach.end)]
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
        found = list(arm.ik_all(goals, q).q)
        if arm.dof > sum(goal.constraints for goal in goals):
            results = (arm.ik(goals, seed, solver="lm") for seed in arm.random_q(0, 16))
            found += [result.q for result in results if result]
        turns = math.tau * np.eye(arm.dof)[arm.wraps & np.isfinite(arm.upper - arm.lower)]
        turned = [branch + turn for branch in found for turn in (*turns, *-turns)]
        turned = [row for row in turned if ((arm.lower <= row) & (row <= arm.upper)).all()]
        moves = [(float(np.abs((r - q) / arm.joint_scale).max()), r) for r in found + turned]
        moves.sort(key=lambda move: move[0])
        return (row for distance, row in moves[:_MAX_BRANCHES] if distance > 1e-4)
