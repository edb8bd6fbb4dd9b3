"""The motion_server node: the move_to action, as an adapter over an `Executor`."""

import concurrent.futures
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.task import Future

from ulna.execution.executor import Executor
from ulna.execution.move import SPEED_SCALE, Criteria, Move
from ulna.execution.protocol import Ending
from ulna.motion.steps import Step, at_usual_pace
from ulna.statuses import MoveStatus
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import Following
from ulna_ros.arm_services import ArmServices
from ulna_ros.conversions import joint_state_message, pose_of, timed_message
from ulna_ros.heartbeats import Heartbeats
from ulna_ros.motion_node import MotionNode
from ulna_ros.moves import payload_of, request_of, tool_shape_of
from ulna_ros.node import BURSTS, run
from ulna_ros.remote_keeper import RemoteKeeper
from ulna_ros.solver_settings import SolverSettings

TICK, FEEDBACK_PERIOD = 0.02, 0.1  # seconds
_ORPHANED = Ending(MoveStatus.SILENT, "the program that asked for this move has gone silent")


@dataclasses.dataclass
class _ServedMove:
    """What ROS has of a move."""

    handle: ServerGoalHandle
    ended: Future
    first_rows: list[int]
    feedback_due: float = 0.0


class MotionServer(MotionNode):
    """The node that serves move_to. It plans each goal on a thread, and then carries it out."""

    def __init__(self, **options: Any) -> None:
        super().__init__("motion_server", **options)
        setting, self._settings = self.parameter, SolverSettings(self)
        self._speed_scale = setting(
            "speed_scale", SPEED_SCALE, "For goals that state no speed.", (0.001, 1)
        )
        self._path_tolerance = setting(
            "path_tolerance", 5e-5, "Metres off a line or an arc.", (1e-6, 0.1)
        )
        criteria = {
            name: setting(name, getattr(Criteria, name), about, bounds)
            for name, about, bounds in (
                ("arrival_tolerance", "Radians off, that count as there.", (1e-9, 1)),
                ("max_path_error", "Radians by which the arm may trail its commands.", (1e-3, 10)),
                ("stall_timeout", "Seconds without progress that are a stall.", (0.1, 1e6)),
                ("arrival_timeout", "The same, at the end of the path.", (0.1, 600)),
            )
        }
        about = "Seconds without a goal's heartbeat, after which it brakes."
        self._heartbeats = Heartbeats(self, setting("heartbeat_timeout", 1.0, about, (0.3, 600)))
        checks_collisions = self.set_up_collision_checks(announce=True)
        ArmServices(self, checks_collisions)
        self._threads = concurrent.futures.ThreadPoolExecutor(8)
        self._mover = Executor(
            self.link,
            self._submit,
            Criteria(**criteria),
            checks_collisions,
            self.knows_the_follower,
            RemoteKeeper(self),
            self.world_news,
        )
        self._goals: dict[Move, _ServedMove] = {}
        self._timer = self.create_timer(TICK, self._tick)
        self._work_done = self.create_guard_condition(self._tick)
        self._action = ActionServer(
            self,
            MoveTo,
            "move_to",
            self._move_to,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=self.result_timeout(10),
            **BURSTS,
        )

    def destroy_node(self) -> None:
        """Brakes any moves, and destroys the node."""
        for move in self._goals:
            move.cancel()
        if self.context.ok():
            self._mover.tick()  # which sends the brakes
        self._threads.shutdown(cancel_futures=True)
        self._action.destroy()
        super().destroy_node()

    def needs_each_state(self) -> bool:
        """Tells whether a goal is in hand, or another program's controller moves the arm."""
        return self._mover.busy or super().needs_each_state()

    def reported(self, message: Following) -> None:
        """Takes in the bridge's report, and takes each move a step further."""
        super().reported(message)
        self._tick()

    def _submit(self, work: Callable[[], Any]) -> concurrent.futures.Future[Any]:
        future = self._threads.submit(work)
        future.add_done_callback(lambda _: self.context.ok() and self._work_done.trigger())
        return future

    def _tick(self) -> None:
        for move, goal in self._goals.items():
            if goal.handle.is_cancel_requested:
                move.cancel()
            elif (text := goal.handle.request.heartbeat) and self._heartbeats.has_stopped(text):
                move.interrupt(_ORPHANED)
        self._mover.tick()
        now = self.link.clock()
        for move, goal in list(self._goals.items()):
            under_way = move.tenures and move.progress and not move.interruption
            if (under_way and now >= goal.feedback_due) or (move.outcome and move.progress == 1):
                goal.feedback_due = now + FEEDBACK_PERIOD
                goal.handle.publish_feedback(
                    MoveTo.Feedback(progress=move.progress, step=goal.first_rows[move.step])
                )
            if move.outcome:
                self._heartbeats.forget(goal.handle.request.heartbeat)
                self._goals.pop(move).ended.set_result(True)
        if not self._mover.busy:
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()

    async def _move_to(self, handle: ServerGoalHandle) -> MoveTo.Result:
        result, request = MoveTo.Result(), handle.request
        goal = _ServedMove(handle, Future(executor=self.executor), first_rows=[])
        move = Move(partial(self._read, request, result, goal.first_rows), request.plan_only)
        self._goals[move] = goal
        self.reader.wake()
        self.look_for_controllers()
        self._mover.start(move)
        self._tick()
        await goal.ended

        assert move.outcome
        result.success, (result.status, result.message) = move.succeeded, move.outcome
        result.holding = move.holding
        if trajectory := move.plan and move.plan.trajectory:
            result.solution = joint_state_message(trajectory.joint_names, trajectory.positions[-1])
            result.duration = trajectory.duration
            if request.plan_only:
                result.trajectory = timed_message(trajectory)
        if result.success:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _read(
        self, goal: MoveTo.Goal, result: MoveTo.Result, first_rows: list[int]
    ) -> tuple[list[Step], dict[str, Any]]:
        """The steps of a goal, and the keywords that it gives `plan_motion`.

        It fills in the result's kind, and the `first_rows` of its `Request`.
        """
        steps, result.kind, first_rows[:] = request_of(self.scene, goal)
        steps = at_usual_pace(steps, goal.speed, goal.speed_scale, self._speed_scale)
        tool = pose_of(goal.tool)
        return steps, {
            "speed": goal.speed or None,
            "speed_scale": goal.speed_scale or 1.0,
            "blend": goal.blend,
            "tool": None if (tool == np.eye(4)).all() else tool,
            "tool_shape": tool_shape_of(goal.tool_shape),
            "payload": payload_of(self.scene, goal.payload),
            "approach": goal.approach,
            "path_tolerance": self._path_tolerance,
            **self._settings.keywords(goal.solver),
            "orientation_tolerance": max(
                goal.orientation_tolerance, self._settings.orientation_tolerance
            ),
        }


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(MotionServer)
