"""What follows the joints keeps its own limits."""

from __future__ import annotations

from dataclasses import dataclass

from ulna.control.bounds import ControlBound
from ulna.control.bounds.speed import MARGIN
from ulna.kinematics.linkage import Linkage
from ulna.kinematics.native import BoundTable, Cause, Followers, Hindrance


@dataclass(frozen=True)
class LinkageBound(ControlBound):
    """The range and the speed of each coupling, and of each passive joint of a closed chain.

    They count as further joints, which have no acceleration limit. A closed chain also stops short
    of where its loops would part.
    """

    linkage: Linkage

    def add_to(self, table: BoundTable) -> None:
        """Writes the followers, with their ranges and speeds, into the table."""
        linkage = self.linkage
        limits = linkage.lower, linkage.upper, MARGIN * linkage.velocity
        table.followers = Followers(*linkage.linear_form(), *limits)

    def explain(self, hindrance: Hindrance) -> str:
        """Names the follower that is at its limit or at full speed, if one is in the way."""
        follower = hindrance.culprit - len(self.linkage.joint_names)
        if hindrance.cause not in (Cause.POSITION, Cause.SPEED) or follower < 0:
            return ""
        at = "its limit" if hindrance.cause == Cause.POSITION else "full speed"
        return f"{self.linkage.bounds[follower].name} is at {at}"
