"""Reads streams of state, such as joint_states and /tf, only when a node needs them.

To wake rclpy's executor for a message costs half a millisecond, and a node at rest needs none of
them. So its subscriptions are left out of the executor's wait, and their messages queue up in DDS.
The node reads the queue when it is asked for something, and a few times a second so that it never
overflows. Of all that has queued up, only the newest becomes Python objects.
"""

import math
import struct
import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier

from ulna_ros.fast_topics import BatchedSubscription, take_dated
from ulna_ros.node import ArmNode

POLL_PERIOD = 0.2  # seconds between the readings of a node that nobody asks for anything
LINGER = 1.0  # seconds for which a node stays awake after it last needed to be
QUEUE_DEPTH = 2000  # a poll's period of ten publishers at 1 kHz, since all robots share /tf
_MOST_LIVE = 20  # of the messages that a node which is awake has fallen behind by
# What the bytes of a malformed message raise. It is dropped, as DDS itself would have done.
_MALFORMED = struct.error, RuntimeError, ValueError


class Sample(NamedTuple):
    """A message, and when it arrived.

    Attributes:
        message: The message.
        arrival: Its time on `time.monotonic`. None for one that is read as it comes, with none of
            its neighbours left out.
    """

    message: Any
    arrival: float | None = None

    @property
    def age(self) -> float | None:
        """The seconds since it arrived, or None if it was read as it came."""
        return None if self.arrival is None else time.monotonic() - self.arrival


class StateTopic:
    """A subscription to a topic on which a newer message outdates an older about the same things.

    Args:
        node: The node that subscribes.
        kind: The type of the messages.
        topic: The topic's name.
        hear: Is given the messages that are read, oldest first.
        subject_of: Tells from a message's bytes which joints or frames it is about. Several
            publishers may share a topic, and a fast one must not hide a slow one.
        batch_period: While it is awake, the seconds for which a message of a very fast stream may
            wait. With zero, none does.

    Attributes:
        spacing: The seconds between the queued messages of one subject that are read. It is
            infinite unless the node needs their history, so that only the newest is.
        knows_arrivals: Whether the middleware says when each message arrived.
        on_overflow: Is called before `hear` if the queue was full, and so has lost messages.
    """

    def __init__(
        self,
        node: ArmNode,
        kind: type,
        topic: str,
        hear: Callable[[list[Sample]], None],
        subject_of: Callable[[bytes], Hashable],
        batch_period: float,
    ) -> None:
        self.spacing = math.inf
        # Cyclone DDS gives the time at which a message is taken, as if it had only just arrived.
        self.knows_arrivals: bool = get_rmw_implementation_identifier().startswith("rmw_fastrtps")
        self.on_overflow: Callable[[], None] = lambda: None
        self._kind, self._hear, self._subject_of = kind, hear, subject_of
        self._read_at = time.monotonic()
        # Best effort matches any publisher.
        queue = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._live = BatchedSubscription(
            node, kind, topic, self._hear_live, batch_period, queue, raw=True
        )

    def set_awake(self, awake: bool) -> None:
        """Sets whether each message wakes the node."""
        self._live.set_paused(not awake)

    def read_queue(self) -> None:
        """Hands over the newest of what has queued up, each with the time at which it arrived."""
        before, self._read_at = self._read_at, time.monotonic()
        queued, now = take_dated(self._live.subscription), time.monotonic()
        if len(queued) >= QUEUE_DEPTH:
            self.on_overflow()
        self.knows_arrivals &= all(age < math.inf for _, age in queued)
        # DDS uses the wall clock, which may have been set. A doubtful message counts as an old one.
        dated = [(data, now - age if 0 <= age <= now - before else before) for data, age in queued]
        if samples := self._thinned(dated):
            self._hear(samples)

    def _hear_live(self, batch: list[bytes]) -> None:
        before, self._read_at = self._read_at, time.monotonic()
        if len(batch) >= QUEUE_DEPTH:
            self.on_overflow()
        samples = self._thinned([(data, before) for data in batch[:-_MOST_LIVE]])
        for data in batch[-_MOST_LIVE:]:
            with suppress(*_MALFORMED):
                samples.append(Sample(deserialize_message(data, self._kind)))
        self._hear(samples)

    def _thinned(self, dated: Sequence[tuple[bytes, float]]) -> list[Sample]:
        samples: list[Sample] = []
        due: dict[Hashable, float] = {}
        for data, arrival in reversed(dated):
            with suppress(*_MALFORMED):
                if arrival <= due.get(subject := self._subject_of(data), math.inf):
                    samples.append(Sample(deserialize_message(data, self._kind), arrival))
                    due[subject] = arrival - self.spacing
        return samples[::-1]


class OnDemandReader:
    """The reader of a node's `StateTopic`s, which is awake only while the node needs it to be.

    While it is awake, messages are read as they come. While it sleeps, whoever is about to use the
    state calls `catch_up`, or `wake` if the work will go on for a while.

    It never sleeps if it could not tell how old a queued message is. That is so with simulated
    time, and with any middleware but Fast DDS.

    Args:
        node: The node that subscribes. Only its executor's thread may call this.
        is_needed: Tells whether the node needs each message at present.
        on_poll: Is called every `POLL_PERIOD`, after the queues have been read.

    Attributes:
        awake: Whether messages are read as they come.
    """

    def __init__(
        self,
        node: ArmNode,
        is_needed: Callable[[], bool],
        on_poll: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._is_needed, self._on_poll = node, is_needed, on_poll
        self._topics: list[StateTopic] = []
        self.awake, self._needed_at = node.uses_sim_time, -math.inf
        node.create_timer(POLL_PERIOD, self.poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        node.wakes_by_itself = True

    def add(self, topic: StateTopic) -> StateTopic:
        """Takes charge of a subscription, and returns it."""
        self._topics.append(topic)
        self._set_awake(self.awake or not topic.knows_arrivals)
        return topic

    def catch_up(self) -> None:
        """Brings the node's state up to date, and wakes if the node then needs it to."""
        if not self.awake:
            self._read_queues()
            if self._must_be_awake():
                self.wake()

    def wake(self) -> None:
        """Brings the node's state up to date, and keeps it so for at least `LINGER` seconds."""
        self._needed_at = time.monotonic()
        if not self.awake:
            self._read_queues()
            self._set_awake(True)

    def poll(self) -> None:
        """Empties the queues, or goes to sleep if it is time to. A timer calls this."""
        if not self.awake:
            self.catch_up()
        elif self._must_be_awake():
            self._needed_at = time.monotonic()
        elif time.monotonic() > self._needed_at + LINGER:
            self._set_awake(False)
        self._on_poll()

    def _must_be_awake(self) -> bool:
        knows_ages = all(topic.knows_arrivals for topic in self._topics)
        return self._node.uses_sim_time or not knows_ages or self._is_needed()

    def _read_queues(self) -> None:
        for topic in self._topics:
            topic.read_queue()

    def _set_awake(self, awake: bool) -> None:
        self.awake = awake
        for topic in self._topics:
            topic.set_awake(awake)
        if executor := self._node.executor:
            executor.wake()  # it may be waiting on another thread, for the old subscriptions
