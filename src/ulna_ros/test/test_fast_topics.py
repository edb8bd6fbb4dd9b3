"""Reading a topic that is faster than its reader needs."""

import itertools
from types import SimpleNamespace

from sensor_msgs.msg import JointState

from ros_harness import graph
from ulna_ros import fast_topics
from ulna_ros.fast_topics import BatchedSubscription, Throttle
from ulna_ros.node import NEWEST


def test_a_fast_topic_is_read_whole_and_in_batches_until_it_slows(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(fast_topics, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with graph() as client:
        batches, numbers = [], itertools.count()
        reader = BatchedSubscription(client, JointState, "fast", batches.append)
        publisher = client.connect(JointState, "fast")

        def send(gap):
            """Five messages. Returns whether the next would wait for a batch."""
            for last in itertools.islice(numbers, 5):
                publisher.publish(JointState(position=[float(last)]))
            clock.now += 5 * gap
            client.wait("them", lambda: batches and batches[-1][-1].position[0] == last)
            return not reader._timer.is_canceled()

        assert {send(0.01) for _ in range(20)} == {False}
        assert [send(0.002) for _ in range(80)][-20:] == [True] * 20
        assert [send(0.01) for _ in range(20)][-5:] == [False] * 5
        assert [state.position[0] for batch in batches for state in batch] == list(range(600))


def test_a_throttle_lets_only_the_newest_through_when_its_time_has_come():
    clock, heard = SimpleNamespace(now=0.0), []
    with graph() as client:
        throttle = Throttle(1.0, lambda: clock.now)
        client.create_subscription(
            JointState, "fast", heard.append, NEWEST, callback_group=throttle
        )
        publisher, everything = (
            client.connect(JointState, "fast"),
            client.record(JointState, "fast"),
        )
        client.wait("the recorder", lambda: publisher.get_subscription_count() == 2)
        for count in range(1, 5):
            publisher.publish(JointState(position=[float(count)]))
            client.wait("it", lambda: heard and len(everything) == count)  # noqa: B023
        clock.now = 1.0
        client.wait("the newest", lambda: len(heard) == 2)
        assert [state.position[0] for state in heard] == [1, 4]
