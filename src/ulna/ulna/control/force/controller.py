"""Turns a press or a touch into the twist for the velocity controller's next step.

This is the hybrid control of Raibert and Craig (1981). Some directions are given to force, and a
`Regulator` sets the speed along each. Motion is projected onto the rest, so the two never fight.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.control.commands import Track, Twist
from ulna.control.force.commands import RESTART, ForceCommand, Press, Touch
from ulna.control.force.regulator import Regulator
from ulna.control.force.sensor import TARE_TIME, ForceSensor, Readings
from ulna.errors import MoveError
from ulna.geometry import norm, rotation_vector_of
from ulna.kinematics import Kinematics
from ulna.statuses import MoveStatus, PressState
from ulna.values import Array, ArrayLike, JointValues, length_text

# A moment counts as the force at the end of this lever, and a turn as the way that the end goes.
_LEVER = np.array([1.0] * 3 + [0.1] * 3)
_GAP = 0.2  # seconds without a step, after which a command begins a new stream
_HALTING = 1.0  # seconds of such a gap, within which the same command goes on using up its reach
_NO_HEADWAY = 1.5  # seconds of sliding toward a target that it gets no nearer to
_HEADWAY = 0.02  # the share of the motion asked for, that counts as getting nearer
_LONGEST_STEP = 0.05  # seconds
_SAME_CONTACT = 0.003  # metres that the tool may move between two streams, and keep what it learned
_GATHERING, _SLOWING = 1.0, 0.15  # seconds for the sliding to reach its speed, and to lose it
_PATIENCE = 10.0  # seconds for a force to steady, beyond those that it may take to find it
_ARRIVAL_TIME, _ARRIVED = 0.15, 1e-4  # the time constant of arriving, in s; near enough, in m


class ForceController:
    """The outer loop of force control. Times are seconds on any one clock.

    Args:
        arm: The arm.
        sensor: Where the force sensor is, and its limits. By default, at the tip.

    Attributes:
        state: How far the last press or touch has got.
    """

    def __init__(self, arm: Kinematics, sensor: ForceSensor | None = None) -> None:
        self.arm, self.sensor, self.state = arm, sensor or ForceSensor(), PressState.NONE
        self._readings = Readings(arm, self.sensor)
        self._command: ForceCommand | None = None
        self._time, self._pose, self._start = -math.inf, np.eye(4), np.zeros(3)
        self._regulators: list[Regulator] = []
        self._unheld_for = self._stuck_for = 0.0  # seconds
        self._first_force = self._last_force = np.zeros(3)  # of the stream
        self._share = 0.0  # its square is the share of the sliding speed that is allowed

    def feel(self, reading: ArrayLike, now: float, link: str | None = None) -> None:
        """Takes a reading of the sensor, in the frame of `link` if it is not in its own.

        Raises:
            InputError: It is not three or six finite numbers, or the link will not do.
        """
        self._readings.add(reading, now, link)

    def tare(self, q: JointValues, now: float) -> None:
        """Finds the sensor's bias. The arm must rest at q, and the tool touch nothing.

        Raises:
            MoveError: The sensor is silent or unsteady, or the tool is known to press.
        """
        if 0 <= now - self._time < TARE_TIME:
            raise MoveError(
                MoveStatus.REFUSED, "the sensor cannot be tared while it guides the arm"
            )
        is_there = norm(_displacement(self._pose, self.arm.fk(q))) < _SAME_CONTACT
        threshold = self.sensor.threshold
        if is_there and norm(self._last_force) > threshold < norm(self.wrench(q, now)[:3]):
            raise MoveError(
                MoveStatus.REFUSED, "the tool still presses on something; move it away first"
            )
        self._readings.tare(self.arm.configuration(q), now)

    def wrench(self, q: JointValues, now: float) -> Array:
        """The wrench that the tool exerts, along the base's axes and about the tip, in N and N·m.

        Raises:
            MoveError: The sensor is silent, or has not been tared.
        """
        return self._readings.exerted(self.arm.configuration(q), now)

    def check(self, command: ForceCommand, now: float) -> None:
        """Raises MoveError unless the sensor is ready, and can feel and bear what is asked."""
        self._readings.check(now)
        sensor = self.sensor
        if isinstance(command, Touch):
            wanted = [(command.force, False)]
        else:
            wanted = list(zip(np.abs(command.amounts), command.turns.tolist(), strict=True))
        for amount, is_moment in wanted:
            least = 2 * sensor.threshold * _LEVER[3 * is_moment]
            most, unit = (sensor.max_torque, "N·m") if is_moment else (sensor.max_force, "N")
            if amount and not least <= amount < most:
                span = f"{least:g} {unit}, which is twice its threshold, to its limit of {most:g}"
                raise MoveError(
                    MoveStatus.REFUSED, f"{amount:g} {unit} is outside the sensor's range: {span}"
                )

    def twist(
        self, command: ForceCommand, q: JointValues, now: float, measured: JointValues | None = None
    ) -> Twist:
        """The twist that the tool should make next.

        Call it at each step of the velocity controller.

        Args:
            command: The `Press` or the `Touch` that is under way.
            q: The joints' commands, which are the velocity controller's `q`.
            now: The time, in seconds.
            measured: Where the joints really are, if that is known.

        Raises:
            MoveError: The arm must stop. The status is "contact" at the end of a touch, and else
                "no_contact", "force_limit", "no_wrench", "unsteady", "out_of_reach" or "refused".
        """
        self.check(command, now)
        q, last, gap = self.arm.configuration(q), self._command, abs(now - self._time)
        is_same = type(last) is type(command) and last is not None and last.id == command.id
        is_new = gap > (_GAP if is_same else RESTART) or type(last) is not type(command)
        since, T = now - self.sensor.timeout if is_new else self._time, self.arm.fk(q)
        joints = q if measured is None else self.arm.configuration(measured)
        exerted = self._readings.exerted(joints, now, since)

        moved, dt = _displacement(self._pose, T), min(gap, _LONGEST_STEP)
        if is_new:
            self._begin(T, moved, exerted, resumes=is_same and bool(command.id or gap < _HALTING))
            moved, dt = 0 * moved, 0.0
        self._command, self._time, self._pose, self._last_force = command, now, T, exerted[:3]
        if isinstance(command, Touch):
            twist = self._touching(command, exerted)
        else:
            if not (isinstance(last, Press) and self._regulators and _has_same_axes(last, command)):
                self._regulators = [Regulator(self.sensor) for _ in command.amounts]
            twist = self._pressing(command, exerted / _LEVER, moved, dt)
        return Twist(*(_capped(twist, self.sensor.max_speed) / _LEVER).reshape(2, 3))

    def _begin(self, T: Array, moved: Array, exerted: Array, resumes: bool) -> None:
        """A command that `resumes` after a gap has used up some of its reach already."""
        self._share = self._stuck_for = 0.0
        if norm(moved) > _SAME_CONTACT:
            self._regulators = []
        for regulator in self._regulators:
            regulator.look_afresh()
            regulator.travelled *= resumes
        if not resumes:
            self._start, self._first_force, self._unheld_for = T[:3, 3], exerted[:3], 0.0

    def _touching(self, touch: Touch, exerted: Array) -> Array:
        twist, force = self._asked(touch.motion, 0.0), exerted[:3]
        self.state, gone = PressState.APPROACHING, norm(self._pose[:3, 3] - self._start)
        # A glancing blow opposes it only a little, and so may a surface that it began on.
        opposing = force @ twist[:3] / norm(twist[:3])
        is_struck = norm(force - self._first_force) >= touch.force
        if opposing >= (self.sensor.threshold if is_struck else touch.force):
            raise MoveError(
                MoveStatus.CONTACT, f"the tool has met something, after {length_text(gone)}"
            )
        if gone >= touch.reach:
            raise MoveError(
                MoveStatus.NO_CONTACT, f"the tool met nothing in {length_text(touch.reach)}"
            )
        return twist

    def _pressing(self, press: Press, exerted: Array, moved: Array, dt: float) -> Array:
        directions = self._in_base(press.directions) if press.of_tool else press.directions
        wanted = press.amounts / _LEVER[3 * press.turns]
        asked = _capped(self._asked(press.motion, press.speed, directions), self.sensor.max_speed)
        pressing = [r for r, amount in zip(self._regulators, wanted, strict=True) if amount]
        sliding = self._sliding(press, pressing, asked, moved, dt)
        speeds = []
        for regulator, direction, amount in zip(self._regulators, directions, wanted, strict=True):
            felt, own = direction @ exerted, direction @ moved
            speeds.append(regulator.step(amount, felt, own, sliding[:3], dt, press.approach_speed))
            if abs(regulator.travelled) > press.reach:
                reason = f"the tool has gone {length_text(press.reach)} without finding its force"
                raise MoveError(MoveStatus.NO_CONTACT, reason)

        if _is_on_its_way(press, asked):
            self.state = (
                PressState.SLIDING if all(r.settled for r in pressing) else PressState.APPROACHING
            )
        else:
            self.state = (
                PressState.HOLDING if all(r.holding for r in pressing) else PressState.APPROACHING
            )
        return np.asarray(sliding + speeds @ directions)

    def _sliding(
        self, press: Press, pressing: list[Regulator], asked: Array, moved: Array, dt: float
    ) -> Array:
        """As much of the twist that is `asked` as the force can be held through."""
        is_held = all(regulator.holding for regulator in pressing)
        self._unheld_for = 0.0 if is_held else self._unheld_for + dt
        if self._unheld_for > press.reach / press.approach_speed + _PATIENCE:
            reason = "the force will not stay steady. Is the noise above the sensor's threshold?"
            raise MoveError(MoveStatus.UNSTEADY, reason)

        is_trying = isinstance(press.motion, Track) and self._share == 1
        if is_trying and _is_on_its_way(press, asked):
            is_stuck = moved @ asked < _HEADWAY * dt * (asked @ asked)
            self._stuck_for = self._stuck_for + dt if is_stuck else 0.0
            if self._stuck_for > _NO_HEADWAY:
                reason = "the tool gets no nearer to its target, in position or in orientation"
                raise MoveError(MoveStatus.OUT_OF_REACH, reason)

        share = self._share + (dt / _GATHERING if is_held else -dt / _SLOWING)
        self._share = min(max(share, 0.0), 1.0) if all(r.settled for r in pressing) else 0.0
        return self._share**2 * asked

    def _asked(self, motion: Twist | Track, speed: float, of_force: Array | None = None) -> Array:
        """A motion's twist in the base frame, less its part along the directions of force."""
        if isinstance(motion, Twist):
            values = motion.values
            twist = _LEVER * (self._in_base(values) if motion.frame == "tool" else values)
        else:
            target = self._pose.copy()
            target[:3, 3] = motion.position
            if motion.rotation is not None:
                target[:3, :3] = motion.rotation
            twist = _displacement(self._pose, target) / _ARRIVAL_TIME
        if of_force is not None:
            twist = twist - twist @ of_force.T @ of_force
        return twist if isinstance(motion, Twist) else _capped(twist, speed)

    def _in_base(self, of_tool: Array) -> Array:
        """Six-vectors along the tool's axes, along the base's."""
        return np.asarray(of_tool.reshape(-1, 3) @ self._pose[:3, :3].T).reshape(of_tool.shape)


def _is_on_its_way(press: Press, asked: Array) -> bool:
    """Whether the other axes have further to go."""
    slowest = min(_ARRIVED / _ARRIVAL_TIME, press.speed / 2)
    return norm(asked) > (slowest if isinstance(press.motion, Track) else 0.0)


def _displacement(start: Array, end: Array) -> Array:
    """From one pose to another, with the turn taken at the end of the lever."""
    turn = rotation_vector_of(end[:3, :3] @ start[:3, :3].T)
    return np.asarray(_LEVER * np.concatenate([end[:3, 3] - start[:3, 3], turn]))


def _capped(twist: Array, speed: float) -> Array:
    """Slowed as a whole, so that neither its linear part nor its turn is faster."""
    return twist * (speed / max(norm(twist[:3]), norm(twist[3:]), speed))


def _has_same_axes(last: Press, press: Press) -> bool:
    """Or nearly, as when a force follows a curved surface."""
    if last.of_tool != press.of_tool or last.directions.shape != press.directions.shape:
        return False
    return bool((last.directions * press.directions).sum(axis=1).min() > 0.9)
