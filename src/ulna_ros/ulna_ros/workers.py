"""Slow work on threads of its own, awaited from a callback on the executor's one thread."""

import threading
from collections.abc import Callable
from typing import TypeVar

from rclpy.node import Node
from rclpy.task import Future

import ulna

T = TypeVar("T")


class Workers:
    def __init__(self, node: Node, most: int) -> None:
        self._node, self._most, self._busy = node, most, 0

    async def run(self, work: Callable[[], T]) -> T:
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
