"""Where a person wants the arm and its gripper to be."""

from __future__ import annotations

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.errors import InputError, UnknownNameError
from ulna.ik.goals import AXES
from ulna.pendant.floor import Floor
from ulna.pendant.ghost import Ghost
from ulna.pendant.mover import differ
from ulna.values import Array


class PendantTarget:
    """Where a person wants the arm and its gripper to be.

    It rides on the arm until a person puts it somewhere. Nothing here moves the arm.

    Attributes:
        parked: It is where a person put it.
        dragging: A person holds it.
        warning: What is doubtful about a place that the arm can go to.
        grippers: The positions that have been set for grippers, until those have moved.
    """

    def __init__(self, arm: Arm, checks_collisions: bool) -> None:
        self.ghost, self.floor = Ghost(arm, checks_collisions), Floor(arm, checks_collisions)
        self.grippers: dict[str, float] = {}
        self.parked, self.dragging, self.warning = False, False, ""
        self._arm, self._parked_at = arm, arm.home
        self._dragged_to: Array | None = None
        self._were_sent = False

    def drag(self, pose: Array) -> None:
        """Notes a dragged pose. Only the last one before each `catch_up` is solved."""
        self._dragged_to = pose

    def catch_up(self) -> bool:
        """Solves the last drag. Returns whether there was a new one."""
        pose, self._dragged_to = self._dragged_to, None
        # RViz repeats the pose while the mouse rests, and that must restart nothing.
        if pose is None or np.abs(pose - self.ghost.target).max() <= 1e-6:
            return False
        self.ghost.drag(pose)
        return True

    def let_go(self) -> None:
        """Ends a drag. The handle takes the orientation that the ghost could."""
        self.dragging = False
        if self.parked and not self.ghost.problem:
            self.ghost.target = self._arm.fk(self.ghost.q)

    def park(self, q: Array) -> None:
        """Keeps it where the ghost is, until something else moves the arm away from q."""
        self.parked, self._parked_at = True, q
        self.warning = "" if self.ghost.problem else self.floor.warning(self.ghost.q)

    def reset(self, q: Array) -> None:
        """Puts it back on an arm that is at q."""
        self.parked, self.warning, self._dragged_to = False, "", None
        self.grippers.clear()
        self.ghost.rest_at(q)

    def watch(self, q: Array, resting: Array, is_sent: bool) -> None:
        """Takes the arm as it is now.

        Args:
            q: Its measured joints.
            resting: Where the ghost goes while it rides on the arm.
            is_sent: Whether it is the pendant that moves the arm.
        """
        if self.dragging or (is_sent and self.parked):
            self._parked_at = q
        elif not self.parked or differ(self._arm, q, self._parked_at):
            self.parked, self.warning = False, ""
            self.ghost.rest_at(resting)

    def watch_grippers(self, are_sent: bool) -> None:
        """Clears the grippers' targets once they have been sent and are done.

        Their targets last for one move, or a later one might drop what the hand holds.
        """
        if self._were_sent and not are_sent:
            self.grippers.clear()
        self._were_sent = are_sent

    def put_joints(self, q: Array) -> None:
        """Puts the ghost at q. It raises an InputError if the arm can never stand there."""
        arm, before = self._arm, self.ghost.q
        for j in np.flatnonzero(q != before):
            self._within_limits(arm.joint_names[j], q[j])
        q = np.clip(q, arm.lower, arm.upper)  # a measured joint may lie a little outside
        if not arm.assembles(q):
            raise InputError("the mechanism cannot close its loops with the joints there")
        if (linkage := arm.linkage) and linkage.binds(q):
            raise InputError(f"the joints cannot be there: {linkage.explain(linkage.excess(q))}")
        self.ghost.rest_at(q)
        self.ghost.check_contact()

    def put_gripper(self, joint: str, position: float) -> None:
        """Sets a gripper's target. It raises an InputError if that is beyond its limits."""
        self.grippers[joint] = self._within_limits(joint, position)

    def axes(self, of_tool: bool) -> list[str]:
        """The axes of the base or of the tool that the target can be stepped along, or about."""
        ghost, rotation = self.ghost, self.ghost.target[:3, :3]
        frame = rotation if of_tool else np.eye(3)
        slides = np.eye(3)[["xyz".index(axis) for axis in ghost.slides]]
        turns = np.reshape(ghost.turns(), (-1, 3)) @ rotation.T
        # A 5-joint arm's turns are not quite about any fixed axis, and it comes as near as it can.
        shares = [*np.linalg.norm(slides @ frame, axis=0), *np.abs(turns @ frame).max(0, initial=0)]
        return [axis for axis, share in zip(AXES, shares, strict=True) if share > 0.7]

    def stepped(self, axis: str, amount: float, of_tool: bool) -> Array:
        """Its pose after a step of so many metres or radians. A turn is about the tool's point."""
        if axis not in AXES:
            raise UnknownNameError("axis", axis, AXES)
        pose, is_turn = self.ghost.target.copy(), len(axis) == 2
        direction = (pose if of_tool else np.eye(4))[:3, "xyz".index(axis[-1])]
        if is_turn:
            pose[:3, :3] = geometry.rotation_about(direction, amount) @ pose[:3, :3]
        else:
            pose[:3, 3] += amount * direction
        return pose

    def _within_limits(self, joint: str, position: float) -> float:
        """A limit is shown rounded, and that figure is taken for it when it is typed."""
        limits, text = self._arm.model.limits(joint), self._arm.model.joints[joint].position_text
        inside = min(max(position, limits.lower), limits.upper)
        if text(inside) != text(position):
            ends = f"from {text(limits.lower)} to {text(limits.upper)}"
            raise InputError(f"the joint {joint} goes {ends}, and not to {text(position)}")
        return inside
