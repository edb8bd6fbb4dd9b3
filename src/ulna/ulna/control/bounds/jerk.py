"""Each joint keeps its jerk limit, if it has one."""

from __future__ import annotations

from dataclasses import dataclass

from ulna.control.bounds import ControlBound
from ulna.control.bounds.speed import MARGIN
from ulna.kinematics.native import BoundTable
from ulna.trajectory.limits import MotionLimits


@dataclass(frozen=True)
class JerkBound(ControlBound):
    """The bound on each joint's jerk: |da/dt| ≤ the limit, in rad/s³ or m/s³.

    If any joint has one, each step is a cubic whose acceleration starts where the last one's ended,
    and so is each phase of a brake. A change of speed by Δv accelerates by at most √(2 j Δv), so
    that it can ease off in time. It only shapes how a pace is reached, so it is never in the way.
    """

    limits: MotionLimits

    def add_to(self, table: BoundTable) -> None:
        """Writes the jerks, less a margin, into the table."""
        table.jerk = MARGIN * self.limits.jerk
