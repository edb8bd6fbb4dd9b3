"""Each joint keeps its acceleration limit."""

from __future__ import annotations

from dataclasses import dataclass

from ulna.control.bounds import ControlBound
from ulna.control.bounds.speed import MARGIN
from ulna.kinematics.native import BoundTable, Cause, Hindrance
from ulna.trajectory.limits import MotionLimits


@dataclass(frozen=True)
class AccelerationBound(ControlBound):
    """The bound on each joint's acceleration: |a| ≤ the limit, in rad/s² or m/s².

    Staying on the path comes first, and a change of speed gets what is left. Stops are planned with
    under half of the limit, so that a bend in the path can take as much at the same time.
    """

    limits: MotionLimits

    def add_to(self, table: BoundTable) -> None:
        """Writes the accelerations, less a margin, into the table."""
        table.acceleration = MARGIN * self.limits.acceleration

    def explain(self, hindrance: Hindrance) -> str:
        """Names the joint that cannot change speed any faster, if that is what is in the way."""
        if hindrance.cause != Cause.ACCELERATION:
            return ""
        return f"{self.limits.joint_names[hindrance.culprit]} cannot change speed any faster"
