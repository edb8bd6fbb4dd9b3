"""The connection to an arm that this process drives itself."""

from __future__ import annotations

import queue
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ulna.arm import Arm
from ulna.collision.collider import Collider
from ulna.collision.obstacles import Obstacle
from ulna.collision.world import World
from ulna.control.commands import JointJog, Track, Twist
from ulna.control.force.commands import ForceCommand
from ulna.control.force.controller import ForceController
from ulna.control.force.sensor import ForceSensor
from ulna.errors import InputError, MoveError
from ulna.execution.bridge import Bridge
from ulna.execution.clock import Stopwatch
from ulna.execution.driver import Driver, SimulatedServos
from ulna.execution.move import SPEED_SCALE, Criteria, Move
from ulna.execution.protocol import Ending
from ulna.kinematics.named_poses import Poses
from ulna.motion.steps import at_usual_pace
from ulna.robot.connection import (
    CLOSING_TIME,
    ArmStatus,
    Connection,
    Request,
    StreamCommand,
    StreamStatus,
    Ticket,
    in_thread,
)
from ulna.robot.station import Station
from ulna.robot.world import RobotWorld
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import Array

TICK = 0.01  # seconds


class LocalConnection(Connection):
    """The connection to an arm that this process drives.

    It connects the driver, and then needs `open`.

    Args:
        limits: Of the joints that have a servo.
        ticks_per_command: How many ticks pass from one command of the servos to the next.
        speed_scale: The share of the limits for steps that state no speed.

    Attributes:
        simulated: Whether its servos are.
    """

    def __init__(
        self,
        arm: Arm,
        driver: Driver,
        limits: MotionLimits,
        ticks_per_command: int,
        checks_collisions: bool,
        defaults: Defaults,
        criteria: Criteria,
        speed_scale: float = SPEED_SCALE,
        force_sensor: ForceSensor | None = None,
    ) -> None:
        self._force = ForceController(arm, force_sensor)
        super().__init__(arm, checks_collisions, defaults)
        self.world, self._speed_scale = LocalWorld(self), speed_scale
        self.simulated = isinstance(driver, SimulatedServos)
        self._bridge = bridge = Bridge(driver, arm, limits, self.now)
        try:
            settings = checks_collisions, defaults, criteria, self._force
            self._station = Station(bridge, self.now, self.submit, *settings)
        except BaseException:
            bridge.close()
            raise
        self._moves: dict[Ticket, Move] = {}
        self._ticks, self._ticks_per_command, self._due = 0, ticks_per_command, self.now()
        self._closing_for: Stopwatch | None = None

    def open(self) -> None:
        """Reads the servos, and from then on looks after them."""
        self._tick()
        self._start_thread()

    def switch(self, action: str) -> None:
        """Has the bridge "enable", "stop" or "release", and waits for any homing.

        It raises MoveError if the bridge will not.
        """
        self.call(partial(self.switch_now, action))
        self.wait(lambda: not self._bridge.homing)
        self.call(self._publish)
        failed = {"enable": not self.status.enabled, "release": not self._bridge.connected}
        if failed.get(action):
            raise MoveError(MoveStatus.DISABLED, self.status.message)

    def switch_now(self, action: str) -> ArmStatus:
        """Begins a `switch`, on the connection's own thread. Returns the status just after."""
        getattr(self._bridge, action)()
        self._station.deliver()
        self._publish()
        return self.status

    def prepare(self, request: Request) -> Any:
        """The steps of a request at their pace, and the keywords for `plan_motion`."""
        steps = at_usual_pace(request.steps, request.speed, request.speed_scale, self._speed_scale)
        options = request._asdict() | {"speed_scale": request.speed_scale or 1.0}
        del options["steps"]
        return steps, options

    def poses(self) -> Poses:
        """The named poses in the arm's own files."""
        return self._arm.poses

    def save_pose(self, name: str, joints: Mapping[str, float]) -> Path:
        """Saves a pose in the arm's own file, and returns that file."""
        self._arm.poses.save(name, joints)
        return self._arm.poses.file

    def _start_move(self, ticket: Ticket) -> None:
        self._moves[ticket] = move = Move(lambda: ticket.order)
        self._station.executor.start(move)

    def cancel(self, ticket: Ticket) -> None:
        """Brakes the ticket's move, if the executor still has it."""
        if move := self._moves.get(ticket):
            move.cancel()

    def stream(self, command: StreamCommand) -> None:
        """Hands a command to the streamer or to a gripper's jog, and updates `stream_status`."""
        streamer, jogs = self._station.streamer, self._station.gripper_jogs
        if isinstance(command, Twist):
            streamer.hear("twist", command)
        elif isinstance(command, ForceCommand):
            streamer.hear("press", command)
        elif isinstance(command, tuple):
            streamer.hear("goals", Track(command))
        else:
            for name in command.keys() & jogs:
                jogs[name].hear(command[name])
            if own := self._arm.own_entries(command):
                streamer.hear("joints", JointJog(self._arm, own))
            else:
                jog = jogs[next(iter(command))]
                self.stream_status = StreamStatus(float(not jog.limit), jog.limit, jog.message)
                return
        pressing = streamer.force.state, streamer.press_id
        self.stream_status = StreamStatus(*streamer.pace[:2], streamer.message, *pressing)

    def feel(self, reading: Array) -> None:
        """Posts a reading of the force sensor to the force controller, stamped now."""
        self.post(partial(self._force.feel, reading, self.now()))

    def tare(self) -> None:
        """Has the force controller find the sensor's bias, at the measured joints."""
        self.call(lambda: self._force.tare(self.reading[1], self.now()))

    def wrench(self) -> Array:
        """The wrench that the tool exerts at the measured joints, in N and N·m."""
        return self.call(lambda: self._force.wrench(self.reading[1], self.now()))

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        """Runs slow work, such as planning, beside the ticks."""
        return in_thread(work)

    def _turn(self) -> bool:
        with suppress(queue.Empty):
            self._errands.get(timeout=max(self._due - self.now(), 0))()
        self._run_errands()
        if (now := self.now()) >= self._due:
            self._due = max(self._due + TICK, now + TICK / 2)  # a late tick is not made up for
            self._tick()
        if self._closing and not self._closing_for:
            self._closing_for = Stopwatch(self.now)
            for move in self._moves.values():
                move.cancel()
            self._bridge.stop()
            self._station.deliver()
        waited = self._closing_for
        return not waited or (self._station.busy and waited.read() < CLOSING_TIME)

    def _tick(self) -> None:
        station, began = self._station, self.now()
        if self._ticks % self._ticks_per_command == 0 and station.drive():
            self._measured(began, dict(station.joints.positions))
        self._ticks += 1
        station.tick()
        self._publish()
        for ticket, move in list(self._moves.items()):
            ticket.progress = move.progress
            if move.outcome:
                del self._moves[ticket]
                ticket.duration = move.plan.step_ends[-1] if move.plan else 0.0
                ticket.end(move.outcome)

    def _publish(self) -> None:
        bridge = self._bridge
        state = bridge.enabled, bridge.moving, bridge.news, bridge.holding
        self.status = ArmStatus(*state, bridge.held, bridge.connected, bridge.epoch)

    def _leave(self, reason: str) -> None:
        for ticket in list(self._moves):
            ticket.end(Ending(MoveStatus.SILENT, reason))
        self._bridge.close()


