"""Reads topics that come faster than a node needs them.

Each time that rclpy wakes, it spends half a millisecond or more on its own. A UR sends its joint
states and its controller's state 500 times a second, which would cost every node a third of a core.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ulna_ros.node import BEST_EFFORT

BATCH_PERIOD = 0.008  # seconds
_FAST, _SLOW = 220.0, 180.0  # messages a second, above which batches begin and below which they end
_COUNTING = 0.25  # seconds over which that rate is taken


def take_waiting(subscription: Any) -> list[Any]:
    """Takes the messages in a subscription's queue, oldest first. Its callback misses them."""
    return [message for message, _ in _take(subscription)]


def take_dated(subscription: Any) -> list[tuple[Any, float]]:
    """Takes the messages as `take_waiting` does, each with the seconds since DDS received it.

    That age is by the wall clock, and is infinite if the middleware does not record arrivals.
    """
    taken, now = _take(subscription), time.time_ns()
    arrivals = ((message, info.get("received_timestamp")) for message, info in taken)
    return [(message, (now - at) * 1e-9 if at else math.inf) for message, at in arrivals]


def _take(subscription: Any) -> list[tuple[Any, dict[str, int]]]:
    handle, kind, raw = subscription.handle, subscription.msg_type, subscription.raw
    taken, most = list[Any](), subscription.qos_profile.depth
    with handle:
        while len(taken) < most and (one := handle.take_message(kind, raw)):
            taken.append(one)
    return taken


class Throttle(CallbackGroup):  # type: ignore[misc]
    """A callback group that lets a subscription be read once in `interval` seconds.

    It is read only when something else wakes its node. With a queue of one, what is held back is
    never turned into Python objects.
    """

    def __init__(self, interval: float, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self.interval, self._clock, self._last = interval, clock, -math.inf

    def has_waited(self, seconds: float) -> bool:
        """Tells whether so long has passed since the last reading, or the clock was set back."""
        return self._last == -math.inf or not 0 <= self._clock() - self._last < seconds

    def restart(self) -> None:
        """Notes that the subscription has just been read."""
        self._last = self._clock()

    def can_execute(self, _: object) -> bool:
        """Tells the executor whether to wait for the subscription."""
        return self.has_waited(self.interval)

    def beginning_execution(self, _: object) -> bool:
        """Notes that the executor is reading the subscription, and allows that."""
        self.restart()
        return True

    def ending_execution(self, _: object) -> None:
        """Does nothing: its node has one thread, so there is no lock to release."""


class BatchedSubscription:
    """A subscription that hands messages over as they come, or in batches if they come very fast.

    Args:
        node: The node that subscribes.
        kind: The type of the messages.
        topic: The topic's name.
        hear: Is given the messages, oldest first.
        period: The seconds between batches. With zero, no message waits for one.
        qos: The subscription's quality of service, or the depth of its queue.
        raw: Whether `hear` is given each message's bytes.

    Attributes:
        subscription: rclpy's own.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        hear: Callable[[list[Any]], None],
        period: float = BATCH_PERIOD,
        qos: QoSProfile | int = BEST_EFFORT,
        raw: bool = False,
    ) -> None:
        self._may_batch, self._paused = period > 0, False
        self._hear, self._throttle = hear, Throttle(0.0)
        self._count, self._counted_since = 0, time.monotonic()
        self.subscription: Any = node.create_subscription(
            kind,
            topic,
            # An executor hands over one message at each look, and may look seldom.
            lambda one: self._deliver([one, *take_waiting(self.subscription)]),
            qos,
            callback_group=self._throttle,
            raw=raw,
        )
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(period or BATCH_PERIOD, self.take_all, clock=steady)
        self._timer.cancel()

    def take_all(self) -> None:
        """Hands over the messages that are waiting."""
        self._deliver(take_waiting(self.subscription))

    def set_paused(self, paused: bool) -> None:
        """Sets whether messages stay in the queue, and wake nothing."""
        self._paused, self._throttle.interval = paused, math.inf if paused else 0.0
        self._count, self._counted_since = 0, time.monotonic()
        self._throttle.restart()
        self._timer.cancel()

    def _deliver(self, batch: list[Any]) -> None:
        if batch:
            self._hear(batch)
        now, self._count = time.monotonic(), self._count + len(batch)
        if (seconds := now - self._counted_since) < _COUNTING or self._paused:
            return
        rate, self._count, self._counted_since = self._count / seconds, 0, now
        if rate > _FAST and self._may_batch and not self._throttle.interval:
            self._throttle.interval = math.inf
            self._timer.reset()
        elif rate < _SLOW and self._throttle.interval:
            self._throttle.interval = 0.0
            self._timer.cancel()
