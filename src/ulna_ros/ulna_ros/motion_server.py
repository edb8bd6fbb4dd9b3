"""The motion_server node: the move_to action."""

import dataclasses
import itertools
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle

import ulna
from ulna.collision.paths import first_collision
from ulna.motion.planner import Plan, plan_motion
from ulna.motion.steps import JointMove, Step
from ulna.trajectory.braking import brake
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna_interfaces.action import MoveTo
from ulna_ros.conversions import joint_state_message, pose_of, timed_message
from ulna_ros.motion_node import MotionNode
from ulna_ros.moves import Leg, legs_of, steps_of, steps_within
from ulna_ros.node import run
from ulna_ros.running import LEAD
from ulna_ros.solver_settings import SolverSettings
from ulna_ros.watch import MoveEnded, Watch
from ulna_ros.workers import Ticks, Workers

FEEDBACK_PERIOD = 0.1
CONNECTING_TIME = 2.0  # seconds for which a goal waits for joint states and a listener
GRIPPER_TIME = 2.0  # seconds for which a gripper's step waits for another's command to end


@dataclasses.dataclass(eq=False)
class Move:
    handle: ServerGoalHandle
    joints: set[str]  # those that it is going to command
    ending: MoveEnded | None = None
    leg: Trajectory | None = None  # as it was sent
    obstacles: object = None  # those that its plan was checked against
    feedback_due: float = 0.0

    def check(self) -> None:
        if self.ending:
            raise self.ending
        if self.handle.is_cancel_requested:
            raise MoveEnded("cancelled", "cancelled")