class LocalWorld(RobotWorld):
    """The world of an arm in this process, which is that of the arm's own collider."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._arm = connection, connection.arm

    @property
    def now(self) -> World:
        """The collider's world, or with no collision checks the one that was loaded."""
        checks, arm = self._connection.checks_collisions, self._arm
        return arm.collider.world if checks else arm.collision_settings.world

    def add(self, name: str, obstacle: Obstacle) -> None:
        """Adds an obstacle to the collider. It needs a name."""
        if not name:
            raise InputError("an obstacle needs a name")
        self._collider.add(name, obstacle)

    def remove(self, name: str) -> None:
        """Removes an obstacle or a held object from the collider."""
        self._collider.remove(name)

    def attach(self, name: str, link: str | None = None) -> None:
        """Takes hold of an obstacle, with the joints as they were last measured."""
        self._collider.attach(name, self._connection.positions(), link)

    def detach(self, name: str) -> None:
        """Lets go of a held object, with the joints as they were last measured."""
        self._collider.detach(name, self._connection.positions())

    def allow(self, first: str, second: str, allowed: bool = True) -> None:
        """Tells the collider that two bodies may touch, or no longer may."""
        self._collider.allow(first, second, allowed)

    @property
    def _collider(self) -> Collider:
        if not self._connection.checks_collisions:
            raise InputError("collision checking is off, so nothing would avoid it")
        return self._arm.collider
