"""Solves one step into a segment of the path, from wherever the step before it ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.collision.fingers import finger_bodies, first_touch, sparing_fixed_jaw
from ulna.collision.world import World
from ulna.errors import InputError, listed
from ulna.ik.result import Status
from ulna.motion.branches import free_ends
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.curves import LEVER, LineOrArc, ToolCurve
from ulna.motion.free_corners import FreeSpace
from ulna.motion.free_path import search
from ulna.motion.handling import world_after
from ulna.motion.joint_path import (
    MAX_DEVIATION,
    TIMING_SHARE,
    Deviation,
    JointPath,
    deviations,
    smooth_paths,
    straight_paths,
    timed_path,
)
from ulna.motion.orders import Order
from ulna.motion.path import PathSegment, joint_scale, tool_points
from ulna.motion.position_limits import TYPING_ERROR, outside_text
from ulna.motion.refusals import Refusal, place_text, refusal_of
from ulna.motion.splines import ToolSpline, joint_spline
from ulna.motion.steps import FreeMove, Grasp, JointSpline, PoseMove, Spline
from ulna.motion.tracing import Tolerances, Tracer
from ulna.statuses import PlanStatus
from ulna.trajectory.interpolation import spline_through
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_SQUEEZE = 0.05  # radians by which fingers are sent past where they touch, so that they press
_FREE_STATUSES = {
    PlanStatus.START_COLLIDES: PlanStatus.COLLISION,
    PlanStatus.GOAL_COLLIDES: PlanStatus.COLLISION,
    PlanStatus.OUTSIDE_CONE: PlanStatus.REFUSED,
}


class Reached(NamedTuple):
    """How things stand between two steps. There is no world if collisions are not checked."""

    q: Array
    world: World | None


@dataclass(eq=False)
class StepSolver:
    """Solves one step at a time into a segment of the path.

    Its configurations hold the joints of `limits`, of which the arm's come first.

    A step that has no path raises a `Refusal`, or `Stuck` if it is a curve.
    """

    arm: Arm
    limits: MotionLimits
    tolerances: Tolerances
    ik_options: Mapping[str, Any]
    cancelled: Cancelled

    def __post_init__(self) -> None:
        self._scale = joint_scale(self.arm, self.limits.joint_names)

    def solve(self, order: Order, here: Reached, guide: Trajectory | None = None) -> PathSegment:
        """The segment for an order, on the branch that the arm is on.

        `guide` is that of `Tracer.trace`, for a curve.
        """
        if order.is_curve:
            return self._curve(order, here, guide)
        if isinstance(order.step, FreeMove):
            return self.free(order, here, self._free_goals(order, here))
        if isinstance(order.step, PoseMove):
            return self.straight(order, here, self._pose_target(order, here))
        if isinstance(order.step, JointSpline):
            return self._joint_spline(order, here)
        if isinstance(order.step, Grasp):
            return self.straight(order, here, self._grasp_target(order, here))
        return self.straight(order, here, self._joint_target(order, here.q))

    def straight(self, order: Order, here: Reached, end: Array) -> PathSegment:
        """A straight move of the joints, which counts toward `order`."""
        limits = self.limits.around(here.q)
        end = end.clip(limits.lower, limits.upper)  # IK may pass a limit by rounding
        pieces = straight_paths(here.q, end, self._scale, limits)
        return self._segment(order, here, pieces, end, limits)

    def free(
        self, order: Order, here: Reached, goals: Array, time_share: float = 1.0
    ) -> PathSegment:
        """A way round the obstacles to any of `goals`, found within that share of the timeout."""
        step, n, limits = order.step, self.arm.dof, self.limits.around(here.q)
        assert isinstance(step, FreeMove)
        goals, checker = goals.clip(limits.lower[:n], limits.upper[:n]), self.checker(here)
        problem = self.arm, checker, here.q[:n], goals, time_share * step.timeout
        try:
            found = search(*problem, step.margin, order.cone, cancelled=self.cancelled)
        except Refusal as refusal:
            status = _FREE_STATUSES.get(refusal.status, refusal.status)
            raise Refusal(status, refusal.reason) from None
        rows = self._whole(found, here, limits)
        edges = chain(*(straight_paths(a, b, self._scale, limits) for a, b in pairwise(rows)))
        rules = step.margin, order.cone, self.cancelled
        space = FreeSpace(self.arm, checker, found[[0, -1]], *rules)
        segment = self._segment(order, here, space.rounded(list(edges)), rows[-1], limits)
        return segment._replace(admits=space.admits)

    def checker(self, here: Reached) -> Checker:
        """The collision checker, with the gripper as the plan has it there."""
        return self.arm.collider.checker(here.world).with_joints(self._by_name(here.q))

    def tracer(self, order: Order, q: Array) -> Tracer:
        """The tracer for the line, arc or spline of an order, if that begins at q."""
        n, limits, step = self.arm.dof, self.limits.around(q), order.step
        curve: ToolCurve
        if isinstance(step, Spline) and order.series:
            tolerances = step.tolerance or 0.0, self.tolerances.between
            curve = ToolSpline(self.arm, q[:n], order.series, order.times, *tolerances)
        else:
            curve = LineOrArc(self.arm, q[:n], order.goals, order.via)
        return Tracer(self.arm, curve, limits.lower[:n], limits.upper[:n], self.tolerances)

    def _by_name(self, q: Array) -> dict[str, float]:
        return dict(zip(self.limits.joint_names, q.tolist(), strict=True))

    def _whole(self, rows: Array, here: Reached, limits: MotionLimits) -> Array:
        """Rows of the arm's joints with the others beside them, and any rounding taken back."""
        others = np.tile(here.q[self.arm.dof :], (len(rows), 1))
        return np.hstack([rows, others]).clip(limits.lower, limits.upper)

    def _pose_target(self, order: Order, here: Reached) -> Array:
        arm, q, options = self.arm, here.q, self.ik_options
        if here.world:
            options = {**options, "avoid_collisions": True, "world": self.checker(here).world}
        result = arm.ik(order.goals, q[: arm.dof], **options)
        # An arm that begins in contact may end in it. The check of the path judges that.
        may_stay = result.status is Status.COLLISION and self.checker(here).touching(q[: arm.dof])
        if not (result or may_stay):
            wanted = next((goal.position for goal in order.goals if len(goal.fixed)), None)
            point = tool_points(arm, order.goals, result.q) if wanted is None else wanted
            raise refusal_of(result, place_text(1, point))
        return np.concatenate([result.q, q[arm.dof :]])

    def _joint_target(self, order: Order, q: Array) -> Array:
        limits, end = self.limits, q.tolist()
        lower, upper = limits.lower.tolist(), limits.upper.tolist()
        for name, position in order.joints.items():
            j = limits.joint_names.index(name)
            nearest = min(max(position, lower[j]), upper[j])
            inward = min(nearest, end[j]) <= position <= max(nearest, end[j])
            if not inward and abs(nearest - position) > TYPING_ERROR:
                text = outside_text(self.arm.model, limits, j, position)
                raise Refusal(PlanStatus.JOINT_LIMITS, f"{name} is sent to {text}")
            end[j] = position if inward else nearest
        return np.array(end)

    def _grasp_target(self, order: Order, here: Reached) -> Array:
        """Where the fingers press on the object. Those with no shapes close all the way."""
        step, checker, end = order.step, self.checker(here), self._joint_target(order, here.q)
        assert isinstance(step, Grasp)
        checker.world.free_obstacle(step.name)  # raises if it is unknown, or held already
        (joint,) = order.joints
        if step.position is not None or not finger_bodies(checker, joint):
            return end
        j = self.limits.joint_names.index(joint)
        way = np.array([here.q[j], end[j]])
        if (touch := first_touch(checker, here.q[: self.arm.dof], joint, way, step.name)) is None:
            reason = f"the gripper would close on nothing: its fingers do not meet {step.name}"
            raise Refusal(PlanStatus.MISSED, reason)
        squeeze = _SQUEEZE * min(self._scale[j], self.limits.upper[j] - self.limits.lower[j])
        end[j] = np.clip(end[j], touch - squeeze, touch + squeeze)
        return end

    def _free_goals(self, order: Order, here: Reached) -> Array:
        """Rows of the arm's joints that a free move may end in, the best first."""
        arm, n = self.arm, self.arm.dof
        if not order.goals:
            end = self._joint_target(order, here.q)
            if moved := list(compress(self.limits.joint_names[n:], end[n:] != here.q[n:])):
                raise InputError(f"a free move cannot move {listed(moved)}; give that its own step")
            return end[None, :n]
        rows = free_ends(arm, self.checker(here), order.goals, order.cone, here.q[:n])
        try:  # which slides spare joints to the nearest clear answer, or says why there is none
            return np.vstack([self._pose_target(order, here)[:n], rows])
        except Refusal as refusal:
            if len(rows) and refusal.status != PlanStatus.CANCELLED:
                return rows
            if refusal.status == PlanStatus.COLLISION:
                raise Refusal(
                    PlanStatus.COLLISION, f"the goal collides: {refusal.reason}"
                ) from None
            raise

    def _curve(self, order: Order, here: Reached, guide: Trajectory | None) -> PathSegment:
        limits, tracer = self.limits.around(here.q), self.tracer(order, here.q)
        curve, deviation = tracer.curve, tracer.deviation_of
        traced, shares = tracer.trace(here.q[: self.arm.dof], partial(poll, self.cancelled), guide)
        rows = self._whole(traced, here, limits)
        nodes = np.column_stack([rows, shares])
        if order.times is None:
            scale = np.append(self._scale, 1 / curve.extent if curve.extent else np.inf)
            pieces = smooth_paths(nodes, scale, limits, deviation, self.cancelled, curve.corners)
        else:
            pieces = [self._in_time(nodes, float(order.times[-1]), limits, tracer)]
        return self._segment(order, here, pieces, rows[-1], limits, deviation)

    def _in_time(
        self, nodes: Array, seconds: float, limits: MotionLimits, tracer: Tracer
    ) -> JointPath:
        """A spline with given times cannot wait for the joints, at a swivel or at a kink."""
        if len(nodes) == 1:  # it stands still
            nodes = np.array([nodes[0], [*nodes[0, :-1], 1.0]])
        is_rough = np.diff(nodes[:, -1]) <= 0
        if not is_rough.any():
            curve = spline_through(nodes[:, -1], nodes[:, :-1], at_rest=True)
            path = timed_path(curve, seconds, self._scale, limits)
            if not (is_rough := deviations(path, tracer.deviation_of) > MAX_DEVIATION).any():
                return path
        s = float(nodes[is_rough.argmax(), -1])
        reason = "the joints would have to change course at once, and its times allow no pause"
        raise Refusal(PlanStatus.TOO_FAST, reason, place_text(s, tracer.curve.point(s)))

    def _joint_spline(self, order: Order, here: Reached) -> PathSegment:
        step, limits = order.step, self.limits.around(here.q)
        assert isinstance(step, JointSpline) and order.rows is not None
        given = np.tile(here.q, (len(order.rows), 1))
        given[:, [limits.joint_names.index(name) for name in order.joints]] = order.rows
        rows, tolerance = given.clip(limits.lower, limits.upper), step.tolerance or 0.0
        # Noise may take a recording past a limit, by as much as it is to be smoothed.
        allowed = np.maximum(TYPING_ERROR, tolerance * self._scale)
        for k, j in np.argwhere(np.abs(rows - given) > allowed)[:1].tolist():
            text = outside_text(self.arm.model, self.limits, j, given[k, j])
            raise Refusal(
                PlanStatus.JOINT_LIMITS, f"row {k} sends {limits.joint_names[j]} to {text}"
            )
        rows = np.vstack([here.q, rows])
        within = limits.scaled(step.speed_scale or 1.0) if step.slow_to_fit else None
        pieces = joint_spline(rows, order.times, tolerance, self._scale, limits, within)
        return self._segment(order, here, pieces, rows[-1] if pieces else here.q, limits)

    def _segment(
        self,
        order: Order,
        here: Reached,
        pieces: list[JointPath],
        end: Array,
        limits: MotionLimits,
        deviation: Deviation | None = None,
    ) -> PathSegment:
        # No joint is further from the tool than the arm's size.
        leeway = TIMING_SHARE * self.tolerances.between / max(self.arm.size, LEVER)
        checker = world = None
        if here.world:
            world = world_after(self.arm.collider.arm, here.world, order.step, self._by_name(end))
            checker = sparing_fixed_jaw(
                self.checker(here).ignoring(order.gripped), order.approached
            )
        return PathSegment(
            order.number,
            order.label,
            pieces,
            end,
            limits,
            partial(tool_points, self.arm, order.goals),
            leeway,
            deviation,
            order.step.speed,
            order.step.speed_scale,
            checker,
            world,
            order.blend,
        )