class MotionServer(MotionNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("motion_server", **options)
        setting, self._settings = self.parameter, SolverSettings(self)
        self._speed_scale = setting(
            "speed_scale", 0.5, "For goals that state no speed.", (0.001, 1)
        )
        self._path_tolerance = setting(
            "path_tolerance", 5e-5, "Metres off a line or an arc.", (1e-6, 0.1)
        )
        self._watch = partial(
            Watch,
            self.scene,
            tolerance=setting(
                "arrival_tolerance", 0.04, "Radians off, that count as there.", (1e-9, 1)
            ),
            most_error=setting(
                "max_path_error", 0.25, "Radians off the path that are a stall.", (1e-3, 10)
            ),
            patience=setting(
                "arrival_timeout", 2.0, "Seconds to wait after the plan's end.", (0.1, 600)
            ),
        )
        self._avoids = self.mind_collisions(announce=True)
        self._moves: list[Move] = []  # oldest first
        self._workers, self._ticks = Workers(self, 8), Ticks(self, 0.02)
        self._action = ActionServer(
            self,
            MoveTo,
            "move_to",
            self._move_to,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=self.result_timeout(10),
        )

    def destroy_node(self) -> None:
        self.displaced("disabled", "the node is ending")
        self._action.destroy()
        super().destroy_node()

    def displaced(self, status: str, reason: str) -> None:
        for move in self._moves:
            if status == "disabled" or move.joints & set(self.arm.joint_names):
                move.ending = move.ending or MoveEnded(status, reason)

    async def _move_to(self, handle: ServerGoalHandle) -> MoveTo.Result:
        result, move = MoveTo.Result(), Move(handle, set())
        try:
            await self._carry_out(move, result)
        except ulna.UlnaError as error:
            result.status, result.message = getattr(error, "status", "refused"), str(error)
            if not move.ending:
                await self._brake(move)
        finally:
            self._moves = [other for other in self._moves if other is not move]
        if result.success:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    async def _carry_out(self, move: Move, result: MoveTo.Result) -> None:
        goal = move.handle.request
        await self._until(move, partial(self._connected, goal.plan_only), CONNECTING_TIME)
        steps, result.kind = steps_of(self.scene, goal)
        move.joints = _joints_moved(self.arm, steps)
        if not goal.plan_only:
            if not self.arm_state.enabled:
                raise MoveEnded("disabled", f"the arm is not enabled ({self.arm_state.message})")
            self._moves.append(move)

        # A goal that cannot be met must not disturb whatever the arm is doing.
        plan, start = await self._plan(move, steps)
        if not goal.plan_only:
            await self._take_over(move)
            if start != self._start(move):
                plan, _ = await self._plan(move, steps)
        assert plan.trajectory
        result.solution = joint_state_message(
            plan.trajectory.joint_names, plan.trajectory.positions[-1]
        )
        result.duration = plan.trajectory.duration
        if goal.plan_only:
            result.trajectory = timed_message(plan.trajectory)
        else:
            legs = legs_of(plan, self.arm)
            for leg in legs:
                trajectory, grips = leg.trajectory, len(legs) > 1 and not leg.of_arm
                if grips and leg is not legs[0]:
                    trajectory = await self._from_where_it_is(move, steps, plan, leg)
                await self._follow(move, plan, leg, trajectory, may_stop_short=grips)
            move.handle.publish_feedback(MoveTo.Feedback(progress=1.0, step=len(steps) - 1))
        result.success = True
        result.status = result.message = "planned" if goal.plan_only else "arrived"

    def _connected(self, plan_only: bool) -> bool:
        heard = self.scene.positions.keys() >= set(self.arm.joint_names)
        if plan_only:
            return heard
        return not self.arm_state.enabled or (heard and self.heard_by_the_arm())

    def _start(self, move: Move) -> dict[str, float]:
        """Where the joints of a move will come to rest, if it takes over now."""
        try:
            others = sorted(move.joints - set(self.arm.joint_names))
            start = dict(zip(others, self.scene.fresh(others).tolist(), strict=True))
            self.scene.fresh(self.arm.joint_names)
            q = self.running.braking(time.monotonic()).positions[-1]
        except ulna.InputError as error:
            raise MoveEnded("silent", str(error)) from None
        held = dict(zip(self.arm_state.held.name, self.arm_state.held.position, strict=False))
        start = {name: held.get(name, position) for name, position in start.items()}
        return start | dict(zip(self.arm.joint_names, q.tolist(), strict=True))

    async def _plan(self, move: Move, steps: list[Step]) -> tuple[Plan, dict[str, float]]:
        goal, start, tool = (
            move.handle.request,
            self._start(move),
            pose_of(move.handle.request.tool),
        )
        move.obstacles = self.obstacles
        # A stated speed may use all of the limits. A step without one must not inherit that.
        usual = goal.speed_scale or (None if goal.speed else self._speed_scale)
        steps = [
            s if s.speed or s.speed_scale else dataclasses.replace(s, speed_scale=usual)
            for s in steps
        ]
        work = partial(
            plan_motion,
            self.arm,
            steps,
            start,
            speed=goal.speed or None,
            speed_scale=goal.speed_scale or 1.0,
            tool=None if (tool == np.eye(4)).all() else tool,
            approach=goal.approach,
            path_tolerance=self._path_tolerance,
            defaults=self.defaults,
            avoid_collisions=self._avoids,
            cancelled=lambda: move.ending or move.handle.is_cancel_requested,
            **self._settings.keywords(goal.solver),
        )
        plan = await self._workers.run(work)
        move.check()
        if not plan:
            raise MoveEnded(plan.status, plan.message)
        return plan, start

    async def _take_over(self, move: Move) -> None:
        arm = set(self.arm.joint_names)
        for older in itertools.takewhile(lambda other: other is not move, self._moves):
            # A gripper's goal does not end a move of the arm, which would then run unwatched.
            if older.joints & move.joints and (arm & move.joints or not arm & older.joints):
                older.ending = older.ending or MoveEnded("displaced", "a newer goal took the arm")
        if move.joints & arm:
            self.claim()
            if self.running.moving(time.monotonic()):
                await self._ticks.next()  # for what the last owner sent before it heard
                if move.ending:  # a cancelled goal still brakes, for no other node will
                    raise move.ending
                move.leg = self.running.braking(now := time.monotonic())
                self.send(move.leg, now)
                await self._until(move, lambda: not self.running.moving(time.monotonic()))

    async def _from_where_it_is(
        self, move: Move, steps: list[Step], plan: Plan, leg: Leg
    ) -> Trajectory:
        """A gripper's leg, planned anew if something else has moved the gripper meanwhile."""
        await self._until(move, lambda: not self.arm_state.moving, GRIPPER_TIME)
        planned, start = leg.trajectory, self._start(move)
        here = [start[name] for name in planned.joint_names]
        if self.arm_state.backend in ("", "external") or np.allclose(
            here, planned.positions[0], atol=1e-6
        ):
            return planned
        checked_against = move.obstacles
        again, _ = await self._plan(move, steps_within(leg, plan, steps))
        move.obstacles = checked_against  # as the legs after this one still are
        assert again.trajectory
        return again.trajectory

    async def _follow(
        self, move: Move, plan: Plan, leg: Leg, trajectory: Trajectory, may_stop_short: bool
    ) -> None:
        move.check()
        now = time.monotonic()
        began = now + LEAD - leg.trajectory.times[0]
        move.leg = dataclasses.replace(
            trajectory, times=trajectory.times - trajectory.times[0] + now + LEAD
        )
        self.send(move.leg, now)
        watch = self._watch(move.leg)

        def arrived() -> bool:
            now = time.monotonic()
            if self._avoids and move.obstacles is not self.obstacles:
                move.obstacles = self.obstacles
                self._check_the_rest(plan, max(now - began, leg.trajectory.times[0]))
            if now >= move.feedback_due:
                move.feedback_due = now + FEEDBACK_PERIOD
                at = float(np.clip(now - began, *leg.trajectory.times[[0, -1]]))
                step = int(np.searchsorted(plan.step_ends[:-1], at))
                move.handle.publish_feedback(
                    MoveTo.Feedback(progress=at / plan.step_ends[-1], step=step)
                )
            return watch.arrived(now, may_stop_short)

        await self._until(move, arrived)

    def _check_the_rest(self, plan: Plan, since: float) -> None:
        """Against obstacles that have changed since the plan was made."""
        assert plan.trajectory
        whole, names = plan.trajectory, plan.trajectory.joint_names
        rows = whole.positions[min(np.searchsorted(whole.times, since), len(whole.times) - 1) :]
        if names[0] not in self.arm.joint_names:
            names, rows = (
                (*names, *self.arm.joint_names),
                np.c_[rows, np.tile(self.scene.configuration({}), (len(rows), 1))],
            )
        if veto := first_collision(self.arm.collider, names, rows):
            raise MoveEnded("collision", f"the obstacles changed, and {veto[1]}")

    async def _brake(self, move: Move) -> None:
        """Ends a move that still has the arm, on its path."""
        leg, now = move.leg, time.monotonic()
        if leg is None or leg.duration <= now + LEAD:
            return
        limits = MotionLimits.of(self.arm.model, leg.joint_names, self.defaults)
        stop = brake(
            leg, float(leg.times[np.searchsorted(leg.times, now + LEAD)]), limits.acceleration
        )
        self.send(stop, now)
        while time.monotonic() < stop.duration + LEAD and not move.ending:
            await self._ticks.next()

    async def _until(self, move: Move, done: Callable[[], bool], seconds: float = np.inf) -> None:
        deadline = time.monotonic() + seconds
        move.check()
        while not done() and time.monotonic() < deadline:
            await self._ticks.next()
            move.check()


def _joints_moved(arm: ulna.Arm, steps: list[Step]) -> set[str]:
    joints: set[str] = set()
    for step in steps:
        named = isinstance(step, JointMove) and isinstance(step.joints, Mapping)
        for name in step.joints if named else arm.joint_names:  # type: ignore[union-attr]
            arm.model.limits(str(name))  # refuses a joint that cannot be commanded
            joints.add(str(name))
    return joints | set(arm.joint_names) if joints & set(arm.joint_names) else joints


def main() -> int:
    return run(MotionServer)
