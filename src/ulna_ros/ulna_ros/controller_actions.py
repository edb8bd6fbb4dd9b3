"""The messages and actions of ros2_control's controllers. This module alone needs control_msgs."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from control_msgs import action as actions
from control_msgs.msg import GripperCommand, JointTrajectoryControllerState
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.task import Future
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from unique_identifier_msgs.msg import UUID

from ulna.execution.foreign.remote import ControllerState, GoalVerdict, Outcome, RemoteController
from ulna.values import Array
from ulna_ros.conversions import seconds_of
from ulna_ros.fast_topics import take_waiting
from ulna_ros.node import LATCHED

State = JointTrajectoryControllerState

_MARK = b"ulna"  # begins the name of each goal, so that Ulna's nodes know one another's
_ACTIVE = GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING


class GoalSender:
    """The client of one action. `on_news` is called whenever a verdict changes."""

    def __init__(self, node: Node, kind: Any, name: str, on_news: Callable[[], None]) -> None:
        self._client, self._on_news = ActionClient(node, kind, name), on_news

    @property
    def ready(self) -> bool:
        """Whether the action's server has been found."""
        return bool(self._client.server_is_ready())

    def send(self, goal: Any) -> GoalVerdict:
        """Sends a goal, and returns a verdict that is filled in as the server answers."""
        name = UUID(uuid=list(_MARK + os.urandom(16 - len(_MARK))))
        answer, verdict = (
            self._client.send_goal_async(goal, goal_uuid=name),
            GoalVerdict(Outcome.PENDING),
        )

        def answered(_: Future) -> None:
            if (handle := answer.result()).accepted:
                handle.get_result_async().add_done_callback(ended)
            else:
                verdict.outcome = Outcome.REJECTED
                self._on_news()

        def ended(result: Future) -> None:
            verdict.outcome, verdict.text = _outcome_of(result.result())
            self._on_news()

        def cancel(_: Future) -> None:
            if answer.result().accepted:
                answer.result().cancel_goal_async()

        answer.add_done_callback(answered)
        verdict.cancel = lambda: answer.add_done_callback(cancel)
        return verdict

    def destroy(self) -> None:
        """Destroys the action's client."""
        self._client.destroy()


class TrajectoryClient(GoalSender):
    """A client of FollowJointTrajectory, which also watches for other programs' goals."""

    def __init__(
        self, node: Node, name: str, controller: RemoteController, on_news: Callable[[], None]
    ) -> None:
        super().__init__(node, actions.FollowJointTrajectory, name, on_news)
        self._controller = controller
        self._status = node.create_subscription(
            GoalStatusArray, f"{name}/_action/status", self._hear, LATCHED
        )

    def follow(self, trajectory: JointTrajectory) -> GoalVerdict:
        """Sends a trajectory as a goal. It states no tolerances, so the controller's own hold."""
        return self.send(actions.FollowJointTrajectory.Goal(trajectory=trajectory))

    def catch_up(self) -> None:
        """Reads the goals' statuses, if they are waiting to be read."""
        self._note(*take_waiting(self._status))

    def _hear(self, goals: GoalStatusArray) -> None:
        self._note(goals)
        self._on_news()

    def _note(self, *news: GoalStatusArray) -> None:
        for goals in news:
            names = (
                bytes(g.goal_info.goal_id.uuid) for g in goals.status_list if g.status in _ACTIVE
            )
            foreign = (name for name in names if not name.startswith(_MARK))
            self._controller.foreign_goal = next(foreign, None)


class GripperClient(GoalSender):
    """A client of GripperCommand, or of the ParallelGripperCommand that replaces it in Kilted."""

    def __init__(self, node: Node, name: str, parallel: bool, on_news: Callable[[], None]) -> None:
        self._kind = actions.ParallelGripperCommand if parallel else actions.GripperCommand
        self._parallel = parallel
        super().__init__(node, self._kind, name, on_news)

    def __call__(self, joint: str, position: float, effort: float) -> GoalVerdict:
        """Sends a joint to a position, with at most that effort. Zero is no limit."""
        command = (
            JointState(name=[joint], position=[position], effort=[effort] if effort else [])
            if self._parallel
            else GripperCommand(position=position, max_effort=effort)
        )
        return self.send(self._kind.Goal(command=command))


def state_of(message: JointTrajectoryControllerState) -> ControllerState:
    """Returns a controller's state from its message.

    A missing reference position is NaN. Missing velocities and accelerations are zero.
    """
    names, reference = tuple(message.joint_names), message.reference

    def row(values: Sequence[float], otherwise: Array) -> Array:
        is_whole = len(values) == len(names) and np.isfinite(values).all()
        return np.array(values) if is_whole else otherwise

    zeros = np.zeros(len(names))
    q = row(reference.positions, zeros + np.nan)
    v, a = row(reference.velocities, zeros), row(reference.accelerations, zeros)
    command, measured = row(message.output.positions, q), row(message.feedback.positions, q)
    return ControllerState(seconds_of(message.header.stamp), names, q, v, a, command, measured)


def _outcome_of(response: Any) -> tuple[Outcome, str]:
    code, text = (getattr(response.result, field, None) for field in ("error_code", "error_string"))
    if response.status == GoalStatus.STATUS_SUCCEEDED or getattr(response.result, "stalled", False):
        return Outcome.SUCCEEDED, ""
    # A controller says INVALID_GOAL of one that a newer goal has preempted.
    preempted = code == actions.FollowJointTrajectory.Result.INVALID_GOAL
    replaced = preempted or response.status == GoalStatus.STATUS_CANCELED
    return Outcome.REPLACED if replaced else Outcome.ABORTED, text or ""
