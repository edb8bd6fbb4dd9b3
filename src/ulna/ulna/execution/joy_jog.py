"""Turns what a person asks for with a pad into velocities for an arm and its gripper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.control.commands import Twist
from ulna.execution.clock import Clock
from ulna.execution.joy_pad import JoyPad
from ulna.formats.joy_mapping import TOOL_MOTIONS, JoyMapping

# The tool's full speed, unless a mapping states one.
SIZES_A_SECOND = 0.2
FASTEST = 0.25  # m/s


class JoyCommands(NamedTuple):
    """What to send now.

    Attributes:
        twists: For the tool, in this order. A zero ends the stream in its frame.
        gripper: Its joint's velocity in rad/s or m/s, by name. Empty: send none.
    """

    twists: list[Twist]
    gripper: dict[str, float]


class JoyJog:
    """The streams of commands that a pad makes.

    A stream ends with one zero and is then silent, so an idle pad leaves the arm to others.

    Attributes:
        pad: It is to be given each message.
        speed: The tool's full speed in m/s.
    """

    def __init__(self, arm: Arm, mapping: JoyMapping, clock: Clock) -> None:
        self.pad = JoyPad(mapping, clock)
        self.speed = mapping.speed or min(SIZES_A_SECOND * arm.size, FASTEST)
        self._turn_speed = mapping.turn_speed
        # Going around the base, the tool has its full speed at full stretch.
        self._around_speed = min(self.speed / arm.size, mapping.turn_speed)
        self._opening = _opening_velocity(arm, mapping.gripper_time)
        self._streaming_frame: str | None = None
        self._streaming_gripper = self._lacks_gripper = False

    @property
    def reason(self) -> str:
        """Why some or all of what the pad asks for is not sent. Else empty."""
        if self._lacks_gripper:
            return "this robot's config names no gripper, so its controls do nothing"
        return self.pad.reason

    def step(self) -> JoyCommands:
        """The commands that are due. To be called steadily while the pad has a mode."""
        self.pad.check_silence()
        shares = self.pad.shares()
        return JoyCommands(self._twists(shares), self._gripper(shares))

    def _twists(self, shares: Mapping[str, float]) -> list[Twist]:
        twist = self._twist(self.pad.mode.frame, shares) if self.pad.mode else Twist()
        before = self._streaming_frame
        self._streaming_frame = None if twist.is_zero else twist.frame
        ending = [Twist(frame=before)] if before and before != self._streaming_frame else []
        return ending if twist.is_zero else [*ending, twist]

    def _twist(self, frame: str, shares: Mapping[str, float]) -> Twist:
        values = np.zeros(6)
        for name, place in TOOL_MOTIONS[frame].items():
            values[place] = shares.get(name, 0.0)
        full = np.repeat([self.speed, self._turn_speed], 3)
        linear, angular = [0, 1, 2], [3, 4, 5]
        if frame == "cylindrical":
            full[5], linear, angular = self._around_speed, [0, 2, 5], [3, 4]
        for part in (linear, angular):  # a diagonal is no faster than a single axis
            values[part] /= max(float(np.linalg.norm(values[part])), 1.0)
        values *= full
        return Twist(values[:3], values[3:], frame)

    def _gripper(self, shares: Mapping[str, float]) -> dict[str, float]:
        share = min(max(shares.get("open", 0.0) - shares.get("close", 0.0), -1.0), 1.0)
        due = share or self._streaming_gripper
        self._streaming_gripper = bool(share)
        self._lacks_gripper = bool(share and not self._opening)
        return {joint: share * full for joint, full in self._opening.items()} if due else {}


def _opening_velocity(arm: Arm, seconds: float) -> dict[str, float]:
    """The gripper's joint, and the velocity that opens it in this time.

    Empty unless a config names it: any other joint outside the arm might be a rail or a head.
    """
    gripper = arm.gripper
    if not gripper or gripper.open_position is None or gripper.closed_position is None:
        return {}
    return {gripper.joint: (gripper.open_position - gripper.closed_position) / seconds}
