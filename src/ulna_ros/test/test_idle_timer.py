"""The executor that keeps one timer going while its node is idle."""

import contextlib
import threading
import time
from types import SimpleNamespace

import pytest
from rclpy.node import Node
from std_msgs.msg import String

from ros_harness import graph
from ulna_ros.idle_timer import IdleTimerExecutor


@contextlib.contextmanager
def spinning(period):
    with graph() as client:
        node = Node("idler", namespace=client.get_namespace())
        seen = SimpleNamespace(idle=True, ticks=[], heard=[], waits=0)
        timer = node.create_timer(period, lambda: seen.ticks.append(threading.get_ident()))

        def hear(message):
            seen.heard.append(threading.get_ident())
            if message.data:
                raise ValueError(message.data)

        class Counting(IdleTimerExecutor):
            def wait_for_ready_callbacks(self):
                seen.waits += 1
                return super().wait_for_ready_callbacks()

        def until(condition):
            deadline = time.monotonic() + 30
            while not condition():
                assert time.monotonic() < deadline
                executor.spin_once()

        node.create_subscription(String, "news", hear, 10)
        executor = Counting(timer, lambda: seen.idle)
        executor.add_node(node)
        seen.until, seen.publisher = until, client.connect(String, "news")
        try:
            yield seen
        finally:
            executor.remove_node(node)  # which returns only once the helper's wait has ended
            executor.shutdown()
            node.destroy_node()


def test_an_idle_timer_costs_no_waits_and_every_callback_runs_on_the_spinning_thread():
    with spinning(0.002) as seen:
        seen.until(lambda: len(seen.ticks) >= 50)
        assert seen.waits <= 1
        seen.idle = False
        seen.publisher.publish(String())
        seen.until(lambda: seen.heard and seen.waits >= 20)
        assert {*seen.ticks, *seen.heard} == {threading.get_ident()}


def test_a_message_does_not_wait_for_the_next_tick():
    with spinning(60.0) as seen:
        threading.Timer(0.1, seen.publisher.publish, [String()]).start()
        seen.until(lambda: seen.heard)
        assert not seen.ticks


def test_a_timer_that_is_always_due_starves_no_message_and_errors_get_out():
    with spinning(1e-6) as seen:
        seen.publisher.publish(String(data="a callback failed"))
        with pytest.raises(ValueError, match="a callback failed"):
            seen.until(lambda: False)
