"""Each joint stays within its range."""

from __future__ import annotations

from dataclasses import dataclass

from ulna.control.bounds import ControlBound
from ulna.kinematics.native import BoundTable, Cause, Hindrance
from ulna.trajectory.limits import MotionLimits


@dataclass(frozen=True)
class PositionBound(ControlBound):
    """The bound on each joint's position: lower ≤ q ≤ upper, with room to stop.

    A joint nears a limit at no more than (limit − q) / τ, where the horizon τ grows with the time
    that the arm needs to stop. That is a velocity damper (Faverjon and Tournassoud, 1987). A joint
    that is outside its range may stay there, or move inward.
    """

    limits: MotionLimits

    def add_to(self, table: BoundTable) -> None:
        """Writes the joints' ranges into the table."""
        table.lower, table.upper = self.limits.lower, self.limits.upper

    def explain(self, hindrance: Hindrance) -> str:
        """Names the joint that is at the end of its range, if that is what is in the way."""
        names = self.limits.joint_names
        if hindrance.cause != Cause.POSITION or hindrance.culprit >= len(names):
            return ""
        return f"{names[hindrance.culprit]} is at its limit"
