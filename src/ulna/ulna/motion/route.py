"""Solves steps into joint paths, before any of them is timed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.ik.goals import Goal, Pose
from ulna.motion.curves import Curve
from ulna.motion.joint_path import JointPath, smooth_paths
from ulna.motion.refusals import Refusal, explain, place_text, refusal_of
from ulna.motion.steps import Arc, Line, PoseMove, Step
from ulna.motion.tracing import Stuck, Tolerances, Tracer
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

Check: TypeAlias = Callable[[tuple[str, ...], Array], tuple[int, str] | None]

_MAX_BRANCHES = 40


@dataclass(frozen=True, eq=False)
class Order:
    """A step that has been checked, and restated in the base frame. `number` counts from 1."""

    number: int
    step: Step
    joints: Mapping[str, float]
    goals: tuple[Goal, ...] = ()
    via: Array | None = None

    @property
    def is_curve(self) -> bool:
        return isinstance(self.step, Line | Arc)

    def __str__(self) -> str:
        kinds = {Line: "line", Arc: "arc", PoseMove: "pose move"}
        return f"step {self.number} ({kinds.get(type(self.step), 'joint move')})"


@dataclass(frozen=True, eq=False)
class Leg:
    """Paths that each run from rest to rest, and their limits. Only a curve has a `tracer`."""

    order: Order
    paths: list[JointPath]
    end: Array
    limits: MotionLimits
    tracer: Tracer | None = None


@dataclass(eq=False)
class Router:
    """Its configurations hold the joints of `limits`, of which the arm's come first.

    `order` is the step in hand, for an error to name.
    """

    arm: Arm
    limits: MotionLimits
    tolerances: Tolerances
    ik_options: Mapping[str, Any]
    approach: bool
    check: Check | None
    poll: Callable[[], None]
    order: Order | None = None

    def route(self, orders: Sequence[Order], start: Array) -> list[Leg]:
        legs: list[Leg] = []
        for run in self._runs(orders):
            q = legs[-1].end if legs else start
            try:
                legs += self._follow(run, q)
            except (Stuck, Refusal) as failure:
                failed = self.order
                refusal = explain(failure) if isinstance(failure, Stuck) else failure
                hopeless = refusal.status in ("out_of_reach", "cancelled")
                if hopeless or not self.approach or not run[0].is_curve:
                    raise refusal from None
                # A pose move may as well go straight to the branch that works.
                last = legs.pop() if legs and isinstance(legs[-1].order.step, PoseMove) else None
                other = self._on_another_branch(run, q, legs[-1].end if legs else start, last)
                if not other:
                    self.order, reason = failed, f"{refusal.reason}; no other branch tried works"
                    raise Refusal(refusal.status, reason, refusal.where) from None
                legs += other
        return legs

    def point(self, order: Order, rows: Array) -> Array:
        """Where the tool is: the point of the first goal that has one, or else the tip."""
        goal = next((goal for goal in order.goals if len(goal.fixed)), None)
        T = self.arm.fk(rows[..., : self.arm.dof], goal.link if goal else None)
        return np.asarray(T[..., :3, 3] + (T[..., :3, :3] @ goal.offset if goal else 0.0))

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

    def _follow(self, run: Sequence[Order], q: Array) -> list[Leg]:
        legs = []
        for order in run:
            self.order = order
            self.poll()
            if order.is_curve:
                legs.append(self._curve(order, q))
            else:
                legs.append(self._straight(order, q, self._destination(order, q)))
            q = legs[-1].end
        return legs

    def _destination(self, order: Order, q: Array) -> Array:
        arm, limits, end = self.arm, self.limits, q.copy()
        if order.goals:
            result = arm.ik(order.goals, q[: arm.dof], **self.ik_options)
            if not result:
                wanted = next((goal.position for goal in order.goals if len(goal.fixed)), None)
                point = self.point(order, result.q) if wanted is None else wanted
                raise refusal_of(result, place_text(1, point))
            end[: arm.dof] = result.q
        for name, position in order.joints.items():
            j, text = limits.joint_names.index(name), arm.model.joints[name].position_text
            end[j] = min(max(position, limits.lower[j]), limits.upper[j])
            inward = min(end[j], q[j]) <= position <= max(end[j], q[j])
            if inward:
                end[j] = position
            elif abs(end[j] - position) > 1e-5:  # more than a limit typed to five decimals
                allowed = f"{text(limits.lower[j])} to {text(limits.upper[j])}"
                reason = f"{name} is sent to {text(position)}, outside its limits of {allowed}"
                raise Refusal("joint_limits", reason)
        return end

    def _straight(self, order: Order, q: Array, end: Array) -> Leg:
        limits = self._limits_from(q)
        paths = smooth_paths(np.array([q, end]), np.array([0.0, 1.0]), self._scale(), limits)
        return self._checked(Leg(order, paths, end, limits))

    def _curve(self, order: Order, q: Array) -> Leg:
        n, limits = self.arm.dof, self._limits_from(q)
        curve = Curve(self.arm, q[:n], order.goals, order.via)
        tracer = Tracer(self.arm, curve, limits.lower[:n], limits.upper[:n], self.tolerances)
        traced, shares = tracer.trace(q[:n], self.poll)
        rows = np.hstack([traced, np.tile(q[n:], (len(traced), 1))])
        paths = smooth_paths(rows, shares, self._scale(), limits, tracer)
        return self._checked(Leg(order, paths, rows[-1], limits, tracer))

    def _scale(self) -> Array:
        slides = [self.arm.model.joints[name].slides for name in self.limits.joint_names]
        return np.where(slides, self.arm.size, 1.0)

    def _limits_from(self, q: Array) -> MotionLimits:
        """A joint that starts outside its limits may go no further out."""
        lower, upper = np.minimum(self.limits.lower, q), np.maximum(self.limits.upper, q)
        return replace(self.limits, lower=lower, upper=upper)

    def _checked(self, leg: Leg) -> Leg:
        if self.check and leg.paths:
            rows = np.vstack([path.at(path.grid)[0] for path in leg.paths])
            if veto := self.check(self.limits.joint_names, rows[:, :-1]):
                row = rows[veto[0]]
                raise Refusal("collision", veto[1], place_text(row[-1], self.point(leg.order, row)))
        return leg

    def _on_another_branch(
        self, run: Sequence[Order], q: Array, before: Array, pose_move: Leg | None
    ) -> list[Leg]:
        """The run, after a joint move from `before` to another branch of its start `q`."""
        order = pose_move.order if pose_move else run[0]
        for branch in self._branches(run[0], q[: self.arm.dof], order):
            start = np.concatenate([branch, q[self.arm.dof :]])
            try:
                return [self._straight(order, before, start), *self._follow(run, start)]
            except (Stuck, Refusal, InputError):
                self.poll()
        return []

    def _branches(self, first: Order, q: Array, arrival: Order) -> Iterator[Array]:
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
