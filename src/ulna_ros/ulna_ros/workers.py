"""What a callback on the executor's one thread can await: slow work, and time."""

import threading
from collections.abc import Callable
from typing import TypeVar

from rclpy.node import Node
from rclpy.task import Future

import ulna

T = TypeVar("T")


class Workers:
    """Threads for a node's slow work, of which at most `most` run at once."""

    def __init__(self, node: Node, most: int) -> None:
        self._node, self._most, self._busy = node, most, 0

    async def run(self, work: Callable[[], T]) -> T:
        """Runs `work` on a thread and returns its result, while the executor carries on.

        Raises:
            UlnaError: As many threads as are allowed are running already.
        """
        if self._busy >= self._most:
            raise ulna.UlnaError(f"busy: {self._busy} long searches are running already")
        executor = self._node.executor
        future = Future(executor=executor)

        def target() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            executor.wake()

        self._busy += 1
        threading.Thread(target=target, daemon=True).start()
        try:
            result: T = await future
        finally:
            self._busy -= 1
        return result


class Ticks:
    """A timer that callbacks can await. It runs only while one of them does."""

    def __init__(self, node: Node, period: float) -> None:
        self._node, self._timer = node, node.create_timer(period, self._wake)
        self._waiting: list[Future] = []

    async def next(self) -> None:
        """Waits for the timer's next tick, without blocking the executor."""
        self._waiting.append(future := Future(executor=self._node.executor))
        if self._timer.is_canceled():
            self._timer.reset()
        await future

    def _wake(self) -> None:
        waiting, self._waiting = self._waiting, []
        for future in waiting:
            future.set_result(True)
        if not waiting:
            self._timer.cancel()
