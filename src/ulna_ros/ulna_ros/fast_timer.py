"""Runs a timer that is faster than rclpy's executor can serve.

Each time that the executor waits, it first lists all that its node has, which takes a third of a
millisecond. At 1 kHz that alone would be a third of a core. So this sleeps from tick to tick, and
lets the executor look for messages only every few milliseconds.
"""

import time
from collections.abc import Callable

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.timer import Timer

LOOK_PERIOD = 0.005  # seconds for which a message may wait


class FastTimerExecutor(SingleThreadedExecutor):  # type: ignore[misc]
    """An executor that favours one timer of its node over everything else.

    Args:
        timer: That timer, which must be on a steady clock.
        is_wanted: Tells whether to favour it at present. If not, this is like any other executor.
    """

    def __init__(self, timer: Timer, is_wanted: Callable[[], bool]) -> None:
        super().__init__()
        self._timer, self._is_wanted, self._next_look = timer, is_wanted, 0.0

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Runs the timer if it is due, and then either one other callback or a sleep."""
        timer = self._timer
        if timer.is_canceled() or not self._is_wanted():
            super().spin_once(timeout_sec)
            return
        if timer.is_ready():
            with timer.handle:
                timer.handle.call_timer()
            timer.callback()
        # One callback follows each tick, so that neither can starve the other.
        if time.monotonic() < self._next_look:
            time.sleep(max(timer.time_until_next_call() or 0, 0) * 1e-9)
        elif not self._run_one_callback():
            self._next_look = time.monotonic() + LOOK_PERIOD

    def _run_one_callback(self) -> bool:
        """False if all that it found at its last look has been run."""
        try:
            handler, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
        except TimeoutException:
            return False
        handler()
        if error := handler.exception():
            raise error
        return True
