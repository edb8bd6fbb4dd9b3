"""Each joint keeps its speed limit."""

from __future__ import annotations

from dataclasses import dataclass

from ulna.control.bounds import ControlBound
from ulna.kinematics.native import BoundTable, Cause, Hindrance
from ulna.trajectory.limits import MotionLimits

# The share of each limit of speed, acceleration and jerk that is used. Messages round their times.
MARGIN = 0.995


@dataclass(frozen=True)
class SpeedBound(ControlBound):
    """The bound on each joint's speed: |v| ≤ the limit, in rad/s or m/s.

    It slows a jog, a twist or the way to a tracked position as a whole, so that none is bent. A
    tracked orientation gets the speed that the position leaves.
    """

    limits: MotionLimits

    def add_to(self, table: BoundTable) -> None:
        """Writes the speeds, less a margin, into the table."""
        table.speed = MARGIN * self.limits.velocity

    def explain(self, hindrance: Hindrance) -> str:
        """Names the joint that is at full speed, if that is what is in the way."""
        names = self.limits.joint_names
        if hindrance.cause != Cause.SPEED or hindrance.culprit >= len(names):
            return ""
        return f"{names[hindrance.culprit]} is at full speed"
