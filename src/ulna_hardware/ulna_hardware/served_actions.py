"""The actions of ros2_control's controllers, over a `GoalServer`. They need control_msgs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from control_msgs import action as actions
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.duration import Duration
from rclpy.task import Future
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectoryPoint

import ulna
from ulna.execution.goal_request import (
    GoalRequest,
    Tolerance,
    check_size,
    check_tolerances,
    read_trajectory,
)
from ulna.execution.goal_server import GoalServer
from ulna.execution.served_goal import GoalResult, ServedGoal
from ulna.values import Array
from ulna_ros.conversions import points_of, seconds_of
from ulna_ros.node import BURSTS, ArmNode

FEEDBACK_PERIOD = 0.05  # seconds


@dataclass
class _Running:
    """What ROS has of a goal."""

    goal: ServedGoal
    handle: ServerGoalHandle
    ended: Future
    feedback_due: float = 0.0


class ControllerAction:
    """The server of one controller's action. A subclass converts the messages of its type."""

    type_name = ""

    def __init__(self, node: ArmNode, goals: GoalServer, name: str, result_timeout: int) -> None:
        if not hasattr(actions, self.type_name):
            raise ulna.InputError(f"this control_msgs has no {self.type_name}")
        self._type = getattr(actions, self.type_name)
        self._node, self._goals, self._name = node, goals, name
        self._request: GoalRequest | None = None  # from its reading until its start, just after
        self._running: dict[bytes, _Running] = {}
        self._server = ActionServer(
            node,
            self._type,
            name,
            self._answer,
            goal_callback=self._consider,
            handle_accepted_callback=self._start,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=result_timeout,
            **BURSTS,
        )

    @property
    def busy(self) -> bool:
        """Whether it has a goal in hand."""
        return bool(self._running)

    def tick(self) -> None:
        """Sends feedback and results, and passes on cancels. It follows each `GoalServer.tick`."""
        for running in self._running.values():
            goal, now = running.goal, self._node.now()
            if goal.result:
                if not running.ended.done():
                    running.ended.set_result(goal.result)
            elif running.handle.is_cancel_requested:
                goal.cancel()
            elif not running.feedback_due - FEEDBACK_PERIOD <= now < running.feedback_due:
                running.feedback_due = now + FEEDBACK_PERIOD
                running.handle.publish_feedback(self._feedback(goal))

    def destroy(self) -> None:
        """Destroys the action's server."""
        self._server.destroy()

    def _read(self, goal: Any) -> GoalRequest:
        """Raises InputError for a goal that is to be rejected."""
        raise NotImplementedError

    def _feedback(self, goal: ServedGoal) -> Any:
        raise NotImplementedError

    def _result(self, goal: ServedGoal, result: GoalResult) -> Any:
        raise NotImplementedError

    def _consider(self, goal: Any) -> GoalResponse:
        try:
            self._request = self._read(goal)
        except ulna.InputError as error:
            self._goals.note_refusal(str(error))
            self._node.get_logger().warning(f"{self._name} rejected a goal: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _start(self, handle: ServerGoalHandle) -> None:
        assert self._request
        goal, self._request = self._goals.start(self._request), None
        ended = Future(executor=self._node.executor)
        self._running[bytes(handle.goal_id.uuid)] = _Running(goal, handle, ended)
        handle.execute()

    async def _answer(self, handle: ServerGoalHandle) -> Any:
        running = self._running[key := bytes(handle.goal_id.uuid)]
        result = running.goal.result or await running.ended
        del self._running[key]
        if result.succeeded:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            if result.status != "displaced":  # which a stream of goals is, all the time
                self._node.get_logger().warning(f"{self._name} aborted a goal: {result.message}")
            handle.abort()
        return self._result(running.goal, result)


class TrajectoryAction(ControllerAction):
    """The FollowJointTrajectory action, as a `JointTrajectoryController` serves it."""

    type_name = "FollowJointTrajectory"

    def _read(self, goal: Any) -> GoalRequest:
        message, known = goal.trajectory, self._goals.joint_names
        check_size(len(message.points))
        if goal.multi_dof_trajectory.points:
            raise ulna.InputError("it has a multi_dof_trajectory, which no servo can follow")
        stamp, now = seconds_of(message.header.stamp), self._node.get_clock().now()
        delay = stamp - now.nanoseconds * 1e-9 if stamp else 0.0
        return GoalRequest(
            read_trajectory(message.joint_names, points_of(message), known, delay),
            delay,
            _tolerances(goal.path_tolerance, known),
            _tolerances(goal.goal_tolerance, known),
            seconds_of(goal.goal_time_tolerance),
        )

    def _feedback(self, goal: ServedGoal) -> Any:
        time, desired, actual = Duration(seconds=goal.time).to_msg(), goal.desired, goal.actual

        def point(q: Array, v: Array) -> JointTrajectoryPoint:
            return JointTrajectoryPoint(
                positions=q.tolist(), velocities=v.tolist(), time_from_start=time
            )

        feedback = self._type.Feedback(
            joint_names=list(goal.names),
            desired=point(*desired),
            actual=point(*actual),
            error=point(desired.q - actual.q, desired.v - actual.v),
        )
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        return feedback

    def _result(self, goal: ServedGoal, result: GoalResult) -> Any:
        return self._type.Result(error_code=int(result.code), error_string=result.message)


class GripperAction(ControllerAction):
    """The GripperCommand action, as a `GripperActionController` serves it.

    It behaves as with `allow_stalling`: a gripper that closes on an object has succeeded.
    """

    type_name = "GripperCommand"

    def _read(self, goal: Any) -> GoalRequest:
        command = goal.command
        return self._goals.gripper_request(
            self._goals.gripper, command.position, command.max_effort
        )

    def _feedback(self, goal: ServedGoal) -> Any:
        return self._type.Feedback(**self._state(goal))

    def _result(self, goal: ServedGoal, result: GoalResult) -> Any:
        stalled = result.status in ("holding", "closed", "stalled")
        reached = result.status == "arrived"
        return self._type.Result(stalled=stalled, reached_goal=reached, **self._state(goal))

    def _state(self, goal: ServedGoal) -> dict[str, Any]:
        return {"position": float(goal.actual.q[0]), "effort": self._goals.effort(goal.names[0])}


class ParallelGripperAction(GripperAction):
    """The ParallelGripperCommand action, which replaces GripperCommand from Kilted on."""

    type_name = "ParallelGripperCommand"

    def _read(self, goal: Any) -> GoalRequest:
        command = goal.command
        if len(command.position) != 1 or len(command.name) > 1:
            raise ulna.InputError("it must have one position, for one joint")
        joint = _first(command.name, self._goals.gripper)
        effort, speed = _first(command.effort, 0.0), _first(command.velocity, 0.0)
        return self._goals.gripper_request(joint, command.position[0], effort, speed)

    def _state(self, goal: ServedGoal) -> dict[str, Any]:
        state = JointState(
            name=list(goal.names),
            position=goal.actual.q.tolist(),
            velocity=goal.actual.v.tolist(),
            effort=[self._goals.effort(goal.names[0])],
        )
        state.header.stamp = self._node.get_clock().now().to_msg()
        return {"state": state}


GRIPPER_ACTIONS: dict[str, Callable[[ArmNode, GoalServer, str, int], ControllerAction]] = {
    kind.type_name: kind for kind in (GripperAction, ParallelGripperAction)
}


def _first(values: Sequence[Any], default: Any) -> Any:
    return values[0] if len(values) else default


def _tolerances(messages: Iterable[Any], known: Sequence[str]) -> dict[str, Tolerance]:
    tolerances = {m.name: Tolerance(m.position, m.velocity) for m in messages}
    check_tolerances(tolerances, known)
    return tolerances
