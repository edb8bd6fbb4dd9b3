"""Ends the move of a program that has died. An action's goal would otherwise run on without it."""

import time
from dataclasses import dataclass, field

from rclpy.node import Node
from std_msgs.msg import String

from ulna.execution.clock import Stopwatch

TOPIC = "heartbeat"


@dataclass
class _Pulse:
    silence: Stopwatch = field(default_factory=lambda: Stopwatch(time.monotonic))
    sender_seen: bool = False


class Heartbeats:
    """A watch on the texts that goals have promised to repeat within `timeout` seconds."""

    def __init__(self, node: Node, timeout: float) -> None:
        self._node, self._timeout = node, timeout
        self._pulses: dict[str, _Pulse] = {}
        self._topic = node.create_subscription(String, TOPIC, self._hear, 100).topic_name

    def has_stopped(self, text: str) -> bool:
        """Tells whether a heartbeat has stopped. It is asked at each tick, and starts the watch."""
        pulse = self._pulses.setdefault(text, _Pulse())
        # rclpy's Ctrl-C leaves a client unable to send even a cancel. But its node can still go.
        senders = self._node.get_publishers_info_by_topic(self._topic)
        is_there = any(sender.node_name == text.partition("/")[0] for sender in senders)
        pulse.sender_seen |= is_there
        return pulse.silence.read() > self._timeout or (pulse.sender_seen and not is_there)

    def forget(self, text: str) -> None:
        """Ends the watch on a heartbeat whose goal has ended."""
        self._pulses.pop(text, None)

    def _hear(self, message: String) -> None:
        if pulse := self._pulses.get(message.data):
            pulse.silence.restart()
