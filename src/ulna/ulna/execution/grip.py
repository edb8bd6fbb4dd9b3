"""Keeps a gripper from crushing what it closes on, and from overloading its servo.

A position servo pushes in proportion to how far its command is beyond it: its lead. So on contact
the command is taken out of its trajectory's hands, and eased to a small lead past the finger.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ulna.arm import Arm
from ulna.execution.contact import CONTACT_GAP, STRAIN_GAP, ContactWatch
from ulna.execution.progress import tolerance_scale
from ulna.execution.protocol import MAX_LEAD
from ulna.execution.ramp import ramp, state_at, stopping_point
from ulna.model.gripper import Gripper
from ulna.trajectory.limits import MotionLimits

# In radians, and radians a second.
_STALL_LEAD = 0.3  # the lead at which a typical bus servo gives its stall torque
_LEAST_LEAD, _MOST_LEAD = 0.05, 0.2
_DRIFT = 0.015  # by which the finger may move before the command follows it
_LOOSE = 0.03  # a finger this near its command presses nothing
_OPENING = 0.01  # a trajectory this far back past the finger means to open it
_ADVANCING = 0.001  # a command slower than this is waiting for its finger
_CREEP = 0.05  # at which it follows an object that gives way. A freed finger is faster
_GENTLE = 0.3  # at which it closes on after it has lost its object
# In seconds.
_LOOSE_TIME = 0.1
_STRAIN_TIME = 1.0  # servos protect themselves after about twice this


class Grip:
    """Stands between the trajectories of one gripper and its servo.

    While the finger is free, its command is the planned position. In contact, the plan runs on
    unheeded until it opens the finger again, and then the command rejoins it. The command keeps
    the joint's limits throughout.

    Args:
        limits: Of the gripper's joint alone.
        scale: What counts as a radian in that joint.

    Attributes:
        q, v: The command.
        side: Toward which it presses on something, 1 or −1. Zero while the finger is free.
        holding: It has closed on something. A finger that is blocked while opening has not.
        lost: Its last contact ended because the object went, and not because it was opened.
        holding_effort: The gripper's, unless the command that closed it asked for less.
        effort: The share of its stall torque to which the servo should be limited, or None.
        effort_limited: Set by whoever passes `effort` on, to say that the servo obeys it.
    """

    def __init__(self, gripper: Gripper, limits: MotionLimits, scale: float) -> None:
        self.gripper, self.scale, self.effort_limited = gripper, scale, False
        self._speed, self._acceleration = float(limits.velocity[0]), float(limits.acceleration[0])
        self.holding_effort = gripper.holding_effort
        self.reset(0.0)

    def reset(self, q: float) -> None:
        """Forgets any contact, for a servo that has let go or was found somewhere else."""
        self.q, self.v, self.side, self.holding = q, 0.0, 0, False
        self.effort: float | None = None
        self._watch, self._effort_side = ContactWatch(), 0
        self._target = self._furthest = q  # where it is eased to, and was ever sent to at most
        self.lost = self._overriding = self._easing = False
        self._lost_side = 0  # toward which it pressed, until it has rejoined the plan
        self._loose_for = self._strained_for = 0.0

    def resume(self, finger: float, effort: float) -> None:
        """Takes up a grip that the servo has kept, limited to `effort`. It follows a `reset`."""
        if abs(self.q - finger) > CONTACT_GAP * self.scale:
            self.holding_effort = self.effort = effort
            self.effort_limited = True
            self._begin_contact(int(math.copysign(1, self.q - finger)), self.q, finger)

    @property
    def moving(self) -> bool:
        """Whether it is easing the command, or bringing it back to the plan."""
        return self._easing or (self._overriding and not self.side)

    @property
    def has_closed(self) -> bool:
        """Whether it has closed as far as it can: on an object, or on its other jaw."""
        return self.gripper.may_close(0.0, self.side)

    @property
    def max_lead(self) -> float:
        """How far the command of a free finger may run ahead of it, before it should wait."""
        straining = self.effort is not None and not self.effort_limited
        return (_STALL_LEAD / 2 if straining else MAX_LEAD) * self.scale

    @property
    def settled(self) -> bool:
        """Whether the command rests, and the finger has either reached it or met something."""
        return not (self.moving or self.v or self._watch.side)

    def step(
        self, seconds: float, planned: tuple[float, float], finger: float | None, hold_still: bool
    ) -> None:
        """Moves the command on.

        Args:
            planned: The position and the velocity that a trajectory asks for now.
            finger: Where it was measured, if it was.
            hold_still: Whether to leave a grip as it is, unless that would strain the servo.
        """
        position, velocity = planned
        if finger is not None:
            if self.side:
                self._keep_pressing(seconds, position, finger, hold_still)
            else:
                self._look_for_contact(seconds, position, velocity, finger)
            self._choose_effort(seconds, finger)
        if not self._overriding:
            self.q, self.v = position, velocity
            return
        target = self._target if self.side else position
        knots = ramp(self.q, self.v, target, self._speed_toward(target), self._acceleration)
        self.q, self.v = state_at(knots, seconds)
        if seconds >= knots[-1].time:
            self._easing = False
            if not (self.side or velocity):
                self._overriding, self._lost_side = False, 0

    def resting_plan(self, position: float) -> float:
        """Where the plan should stand, once the trajectory that ended at `position` is over.

        Left beyond an object, it would shut the finger whenever that was taken away.
        """
        return self._stopping_point() if self.side or self._lost_side else position

    def would_open(self, position: float, finger: float) -> bool:
        """Whether a plan that goes to `position` ends the contact of a finger at `finger`."""
        return self.side * (finger - position) > _OPENING * self.scale

    def press_toward(self, position: float) -> None:
        """Lets the grip follow a soft object as far as `position`, where it has been sent."""
        if self.side * (position - self._furthest) > 0:
            self._furthest = position

    def let_go(self) -> None:
        """Hands the command back to the plan."""
        self.side, self.holding, self._easing = 0, False, False

    @property
    def _lead(self) -> float:
        """Where the servo limits its own effort, the lead only has to be enough to reach that."""
        lead = self.holding_effort * _STALL_LEAD * (2 if self.effort_limited else 1)
        return min(max(lead, _LEAST_LEAD), _MOST_LEAD) * self.scale

    def _stopping_point(self) -> float:
        return stopping_point(self.q, self.v, self._acceleration)

    def _look_for_contact(
        self, seconds: float, position: float, velocity: float, finger: float
    ) -> None:
        if not self._watch.held_back(seconds, self.q / self.scale, finger / self.scale):
            return
        side = self._watch.side
        if side * velocity > _ADVANCING * self.scale and abs(self.q - finger) < self._lead:
            return  # a slow command has yet to build up the holding effort
        self._begin_contact(side, position, finger)

    def _begin_contact(self, side: int, position: float, finger: float) -> None:
        self.side, self.lost, self._lost_side, self._loose_for = side, False, 0, 0.0
        self._watch, self._overriding, self._easing = ContactWatch(), True, True
        self._furthest = self._target = self._stopping_point()
        self._keep_pressing(0.0, position, finger, hold_still=False)
        closed = self.gripper.closed_position
        jaws_met = closed is not None and side * (closed - finger) <= CONTACT_GAP * self.scale
        self.holding = self.has_closed and not jaws_met

    def _keep_pressing(
        self, seconds: float, position: float, finger: float, hold_still: bool
    ) -> None:
        """Keeps the lead while an object gives way or springs back, and sees when it is gone."""
        side, scale = self.side, self.scale
        lead = side * (self.q - finger) / scale
        self._loose_for = self._loose_for + seconds if lead < _LOOSE else 0.0
        if self.would_open(position, finger):
            self.let_go()
        elif self._loose_for > _LOOSE_TIME:
            self.let_go()
            self.lost, self._lost_side = True, side
        elif self._easing or not hold_still or lead > STRAIN_GAP:
            self.press_toward(position)
            target = side * min(side * finger + self._lead, side * self._furthest)
            if abs(target - self._target) > _DRIFT * scale and not self._loose_for:
                self._target = target
        elif self.v:
            self._target = self._stopping_point()

    def _speed_toward(self, target: float) -> float:
        onward = target - self.q
        if self.side * onward > 0 and not self._easing:
            return min(_CREEP * self.scale, self._speed)
        if self._lost_side * onward > 0:
            return min(_GENTLE * self.scale, self._speed)
        return self._speed

    def _choose_effort(self, seconds: float, finger: float) -> None:
        """The effort is limited in contact, and while the finger is off its command for long.

        That happens in a slow crush, or when it is prised open.
        """
        gap = (self.q - finger) / self.scale
        self._strained_for = self._strained_for + seconds if abs(gap) > CONTACT_GAP else 0.0
        if self.side or self._strained_for > _STRAIN_TIME:
            if self.effort is None:
                self._watch.forget_speed()
            self.effort = self.holding_effort
            self._effort_side = self.side or int(math.copysign(1, gap))
        elif self._effort_side * gap <= CONTACT_GAP:  # any sooner, it would squeeze as it opens
            self.effort = None


def holding_text(joint: str) -> str:
    """The words for a gripper that has closed on something."""
    return f"{joint} holds something"


def grips_of(arm: Arm, limits: MotionLimits) -> list[Grip]:
    """A `Grip` for each gripper among these joints, that of the arm's config first."""
    names = limits.joint_names
    joints = [name for name in names if _is_finger(arm, name, names)]
    joints.sort(key=lambda name: arm.gripper_at(name) is not arm.gripper)
    return [
        Grip(arm.gripper_at(name), limits.of_joints([name]), float(tolerance_scale(arm, [name])[0]))
        for name in joints
    ]


def _is_finger(arm: Arm, name: str, driven: Sequence[str]) -> bool:
    """A joint that carries other driven ones is no finger: it must not yield to their weight."""
    if name in arm.joint_names:
        return False
    below = arm.model.joints_below(arm.model.joints[name].child)
    return arm.gripper_at(name) is arm.gripper or all(joint.name not in driven for joint in below)
