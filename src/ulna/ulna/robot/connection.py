"""What a `Robot` needs of an arm, whether that runs in this process or in ROS nodes."""

from __future__ import annotations

import atexit
import math
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from ulna.arm import Arm
from ulna.control.commands import Twist
from ulna.control.force.commands import ForceCommand
from ulna.dynamics.bodies import Load
from ulna.errors import MoveError
from ulna.execution.clock import Stopwatch
from ulna.execution.protocol import CANCELLED, Ending
from ulna.ik.goals import Goal
from ulna.kinematics.named_poses import Poses
from ulna.motion.steps import Step
from ulna.robot.world import RobotWorld
from ulna.statuses import MoveStatus, PressState
from ulna.trajectory.limits import Defaults
from ulna.values import Array

T = TypeVar("T")
# A twist, a press or a touch, goals to track, or velocities by the name of any joints.
StreamCommand: TypeAlias = Twist | ForceCommand | tuple[Goal, ...] | dict[str, float]
# Is told the seconds on the arm's own clock, and the measured joints by name.
Listener: TypeAlias = Callable[[float, Mapping[str, float]], None]

CLOSING_TIME = 10.0  # seconds for which closing waits for the arm to rest
_CLOSED = "the robot has been closed"
_POLL = 0.004  # seconds. A wait that polls holds no lock when Ctrl-C comes


class ArmStatus(NamedTuple):
    """What the servos' bridge is doing.

    Attributes:
        enabled: Whether the arm takes moves.
        moving: Whether it is being moved, by this program or by another.
        message: The latest event, such as why it is not enabled.
        holding: The joints of the grippers that have closed on something.
        commands: Where the joints are told to be, while they are driven and at rest.
        connected: Whether the servos answer.
        epoch: Changes whenever the bridge ends all motion, as at a stop.
    """

    enabled: bool = False
    moving: bool = False
    message: str = ""
    holding: tuple[str, ...] = ()
    commands: Mapping[str, float] = {}
    connected: bool = True
    epoch: int = 0

    def standing(self, measured: Mapping[str, float]) -> dict[str, float]:
        """The joints to keep, for the arm to come back to where it is.

        A loaded servo rests short of its command. Sent to where it rests, it would sag again.
        """
        return {**measured, **(self.commands if self.enabled else {})}


class StreamStatus(NamedTuple):
    """How the arm has lately followed a stream of commands.

    Attributes:
        scale: The share of the command that is being followed.
        limit: What keeps that below 1, such as "collision", or else empty.
        message: What is given up, by how much, and why.
        state: How far the last press or touch has got.
        id: The `id` of that press or touch.
    """

    scale: float = 1.0
    limit: MoveStatus = MoveStatus.NONE
    message: str = ""
    state: PressState = PressState.NONE
    id: int = 0


class Request(NamedTuple):
    """A move. Its settings are those of `plan_motion`, and None leaves one to the arm."""

    steps: Sequence[Step]
    speed: float | None = None
    speed_scale: float | None = None
    blend: float = 0.0
    approach: bool = False
    orientation_tolerance: float = 1e-6
    payload: Load | None = None


@dataclass(eq=False)
class Ticket:
    """A request that is under way. Only the connection's own thread changes it.

    Attributes:
        order: What `Connection.prepare` made of the request.
        on_end: Is called once, when `outcome` is set. By then the arm rests or has another owner.
        progress: From 0 to 1, by the plan's time.
        duration: Of the plan, in seconds. Zero if there never was one, and so nothing has moved.
    """

    order: Any
    on_end: Callable[[Ticket], None] = lambda _: None
    progress: float = 0.0
    duration: float = 0.0
    outcome: Ending | None = field(default=None, init=False)

    def end(self, outcome: Ending) -> None:
        """Sets the outcome and calls `on_end`, unless there is an outcome already."""
        if not self.outcome:
            self.outcome = outcome
            self.on_end(self)


