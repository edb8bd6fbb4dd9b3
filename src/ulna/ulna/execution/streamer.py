"""Turns streams of commands into a stream of short trajectories, each of which ends in a brake."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ulna.control.commands import Command, Pace
from ulna.control.controller import VelocityController
from ulna.control.force.commands import RESTART, ForceCommand
from ulna.control.force.controller import ForceController
from ulna.control.shortfall import Shortfall
from ulna.errors import InputError, MoveError, UlnaError
from ulna.execution.link import ArmLink
from ulna.execution.protocol import SAG, Ending
from ulna.execution.tenure import LEAD, Tenure
from ulna.execution.world_news import WorldNews
from ulna.statuses import MoveStatus, PressState
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import flaw_of
from ulna.values import Array

# All in seconds.
COMMAND_TIMEOUT = 0.1  # without a command, after which the arm brakes, unless it is set
PAUSE = 0.25  # a stream that has been cut off counts again after a zero, or this much silence
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.01, 0.015, 0.0003
_LINGERING = 0.5  # it keeps the arm this long, so that a halting stream need not ask for it anew
_TOO_LATE = 0.004  # a point nearer than this would be past before its message arrived

_CRAWL = 0.25  # the speed scaling below which a stream's own brake would take too long


@dataclass
class _Stream:
    command: Command | ForceCommand
    arrival: float
    cut_off: bool = False


class Streamer:
    """Turns streams of commands into short trajectories, each of which ends in a brake.

    It brakes when no command has come for `timeout` seconds.

    Args:
        reachable: Whether a trajectory that is sent now would reach the right follower.
        needs_controller: False if its positions reach the arm by another way than trajectories.
        news: Whether the arm's world is up to date. By default it always is.
        force: What steers a press or a touch. By default, one for a sensor at the tip.

    Attributes:
        pace: What limits the motion, or why commands are ignored.
        notice: Its own words on that. None while the controller has the word.
        press_id: The `id` with which the last stream of presses or touches began.
    """

    def __init__(
        self,
        controller: VelocityController,
        link: ArmLink,
        timeout: float,
        reachable: Callable[[], bool] = lambda: True,
        needs_controller: bool = True,
        news: WorldNews | None = None,
        force: ForceController | None = None,
    ) -> None:
        self.controller, self.pace = controller, Pace()
        self.force, self.press_id = force or ForceController(link.arm), 0
        self.notice: Shortfall | None = Shortfall()
        self._stepped = controller.outcome  # the last step that was of a command
        self._link, self._clock, self._names = link, link.clock, link.arm.joint_names
        self._timeout, self._reachable = timeout, reachable
        self._needs_controller, self._news = needs_controller, news or WorldNews(link.clock)
        self._streams: dict[str, _Stream] = {}
        self._source, self._commanded_at = "", -math.inf
        self._tenure: Tenure | None = None
        self._sent: Trajectory | None = None  # None while the arm rests
        self._time = 0.0  # of the controller's state, on the trajectories' own time
        self._out_of_step = False  # the arm is running out the brake of an earlier trajectory
        link.on_interruption = self._displace

    @property
    def moving(self) -> bool:
        """Whether a trajectory that it sent is still under way."""
        return self._sent is not None

    @property
    def shortfall(self) -> Shortfall:
        """What is given up of the last command, or why it is ignored."""
        return self.notice or self._stepped.shortfall()

    @property
    def message(self) -> str:
        """The words of `shortfall`."""
        return self.shortfall.message

    @property
    def pressing(self) -> bool:
        """Whether it follows a press or a touch."""
        return isinstance(self._command(), ForceCommand)

    @property
    def busy(self) -> bool:
        """Whether `tick` has anything to do."""
        return self._link.busy

    def hear(self, source: str, command: Command | ForceCommand) -> None:
        """Takes a command from one of the inputs. The first of a stream claims the arm."""
        last, now = self._streams.get(source), self._clock()
        continues = bool(
            last and not last.command.is_zero and now - last.arrival < max(PAUSE, self._timeout)
        )
        if isinstance(command, ForceCommand):
            is_another = command.id != self.press_id and (not last or now - last.arrival > RESTART)
            if is_another or not continues:
                continues, self.press_id, self.force.state = False, command.id, PressState.NONE
                self.pace, self.notice = Pace(), Shortfall()
        stream = self._streams[source] = _Stream(
            command, now, bool(last and continues and last.cut_off)
        )
        if command.is_zero or stream.cut_off:
            return
        self._commanded_at = now
        if continues and self._tenure:
            return
        if ending := self._lasting_objection(command):
            stream.cut_off = True
            self._ignore(*ending)
            return
        if ending := self._passing_objection():
            del self._streams[source]
            self._ignore(*ending)
            return
        for name, other in self._streams.items():
            other.cut_off = name != source
        self._source, self.notice = source, Shortfall()
        # The controller itself waits for an arm that trails.
        self._tenure = self._tenure or self._link.take(self._names, math.inf, SAG)

    def refuse(self, source: str, reason: str) -> None:
        """Notes a bad command, which ends the one before it but is no pause."""
        if source == self._source:
            self._source = ""
        if stream := self._streams.get(source):
            stream.arrival = self._clock()
            if not stream.cut_off:
                del self._streams[source]
        self._ignore(MoveStatus.REFUSED, f"{source}: {reason}")

    def tick(self) -> None:
        """Sends the next trajectory, if the arm is to move."""
        self._link.tick()
        if not (tenure := self._tenure):
            return
        if ending := tenure.ending:
            self._displace(ending)
            return
        if reason := self._news.fault:
            self._displace(Ending(MoveStatus.REFUSED, reason))
            return
        try:
            measured = self._link.joints.fresh(self._names)
        except InputError as error:
            self._displace(Ending(MoveStatus.SILENT, str(error)))
            return
        try:
            self._step(tenure, self._steered(tenure, measured), measured)
        except MoveError as stop:
            self._displace(Ending(stop.status, stop.message))
        except UlnaError as error:  # such as loops that will not close
            self._displace(Ending(MoveStatus.SINGULARITY, str(error)))

    def _lasting_objection(self, command: Command | ForceCommand) -> Ending | None:
        """Why a stream may not begin, such that it must pause before it tries again."""
        if not self._link.enabled:
            return Ending(MoveStatus.DISABLED, "the arm is not enabled")
        if reason := self._news.fault:
            return Ending(MoveStatus.REFUSED, reason)
        try:
            if isinstance(command, ForceCommand):
                self.force.check(command, self._clock())
        except MoveError as error:
            return Ending(error.status, error.message)
        return None

    def _passing_objection(self) -> Ending | None:
        """The same, for what its next command may find mended."""
        try:
            self._link.joints.fresh(self._names)
        except InputError as error:
            return Ending(MoveStatus.NO_JOINT_STATES, str(error))
        if not self._reachable():
            return Ending(MoveStatus.NO_JOINT_STATES, "servo_bridge has not been heard yet")
        # With no controller in sight, the trajectories may be meant for some other reader.
        fault = self._link.fault(self._names)
        if fault and self._needs_controller and self._link.controllers.seen:
            return Ending(MoveStatus.REFUSED, fault.message)
        return None

    def _steered(self, tenure: Tenure, measured: Array) -> Command | None:
        """The live command. That of a press or a touch is the twist that it takes just now."""
        if not isinstance(command := self._command(), ForceCommand):
            return command
        if not (self._sent or tenure.resting):  # an earlier motion is still braking
            return None
        q = tenure.position if tenure.resting else self.controller.q
        return self.force.twist(command, q, self._clock(), measured)

    def _step(self, tenure: Tenure, command: Command | None, measured: Array) -> None:
        controller, sent = self.controller, self._sent
        if tenure.resting:
            sent = self._sent = None
        if sent and command is None and tenure.scaling < _CRAWL:
            self._let_go()  # which brakes at once, where the stream's own brake would creep on
        elif sent is None and command is None:
            if self._clock() > self._commanded_at + _LINGERING:
                self._let_go()
        elif sent is None and tenure.resting:
            self._out_of_step, q = False, tenure.position
            self._time = _whole(tenure.lead - _FIRST_STEP)
            if controller.moving or np.abs(q - controller.q).max() > 1e-9:
                controller.reset(q)
            self._advance(tenure, command, _FIRST_STEP, measured, from_rest=True)
        elif tenure.refusal:  # it starts again once the arm has run out its brake
            self._ignore(MoveStatus.REFUSED, f"the bridge refused a trajectory: {tenure.refusal}")
        elif sent and not self._out_of_step:
            now = tenure.time
            self._catch_up(_whole(now + max(_TOO_LATE, tenure.lead - LEAD)))
            if (seconds := now + tenure.lead - self._time) >= _SHORTEST_STEP:
                self._advance(tenure, command, seconds + tenure.stride, measured)
        if (
            command is not None
            and tenure.scaling < 1
            and self.pace.limit in (MoveStatus.NONE, MoveStatus.SPEED_SCALING)
        ):
            self.pace = Pace(tenure.scaling, MoveStatus.SPEED_SCALING)

    def _advance(
        self,
        tenure: Tenure,
        command: Command | None,
        seconds: float,
        measured: Array,
        from_rest: bool = False,
    ) -> None:
        """Sends the controller's next steps and its brake after them, unless it stands still."""
        controller, count = self.controller, math.ceil(seconds / _LONGEST_STEP)
        start, dt = (controller.state, self._time), _whole(seconds / count)
        knots = [(0.0, controller.q, controller.v)] * from_rest
        for _ in range(count):
            knots.append((self._time, controller.q, controller.v))
            pace = controller.step(command, dt, measured)
            self._time += dt
        if command is not None:
            self.pace, self.notice, self._stepped = pace, None, controller.outcome
        if not (controller.moving or start[0].v.any() or start[0].a.any()):
            return
        trajectory = _followed_by(knots, self._time, controller.tail())
        # One that breaks a limit, as by a step's overshoot of it, gives way to the last brake.
        self._out_of_step = bool(flaw_of(trajectory, tenure.limits.around(start[0].q)))
        if self._out_of_step:
            return
        if tenure.stream(trajectory):
            self._sent = trajectory
        else:  # the steps are taken back
            controller.state, self._time = start

    def _catch_up(self, earliest: float) -> None:
        """After a late tick, puts the controller at a point that the arm has yet to reach."""
        if self._time < earliest:
            self.controller.coast(earliest - self._time)
            self._time = earliest

    def _command(self) -> Command | ForceCommand | None:
        stream = self._streams.get(self._source)
        live = stream and not stream.cut_off and self._clock() - stream.arrival <= self._timeout
        return stream.command if stream and live and not stream.command.is_zero else None

    def _let_go(self) -> None:
        if self._tenure:
            self._tenure.end()
        self._tenure = self._sent = None

    def _displace(self, ending: Ending) -> None:
        self._let_go()
        now, streams = self._clock(), self._streams.values()
        for stream in streams:
            stream.cut_off = True
        if any(now - s.arrival < PAUSE and not s.command.is_zero for s in streams):
            limit = (
                MoveStatus.NO_JOINT_STATES if ending.status == MoveStatus.SILENT else ending.status
            )
            self._ignore(limit, f"{ending.message}; pause the stream to take the arm again")

    def _ignore(self, limit: MoveStatus, message: str) -> None:
        self.pace, self.notice = Pace(0.0, limit), Shortfall(message=message)


def _whole(seconds: float) -> float:
    """In whole microseconds. A message would round a short step's time by enough to jerk it."""
    return round(seconds, 6)


def _followed_by(
    knots: list[tuple[float, Array, Array]], time: float, tail: Trajectory
) -> Trajectory:
    """The trajectory through some times, positions and velocities, and from `time` on the tail."""
    times, q, v = zip(*knots, strict=True)
    return Trajectory(
        tail.joint_names,
        np.concatenate([times, tail.times + time]),
        np.concatenate([q, tail.positions]),
        np.concatenate([v, tail.velocities]),
    )
