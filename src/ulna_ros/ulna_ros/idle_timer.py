"""Runs the one timer that a node at rest still needs, without the cost of rclpy's executor.

For each call of a timer, that executor twice lists all that its node has and waits on it, which
costs more than the bridge's own step does. So a helper thread makes that wait instead, without the
timer, and stays in it until a message comes.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from rclpy.executors import ShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.timer import Timer


class IdleTimerExecutor(SingleThreadedExecutor):  # type: ignore[misc]
    """An executor that sleeps from one tick of a timer to the next while its node is idle.

    A message ends the sleep at once, and every callback runs on the thread that spins. While the
    node is busy, it is like any other executor. It is meant for `rclpy.spin`, and takes no timeout.

    Args:
        timer: A timer of its node, which is never cancelled and does not keep simulated time.
        is_idle: Tells whether the node is idle. If so, the timer's callback must not create or
            destroy anything of the node's, nor complete a future that another callback awaits.
    """

    def __init__(self, timer: Timer, is_idle: Callable[[], bool]) -> None:
        super().__init__()
        self._timer, self._is_idle = timer, is_idle
        self._helper, self._helper_waits = ThreadPoolExecutor(1), False
        self._found: SimpleQueue[Future[Any]] = SimpleQueue()

    def can_execute(self, entity: Any) -> bool:
        """Tells whether to wait for a timer, a subscription or the like."""
        return not (self._helper_waits and entity is self._timer) and super().can_execute(entity)

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Waits for the timer's next tick or for another callback, and runs it."""
        if not self._helper_waits:
            if not self._is_idle():
                self._run(self.wait_for_ready_callbacks)
                return
            self._helper_waits = True
            self._helper.submit(self.wait_for_ready_callbacks).add_done_callback(self._found.put)
        # Each turn looks at both, so that neither can starve the other.
        timer = self._timer
        try:
            found = self._found.get(timeout=max(timer.time_until_next_call(), 0) * 1e-9)
        except Empty:
            pass
        else:
            self._helper_waits = False
            self._run(found.result)
        if timer.is_ready():
            with timer.handle:
                timer.handle.call_timer()
            timer.callback()

    def remove_node(self, node: Node) -> None:
        """Lets go of the node, and ends the helper's wait, which would keep the node's parts."""
        super().remove_node(node)
        if self._helper_waits:
            self.create_task(lambda: None)
            self._found.get()
            self._helper_waits = False

    def _run(self, find_callback: Callable[[], Any]) -> None:
        with suppress(ShutdownException):
            handler, _, _ = find_callback()
            handler()
            if error := handler.exception():
                raise error
