"""Runs a timer that is faster than rclpy's executor can serve.

Each time that the executor waits, it first lists all that its node has, which takes a third of a
millisecond. At 1 kHz that alone would be a third of a core. So this sleeps from tick to tick, and
lets the executor look for messages only every few milliseconds.
"""

import time
from collections.abc import Callable

from rclpy.executors import Executor, TimeoutException
from rclpy.timer import Timer

LOOK_PERIOD = 0.005  # seconds for which a message may wait


def spin_with_fast_timer(executor: Executor, timer: Timer, is_wanted: Callable[[], bool]) -> None:
    """Spins until ROS ends, as `executor.spin` does. The timer must be on a steady clock.

    Args:
        is_wanted: Whether to favour the timer at present. If not, the executor has it as usual.
    """
    next_look = 0.0
    while executor.context.ok():
        if timer.is_canceled() or not is_wanted():
            executor.spin_once()
            continue
        if timer.is_ready():
            with timer.handle:
                timer.handle.call_timer()
            timer.callback()
        # One callback follows each tick, so that neither can starve the other.
        if time.monotonic() < next_look:
            time.sleep(max(timer.time_until_next_call() or 0, 0) * 1e-9)
        elif not _run_one_callback(executor):
            next_look = time.monotonic() + LOOK_PERIOD


def _run_one_callback(executor: Executor) -> bool:
    """False if all that the executor found at its last look has been run."""
    try:
        handler, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
    except TimeoutException:
        return False
    handler()
    if error := handler.exception():
        raise error
    return True
