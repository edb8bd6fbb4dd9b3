"""A `Robot`'s moves over ROS, as goals of move_to that end if this program does."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.action import ActionClient
from rclpy.node import Node
from std_msgs.msg import String

from ulna.execution.clock import Stopwatch
from ulna.execution.protocol import Ending
from ulna.robot.connection import Ticket
from ulna.statuses import MoveStatus
from ulna_interfaces.action import MoveTo
from ulna_interfaces.srv import GetArm
from ulna_ros import heartbeats
from ulna_ros.node import BURSTS

BEAT = 0.1  # seconds between heartbeats
PATIENCE = 15.0  # seconds of silence, after which motion_server counts as gone
_PROBE_PERIOD = 1.0


@dataclass
class _SentMove:
    """What ROS has of a ticket. `silence` is the time since motion_server was last heard."""

    heartbeat: String
    handle: Any = None
    cancelled: bool = False
    silence: Stopwatch = field(default_factory=lambda: Stopwatch(time.monotonic))


class RemoteMoves:
    """The moves that a program has under way, each as a goal of move_to with a heartbeat.

    Only the thread that spins the node may call it.

    Args:
        node: The program's node.
        get_arm: A client of that service, by which it asks whether motion_server is still there.
        on_result: Sees each result before its ticket ends.

    Attributes:
        instance: The number of the motion_server that it last heard. With zero, any is the same.
    """

    def __init__(self, node: Node, get_arm: Any, on_result: Callable[[Any], None]) -> None:
        self.instance, self._get_arm, self._on_result = 0, get_arm, on_result
        self._action = ActionClient(node, MoveTo, "move_to", **BURSTS)
        self._beats = node.create_publisher(String, heartbeats.TOPIC, 10)
        self._names = map(f"{node.get_name()}/{{}}".format, itertools.count())
        self._goals: dict[Ticket, _SentMove] = {}
        self._probe_due = 0.0
        self._timer = node.create_timer(BEAT, self._beat)

    @property
    def ready(self) -> bool:
        """Whether a goal and its heartbeats would be heard."""
        return bool(self._action.server_is_ready() and self._beats.get_subscription_count())

    @property
    def tickets(self) -> list[Ticket]:
        """The tickets of the moves that are under way."""
        return list(self._goals)

    def start(self, ticket: Ticket) -> None:
        """Sends the goal that is a ticket's order."""
        if not self.ready:  # a goal that waited for a server could move the arm by surprise
            ticket.end(Ending(MoveStatus.SILENT, "motion_server is not running"))
            return
        ticket.order.heartbeat = next(self._names)
        self._goals[ticket] = _SentMove(String(data=ticket.order.heartbeat))
        if self._timer.is_canceled():
            self._timer.reset()

        def progressed(message: Any) -> None:
            ticket.progress = max(ticket.progress, message.feedback.progress)

        sent = self._action.send_goal_async(ticket.order, progressed)
        sent.add_done_callback(partial(self._accepted, ticket))

    def cancel(self, ticket: Ticket) -> None:
        """Cancels a move. One that has yet to be accepted is cancelled as soon as it is."""
        if goal := self._goals.get(ticket):
            goal.cancelled = True
            if goal.handle:
                goal.handle.cancel_goal_async()

    def give_up(self, ticket: Ticket, outcome: Ending) -> None:
        """Ends a ticket with no word from the server, which brakes for want of heartbeats."""
        self._goals.pop(ticket, None)
        ticket.end(outcome)

    def destroy(self) -> None:
        """Destroys the action's client. It must be called before the node is destroyed."""
        self._action.destroy()

    def _accepted(self, ticket: Ticket, answer: Any) -> None:
        if not (goal := self._goals.get(ticket)):
            return
        goal.handle = answer.result()
        goal.handle.get_result_async().add_done_callback(partial(self._ended, ticket))
        if goal.cancelled:
            self.cancel(ticket)

    def _ended(self, ticket: Ticket, answer: Any) -> None:
        result = answer.result().result
        self._goals.pop(ticket, None)
        self._on_result(result)
        ticket.duration = result.duration
        if result.success:
            ticket.progress = 1.0
        ticket.end(
            Ending(
                MoveStatus(result.status or MoveStatus.SILENT),
                result.message or "its result was lost",
            )
        )

    def _beat(self) -> None:
        if not self._goals:
            self._timer.cancel()
        for ticket, goal in list(self._goals.items()):
            if goal.silence.read() > PATIENCE:
                reason = f"motion_server has not answered for {PATIENCE:g} s"
                self.give_up(ticket, Ending(MoveStatus.SILENT, reason))
            else:
                self._beats.publish(goal.heartbeat)
        if self._goals and time.monotonic() >= self._probe_due:
            self._probe_due = time.monotonic() + _PROBE_PERIOD
            asked = self._get_arm.call_async(GetArm.Request())
            asked.add_done_callback(lambda answer: self._probed(answer.result().instance))

    def _probed(self, instance: int) -> None:
        for goal in self._goals.values():
            if goal.handle:
                goal.silence.restart()
        known, self.instance = self.instance, instance
        if known not in (0, instance):
            for ticket in self.tickets:
                self.give_up(ticket, Ending(MoveStatus.SILENT, "motion_server has restarted"))
