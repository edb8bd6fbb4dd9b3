"""A `Robot` in this process on a fake clock, which passes only while the script waits."""

from concurrent.futures import Future
from unittest import mock

import numpy as np

from ulna.robot import connecting
from ulna.robot.connection import settle
from ulna.robot.local import TICK, LocalConnection


class FakeTimeConnection(LocalConnection):
    """`log` has each (time, measured joints). `on_tick` is called after each tick."""

    time, on_tick = 0.0, staticmethod(lambda: None)

    def now(self):
        return self.time

    def sleep(self, seconds):
        end = self.time + seconds
        while self.time < end - 1e-9 and not self.over:
            self.time = max(self.time + TICK, self._due)
            if not self._turn():
                self._leave("the robot has been closed")
                self.over = "the robot has been closed"
            self.on_tick()

    def _start_thread(self):
        self.log = []
        self.listeners += (lambda time, positions: self.log.append((time, positions)),)

    def submit(self, work):
        settle(future := Future(), work)
        return future


def connect(*arguments, **options):
    """As `ulna.connect`. The robot's `clock` is its connection."""
    with mock.patch("ulna.robot.connecting.LocalConnection", FakeTimeConnection):
        robot = connecting.connect(*arguments, **options)
    robot.clock = robot._connection
    return robot


def logged(robot, since=0.0):
    """Times, and rows of the joints in the order of `robot.positions`."""
    log = [(time, positions) for time, positions in robot.clock.log if time >= since]
    names = [*robot.arm.joint_names, *robot.arm.other_positions(log[0][1])]
    return np.array([t for t, _ in log]), np.array([[p[name] for name in names] for _, p in log])


def following_error(recorded, played):
    """The furthest that any joint of the played rows is from the recorded path, taken in order.

    Dynamic time warping pairs the rows, so that a lag or a slower pace is no error.
    """
    fine = np.linspace(0, len(recorded) - 1, 4 * len(recorded))
    path = np.column_stack([np.interp(fine, np.arange(len(recorded)), x) for x in recorded.T])
    worst = np.zeros(len(path))
    for row in played:
        worst = np.maximum(np.minimum.accumulate(worst), np.abs(path - row).max(axis=1))
    return worst.min()