class Connection(ABC):
    """The way from a `Robot` to its arm.

    A thread of its own talks to the arm. Other threads `post` it errands, and `wait`.

    So the arm is looked after whatever the script does meanwhile, and a Ctrl-C, which only the
    main thread gets, never cuts a message short.

    Attributes:
        checks_collisions: Whether moves and streams avoid them.
        defaults: For joints with no stated limits.
        status, stream_status: The latest. Each is replaced whole.
        reading: When the joints were last measured, and they by name.
        listeners: Told of each measurement, on the connection's thread.
        on_interrupt: Is called if Ctrl-C comes during a `wait`, before that is raised.
        over: Why it can be used no more, once that is so.
    """

    world: RobotWorld

    def __init__(self, arm: Arm, checks_collisions: bool, defaults: Defaults) -> None:
        self._arm, self.checks_collisions, self.defaults = arm, checks_collisions, defaults
        self.status, self.stream_status = ArmStatus(), StreamStatus()
        self.listeners: tuple[Listener, ...] = ()
        self.over, self._closing = "", False
        self.on_interrupt: Callable[[], None] = lambda: None
        self._errands: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self.reading: tuple[float, Mapping[str, float]] = -math.inf, {}

    @property
    def arm(self) -> Arm:
        """The arm, with the limits that hold for it and the world that it is in."""
        return self._arm

    # What any thread may call.

    @abstractmethod
    def switch(self, action: str) -> None:
        """Has the bridge "enable", "stop" or "release". Raises MoveError if it will not."""

    @abstractmethod
    def prepare(self, request: Request) -> Any:
        """The `order` of a ticket. It may take a while, which the connection's thread must not."""

    @abstractmethod
    def poses(self) -> Poses:
        """The arm's named poses, as they are now."""

    @abstractmethod
    def save_pose(self, name: str, joints: Mapping[str, float]) -> Path:
        """Saves joint positions under a name, and returns the file that they went into."""

    @abstractmethod
    def feel(self, reading: Array) -> None:
        """Hands on a reading of the force sensor."""

    @abstractmethod
    def tare(self) -> None:
        """Has the force sensor's bias found. Raises MoveError if it cannot be."""

    @abstractmethod
    def wrench(self) -> Array:
        """What the tool exerts. Raises MoveError if that is not known."""

    def positions(self, max_age: float = 1.0) -> dict[str, float]:
        """The measured joints by name. Raises MoveError if none has come for `max_age` seconds."""
        self.check_open()
        if not self.wait(lambda: self.now() - self.reading[0] <= max_age, max_age):
            reason = f"its joints have not been measured for {max_age:g} s ({self.status.message})"
            raise MoveError(MoveStatus.SILENT, f"cannot tell where the arm is: {reason}")
        return dict(self.reading[1])

    def post(self, errand: Callable[[], object]) -> None:
        """Has the connection's thread run something quick, in the order of posting."""
        self._errands.put(errand)

    def call(self, errand: Callable[[], T]) -> T:
        """Posts an errand, and waits for what it returns or raises."""
        self.check_open()
        answer: Future[T] = Future()
        self.post(lambda: settle(answer, errand))
        self.wait(answer.done)
        return answer.result()

    def wait(self, condition: Callable[[], object], timeout: float = math.inf) -> bool:
        """Waits for a condition, and returns whether it came true within `timeout` seconds.

        It raises MoveError if the connection ends first.
        """
        try:
            return self.poll(condition, timeout)
        except (KeyboardInterrupt, SystemExit):
            self.on_interrupt()
            raise

    def poll(self, condition: Callable[[], object], timeout: float) -> bool:
        """As `wait`, but Ctrl-C does not call `on_interrupt`."""
        waited = Stopwatch(self.now)
        while not condition():
            if self.over and not condition():
                raise MoveError(MoveStatus.SILENT, self.over)
            if waited.read() >= timeout:
                return False
            self.sleep(_POLL)
        return True

    def check_open(self) -> None:
        """Raises MoveError if it takes no more commands."""
        if self.over or self._closing:
            raise MoveError(MoveStatus.SILENT, self.over or _CLOSED)

    def begin_closing(self) -> None:
        """Has it brake whatever it moves, and end once that rests. It returns at once."""
        self._closing = True

    def close(self) -> None:
        """Brakes whatever it moves, and returns when the connection has ended."""
        self.begin_closing()
        self.poll(lambda: self.over, 2 * CLOSING_TIME)

    def now(self) -> float:
        """Seconds on the clock by which it waits."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Lets that much of the clock pass."""
        time.sleep(seconds)

    # What only its own thread calls.

    def start(self, ticket: Ticket) -> None:
        """Begins a move, which takes its joints from any other once it has a plan."""
        if self._closing:
            ticket.end(CANCELLED)
        else:
            self._start_move(ticket)

    @abstractmethod
    def _start_move(self, ticket: Ticket) -> None:
        """Hands it to whatever plans and executes moves."""

    @abstractmethod
    def cancel(self, ticket: Ticket) -> None:
        """Brakes a move on its path."""

    @abstractmethod
    def stream(self, command: StreamCommand) -> None:
        """Hands a command to the velocity controller, which brakes if no other follows."""

    @abstractmethod
    def _turn(self) -> bool:
        """Waits briefly for whatever is due, and does it. Returns False once it has closed."""

    @abstractmethod
    def _leave(self, reason: str) -> None:
        """Ends the tickets that are left for this reason, and frees what it holds."""

    def _start_thread(self) -> None:
        atexit.register(self.close)  # a script that just ends brakes the arm too
        threading.Thread(target=self._run, name="ulna robot", daemon=True).start()

    def _run(self) -> None:
        reason = _CLOSED
        try:
            while self._turn():
                pass
        except Exception as error:  # such as from a user's own driver
            reason = f"the connection to the arm has failed: {type(error).__name__}: {error}"
        try:
            self._leave(reason)
        finally:
            self.over = reason
            atexit.unregister(self.close)

    def _run_errands(self) -> None:
        for _ in range(self._errands.qsize()):
            self._errands.get()()

    def _measured(self, seconds: float, positions: Mapping[str, float]) -> None:
        self.reading = self.now(), positions
        for listener in self.listeners:
            listener(seconds, positions)


def settle(future: Future[T], work: Callable[[], T]) -> None:
    """Gives a future what `work` returns or raises, unless it has been cancelled."""
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)


def in_thread(work: Callable[[], T]) -> Future[T]:
    """Runs slow work beside the caller. A pool's threads would keep an ending program waiting."""
    future: Future[T] = Future()
    threading.Thread(target=settle, args=(future, work), daemon=True).start()
    return future
