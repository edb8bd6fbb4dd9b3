"""The commands wait for joints that trail them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.control.bounds import ControlBound
from ulna.kinematics import Kinematics
from ulna.kinematics.native import LOOK_AHEAD, BoundTable, Cause, Hindrance
from ulna.values import Array


@dataclass(frozen=True)
class LeadBound(ControlBound):
    """The bound by which a command leads its measured joint: `max_lead` radians.

    `lead_share` says how it slows.
    """

    arm: Kinematics
    max_lead: float

    def add_to(self, table: BoundTable) -> None:
        """Writes each joint's greatest lead, in its own unit, into the table."""
        table.max_lead = self.max_lead * self.arm.joint_scale

    def explain(self, hindrance: Hindrance) -> str:
        """Names the joint that trails its command, if that is what is in the way."""
        if hindrance.cause != Cause.LAGGING:
            return ""
        return f"{self.arm.joint_names[hindrance.culprit]} trails its command"


def lead_share(lead: Array, v: Array, max_lead: Array) -> Array:
    """The share of its speed that each joint's command may keep, when it leads the arm so far.

    It falls from 1 at half of `max_lead` to 0 at all of it. Messages and servos are late by
    design, so only a lead beyond that lateness counts.
    """
    return np.minimum(np.maximum(2 - 2 * (lead - LOOK_AHEAD * np.abs(v)) / max_lead, 0), 1)
