"""A follower's commands: what its motions plan, and what its grippers make of that."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ulna.control.bounds.lead import lead_share
from ulna.execution.grip import Grip, holding_text
from ulna.execution.playback import Playback
from ulna.values import Array

_MOVED = 1e-6  # radians or metres: more than the rounding in a message


class Setpoints:
    """A follower's commands: what its motions plan, and what its grippers make of that.

    A joint's command is its planned position, unless it is a finger that has met something.

    Attributes:
        planned, planned_velocity: Where the trajectories have got to. The next starts from there.
        grips: By their joints' places among `names`.
    """

    def __init__(self, names: Sequence[str], grips: Sequence[Grip]) -> None:
        self.planned, self.planned_velocity = np.zeros((2, len(names)))
        self.grips = {names.index(grip.gripper.joint): grip for grip in grips}
        self._left_alone: set[int] = set()  # the fingers that had no trajectory at the last step

    def commands(self) -> tuple[Array, Array]:
        """The positions and the velocities."""
        q, v = self.planned.copy(), self.planned_velocity.copy()
        for column, grip in self.grips.items():
            q[column], v[column] = grip.q, grip.v
        return q, v

    def reset(self, q: Array) -> None:
        """Stands them at `q`, with no contact."""
        self.planned, self.planned_velocity = q.copy(), 0 * q
        for column, grip in self.grips.items():
            grip.reset(float(q[column]))

    def halt(self) -> None:
        """Zeroes the velocities of joints that were told nothing for a while, and stood still."""
        self.planned_velocity = 0 * self.planned_velocity
        for grip in self.grips.values():
            grip.v = 0.0

    def plan(self, motion: Playback, q: Array, v: Array) -> None:
        """Sets the plan of a motion's joints, less any rounding past their position limits."""
        limits, own = motion.limits, motion.columns
        before = self.planned[own]
        lower, upper = np.minimum(limits.lower, before), np.maximum(limits.upper, before)
        self.planned[own], self.planned_velocity[own] = np.minimum(np.maximum(q, lower), upper), v
        for column, grip in self.grips.items():
            if column in own and not grip.side:
                grip.holding_effort = min(grip.gripper.holding_effort, motion.max_effort)
            elif column in own and not motion.blocked:
                self._move_in_contact(column, motion)

    def finger_rate(self, motion: Playback, measured: Array) -> float:
        """The rate at which a motion of free fingers alone may play, so that they can keep up."""
        rate = 1.0
        for column in motion.columns:
            if not (grip := self.grips.get(column)):
                return 1.0  # an arm does not wait for its gripper
            if not grip.side:
                lead, v = np.abs([grip.q - measured[column]]), np.array([grip.v])
                share = lead_share(lead, v, np.array([grip.max_lead]))
                rate = min(rate, float(share[0]))
        return rate

    def unsettled(self, motion: Playback) -> bool:
        """Whether a finger of that motion is being eased, or has yet to arrive or make contact."""
        return any(not self.grips[c].settled for c in motion.columns if c in self.grips)

    def step(
        self, seconds: float, motions: Sequence[Playback], measured: Array | None, enabled: bool
    ) -> str:
        """Moves the fingers' commands on, after `plan`. Returns any news of their contacts."""
        news = ""
        for column, grip in self.grips.items():
            own = [motion for motion in motions if column in motion.columns and not motion.over]
            playing = next((motion for motion in own if motion.trajectory), None)
            # An owner plans from the command that it was told, so that must stay where it is.
            hold_still = not enabled or any(motion.node for motion in own)
            finger = None if measured is None else float(measured[column])
            planned = float(self.planned[column]), float(self.planned_velocity[column])
            name, pressed, held = grip.gripper.joint, grip.side, grip.holding
            grip.step(seconds, planned, finger, hold_still)
            if grip.side and not pressed:
                news = holding_text(name) if grip.holding else f"{name} is blocked, and was eased"
                for motion in own:
                    if motion.node and not motion.waiting:
                        _block(grip, motion)
            elif held and grip.lost:
                news = f"{name} has lost what it held"
            if playing:
                self._left_alone.discard(column)
            else:
                self._left_alone.add(column)
                self.planned[column] = grip.resting_plan(planned[0])
        return news

    def _move_in_contact(self, column: int, motion: Playback) -> None:
        """Decides whether a motion frees a finger that is in contact, or is blocked by it."""
        grip = self.grips[column]
        onward = grip.side * (self.planned[column] - grip.q)
        if column in self._left_alone and not grip.holding:
            grip.let_go()  # what blocked it may have gone, so a new trajectory may try
        elif motion.node and onward > _MOVED:
            _block(grip, motion)
        elif motion.node and onward < -_MOVED:
            grip.let_go()


def _block(grip: Grip, motion: Playback) -> None:
    """A leased motion loses its trajectory. One from outside runs on, and may open again."""
    motion.blocked = True
    if motion.trajectory:
        column = motion.trajectory.joint_names.index(grip.gripper.joint)
        grip.press_toward(float(motion.trajectory.positions[-1, column]))
