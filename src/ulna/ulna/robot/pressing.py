"""A script's force sensor, and the streams that its presses and touches are made of."""

from __future__ import annotations

import math
import random
from collections.abc import Callable

from ulna.control.force.commands import RESTART, ForceCommand, Touch
from ulna.control.force.sensor import TARE_TIME
from ulna.errors import MoveError
from ulna.execution.clock import Stopwatch
from ulna.execution.streamer import PAUSE
from ulna.robot.connection import CLOSING_TIME, Connection, StreamStatus
from ulna.statuses import MoveStatus, PressState
from ulna.values import Array, ArrayLike, as_wrench

_PERIOD = 0.02  # seconds from one command to the next
_ANSWER_TIME = 5.0  # seconds for the controller to take up a command
_BLOCKED_TIME = 1.0  # seconds for which the arm may be held back before that is a failure
_STILL = 0.05  # the share of its command below which it is held back
# What only slows it, or is gone a moment later.
_PASSING = (
    MoveStatus.NONE,
    MoveStatus.SPEED_LIMIT,
    MoveStatus.ACCELERATION_LIMIT,
    MoveStatus.SPEED_SCALING,
)
_HINDRANCES = (
    MoveStatus.POSITION_LIMIT,
    MoveStatus.SINGULARITY,
    MoveStatus.UNREACHABLE,
    MoveStatus.LAGGING,
    MoveStatus.COLLISION,
)


class RobotSensor:
    """The force sensor of a running arm."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @property
    def wrench(self) -> Array:
        """The wrench that the tool exerts, in N and N·m, along the base's axes and about the tip.

        Raises:
            MoveError: The sensor is silent, or has not been tared.
        """
        return self._connection.wrench()

    def feed(self, reading: ArrayLike) -> None:
        """Takes a reading, as `ForceSensor` defines one. Any thread may call it.

        A driver should do so 50 times a second or more. Over ROS it may publish instead.
        """
        self._connection.check_open()
        self._connection.feel(as_wrench(reading, "the reading"))

    def tare(self) -> None:
        """Finds the sensor's bias, which takes a moment. The tool must touch nothing.

        Raises:
            MoveError: The arm moves, or the sensor is silent or unsteady.
        """
        connection = self._connection
        if connection.wait(lambda: connection.status.moving, 1.2 * TARE_TIME):
            raise MoveError(MoveStatus.REFUSED, "the sensor cannot be tared while the arm moves")
        connection.tare()


def stream_until_done(
    connection: Connection,
    stream: Callable[[ForceCommand], StreamStatus],
    command: ForceCommand,
    seconds: float = 0.0,
) -> None:
    """Returns with the arm at rest: after a touch's contact, or `seconds` after a press arrives.

    Raises:
        MoveError: It was stopped or held back. The arm rests then too.
    """
    command.id = 1 + random.SystemRandom().getrandbits(31)  # no older status will have it
    connection.wait(lambda: False, 2 * RESTART)  # in case the script has just streamed another
    try:
        _follow(connection, stream, command, seconds)
    finally:
        connection.poll(lambda: connection.over, PAUSE)  # with no more commands, it brakes
        connection.poll(lambda: connection.over or not connection.status.moving, CLOSING_TIME)


def _follow(
    connection: Connection,
    stream: Callable[[ForceCommand], StreamStatus],
    command: ForceCommand,
    seconds: float,
) -> None:
    waited = Stopwatch(connection.now)
    heard_at, free_at, arrived_at = 0.0, 0.0, math.inf
    while True:
        status, now = stream(command), waited.read()
        if status.id != command.id:
            if status.limit == MoveStatus.SILENT or now > heard_at + _ANSWER_TIME:
                raise MoveError(MoveStatus.SILENT, "velocity_controller does not answer")
            free_at = now
        elif status.limit == MoveStatus.CONTACT and isinstance(command, Touch):
            return
        elif status.limit not in (*_PASSING, *_HINDRANCES):
            raise MoveError(status.limit, status.message.partition("; pause the stream")[0])
        else:
            heard_at = now
            if status.limit in _PASSING or status.scale > _STILL:
                free_at = now
            elif now > free_at + _BLOCKED_TIME:
                raise MoveError(status.limit, f"the arm is held back: {status.message}")
            if status.state == PressState.HOLDING:
                arrived_at = min(arrived_at, now)
            if now >= arrived_at + seconds:
                return
        connection.wait(lambda: False, _PERIOD)
