"""Turns streams of commands into a stream of short trajectories. No ROS."""

import math
from dataclasses import dataclass

import numpy as np

import ulna
from ulna.control.commands import Command, Pace
from ulna.control.controller import VelocityController
from ulna.geometry import Array
from ulna.trajectory.trajectory import Trajectory
from ulna_ros.running import LEAD, Running
from ulna_ros.scene import Scene

# A stream that has been cut off counts again after a zero or a silence of this many seconds.
PAUSE = 0.25
_LONGEST_STEP = 0.015
_TOO_LATE = 0.004  # a point nearer than this would be past before the message arrived


@dataclass
class _Stream:
    command: Command
    arrival: float
    cut_off: bool = False


class Streamer:
    """`pace` says what limits the motion, or why commands are ignored; `message` adds words."""

    def __init__(
        self, controller: VelocityController, scene: Scene, running: Running, timeout: float
    ) -> None:
        self.controller, self.pace, self.message = controller, Pace(), ""
        self.owns, self.enabled = False, True
        self._scene, self._running, self._timeout = scene, running, timeout
        self._streams: dict[str, _Stream] = {}
        self._source = ""
        self._sent: Trajectory | None = None
        self._time = -math.inf  # of the controller's state

    def hear(self, source: str, command: Command, now: float) -> bool:
        """Takes a command from one of the inputs. Returns whether that claims the arm."""
        last = self._streams.get(source)
        continues = bool(
            last and not last.command.is_zero and now - last.arrival < max(PAUSE, self._timeout)
        )
        stream = self._streams[source] = _Stream(
            command, now, bool(last and continues and last.cut_off)
        )
        if command.is_zero or stream.cut_off:
            return False
        if not self.enabled:
            stream.cut_off = True
            self._ignore("disabled", "the arm is not enabled")
            return False
        if continues and self.owns:
            return False
        try:
            self._scene.fresh(self.controller.arm.joint_names)
        except ulna.InputError as error:
            del self._streams[source]
            self._ignore("no_joint_states", str(error))
            return False
        for name, other in self._streams.items():
            other.cut_off = name != source
        self._source, self.owns, self.message = source, True, ""
        return True

    def refuse(self, source: str, reason: str, now: float) -> None:
        """A bad command ends the one before it, but is no pause."""
        if source == self._source:
            self._source, self.owns = "", self.owns and self.controller.moving
        if stream := self._streams.get(source):
            stream.arrival = now
            if not stream.cut_off:
                del self._streams[source]
        self._ignore("refused", f"{source}: {reason}")

    def displace(self, limit: str, reason: str, now: float) -> None:
        self.owns, self._sent = False, None
        for stream in self._streams.values():
            stream.cut_off = True
        if any(now - s.arrival < PAUSE and not s.command.is_zero for s in self._streams.values()):
            self._ignore(limit, f"{reason}; pause the stream to take the arm again")

    def busy(self, now: float) -> bool:
        """Whether `tick` has anything to do."""
        return self.owns and (self._command(now) is not None or self._running.moving(now))

    def tick(self, now: float) -> Trajectory | None:
        """The next trajectory to send, if the arm is to move."""
        controller, command = self.controller, self._command(now)
        if not self.busy(now):
            return None
        try:
            measured = self._scene.fresh(controller.arm.joint_names)
        except ulna.InputError as error:
            self.displace("no_joint_states", str(error), now)
            return None  # what was last sent brakes by itself
        try:
            return self._step(now, command, measured)
        except ulna.UlnaError as error:  # such as loops that will not close
            self.displace("singularity", str(error), now)
            return None

    def _step(self, now: float, command: Command | None, measured: Array) -> Trajectory | None:
        controller = self.controller
        self._catch_up(now)
        if (seconds := now + LEAD - self._time) < 1e-3:
            return None

        rows, count = [(self._time, controller.q, controller.v)], math.ceil(seconds / _LONGEST_STEP)
        for _ in range(count):
            pace = controller.step(command, seconds / count, measured)
            self._time += seconds / count
            rows.append((self._time, controller.q, controller.v))
        if command is not None:
            near = controller.guard.pair if controller.guard and pace.limit == "collision" else None
            self.pace, self.message = pace, "{} is near {}".format(*near) if near else ""
        if not any(v.any() for *_, v in rows) and self._running.trajectory is self._sent:
            return None
        tail = controller.tail()
        times, q, v = (
            np.concatenate([head[:-1], rest])
            for head, rest in zip(
                zip(*rows, strict=True),
                (self._time + tail.times, tail.positions, tail.velocities),
                strict=True,
            )
        )
        self._sent = Trajectory(tail.joint_names, times, q, v)
        return self._sent

    def _command(self, now: float) -> Command | None:
        stream = self._streams.get(self._source)
        live = stream and not stream.cut_off and now - stream.arrival <= self._timeout
        return stream.command if stream and live and not stream.command.is_zero else None

    def _catch_up(self, now: float) -> None:
        """Puts the controller at a point that the arm has yet to reach."""
        controller, sent = self.controller, self._sent
        if sent and sent is self._running.trajectory:
            if self._time >= now + _TOO_LATE:
                return
            k = int(np.searchsorted(sent.times, now + _TOO_LATE))
            if (
                k < len(sent.times)
                and controller.moving
                and (sent.velocities[k] == controller.v).all()
            ):
                controller.coast(sent.times[k] - self._time)
                controller.q, self._time = sent.positions[k], float(sent.times[k])
                return
        self._time, q, v = self._running.state(now - 0.01)
        if (q != controller.q).any() or (v != controller.v).any():
            controller.reset(q, v)

    def _ignore(self, limit: str, message: str) -> None:
        self.pace, self.message = Pace(0.0, limit), message
