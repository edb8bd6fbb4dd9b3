"""What a pendant needs of an arm, whether that runs in this process or in ROS nodes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from ulna.arm import Arm
from ulna.collision.obstacles import Obstacle
from ulna.collision.world import World
from ulna.errors import InputError, MoveError
from ulna.execution.clock import Stopwatch
from ulna.execution.protocol import Ending
from ulna.robot.connection import ArmStatus, Request, StreamStatus, Ticket, in_thread, settle
from ulna.robot.local import LocalConnection
from ulna.robot.robot import Robot
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import Defaults

MAX_AGE = 1.0  # seconds for which a measurement of the joints holds


class Drive(ABC):
    """What a pendant needs of an arm, whether that runs in this process or in ROS nodes.

    No call waits, so a pendant is always free to take a stop. Calls act in their order.

    Attributes:
        checks_collisions: Whether the arm's moves avoid them.
        defaults: For joints with no stated limits.
    """

    def __init__(self, arm: Arm, checks_collisions: bool, defaults: Defaults) -> None:
        self.arm, self.checks_collisions, self.defaults = arm, checks_collisions, defaults
        self._measured_at, self._unmeasured = -math.inf, Stopwatch(self.now)

    @property
    @abstractmethod
    def simulated(self) -> bool:
        """Whether it is known that no real motor moves."""

    @property
    @abstractmethod
    def status(self) -> ArmStatus:
        """The latest status of the servos' bridge."""

    @property
    @abstractmethod
    def stream_status(self) -> StreamStatus:
        """How the arm has lately followed `jog`."""

    @property
    @abstractmethod
    def positions(self) -> Mapping[str, float]:
        """The joints as last measured, by name. It lacks any that never were."""

    @property
    @abstractmethod
    def silence(self) -> str:
        """Why `status` or `positions` may be out of date. Empty if neither is."""

    @property
    @abstractmethod
    def world(self) -> World:
        """What is round the arm."""

    @abstractmethod
    def now(self) -> float:
        """Seconds on a clock that never goes back."""

    @abstractmethod
    def jog(self, velocities: dict[str, float]) -> None:
        """Streams the joints' velocities. The arm brakes if no others follow."""

    @abstractmethod
    def start(self, request: Request) -> Ticket:
        """Begins a move. The ticket has an outcome once that has ended."""

    @abstractmethod
    def cancel(self, ticket: Ticket) -> None:
        """Brakes a move on its path."""

    @abstractmethod
    def switch(self, action: str) -> Future[None]:
        """Has the bridge "enable" or "stop". A refusal is the future's UlnaError."""

    @abstractmethod
    def hurry_stop(self) -> None:
        """Sends a stop, and hears no answer. Any thread may call it, while the usual one solves."""

    @abstractmethod
    def set_obstacle(self, name: str, obstacle: Obstacle | None) -> Future[None]:
        """Adds or replaces an obstacle. None removes it. A refusal is the future's UlnaError."""

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        """Runs slow work beside the caller."""
        return in_thread(work)

    def _silence_since(self, measured_at: float, max_age: float = MAX_AGE) -> str:
        """`silence`, for joints that were last measured then. A pause of its own does not count."""
        if measured_at > self._measured_at:
            self._measured_at = measured_at
            self._unmeasured.restart()
        is_old = measured_at == -math.inf or self._unmeasured.read() > max_age
        return "the joints are not being measured" if is_old else ""


class LocalDrive(Drive):
    """The arm of a `Robot` that `ulna.connect` has made."""

    def __init__(self, connection: LocalConnection) -> None:
        self._connection = connection
        super().__init__(connection.arm, connection.checks_collisions, connection.defaults)

    @classmethod
    def of(cls, robot: Robot) -> LocalDrive:
        """The drive of a robot in this process. One over ROS raises an InputError.

        The robot's own calls wait for the arm, so this goes to its connection instead.
        """
        if not isinstance(connection := robot._connection, LocalConnection):
            raise InputError("a robot over ROS has its pendant in the node web_viewer")
        return cls(connection)

    @property
    def simulated(self) -> bool:
        """Whether the connection's servos are the simulated ones."""
        return self._connection.simulated

    @property
    def status(self) -> ArmStatus:
        """The status that the connection last published."""
        return self._connection.status

    @property
    def stream_status(self) -> StreamStatus:
        """How the connection's streamer followed the last `jog`."""
        return self._connection.stream_status

    @property
    def positions(self) -> Mapping[str, float]:
        """The connection's last reading of the joints, by name."""
        return self._connection.reading[1]

    @property
    def silence(self) -> str:
        """Why the connection has ended, or that its last reading is old. Empty if neither is so."""
        return self._connection.over or self._silence_since(self._connection.reading[0])

    @property
    def world(self) -> World:
        """The connection's present world."""
        return self._connection.world.now

    def now(self) -> float:
        """Seconds on the connection's clock."""
        return self._connection.now()

    def jog(self, velocities: dict[str, float]) -> None:
        """Posts the joints' velocities to the connection's streamer."""
        self._connection.post(partial(self._connection.stream, velocities))

    def start(self, request: Request) -> Ticket:
        """Posts a move to the connection. If that has ended, the ticket is "silent" at once."""
        ticket = Ticket(self._connection.prepare(request))
        if reason := self._connection.over:
            ticket.end(Ending(MoveStatus.SILENT, reason))
        else:
            self._connection.post(partial(self._connection.start, ticket))
        return ticket

    def cancel(self, ticket: Ticket) -> None:
        """Posts the connection a request to brake this move."""
        self._connection.post(partial(self._connection.cancel, ticket))

    def switch(self, action: str) -> Future[None]:
        """Posts "enable" or "stop". The future holds a MoveError if the arm cannot be enabled."""

        def act() -> None:
            status = self._connection.switch_now(action)
            if action == "enable" and not (status.enabled or status.moving):  # it may be homing
                raise MoveError(MoveStatus.DISABLED, status.message)

        answer: Future[None] = Future()
        self._connection.post(partial(settle, answer, act))
        return answer

    def hurry_stop(self) -> None:
        """Posts a stop, which any thread may do."""
        self.switch("stop")

    def set_obstacle(self, name: str, obstacle: Obstacle | None) -> Future[None]:
        """Changes the arm's own world at once, so the future is done already."""
        world = self._connection.world
        answer: Future[None] = Future()
        settle(answer, lambda: world.add(name, obstacle) if obstacle else world.remove(name))
        return answer

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        """Has the connection run slow work beside its ticks."""
        return self._connection.submit(work)
