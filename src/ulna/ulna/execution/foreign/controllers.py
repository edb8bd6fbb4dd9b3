"""The controllers of another program: which has which joints, and what those are doing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from ulna.errors import InputError, listed
from ulna.execution.foreign.observer import Observer
from ulna.execution.foreign.remote import GoalVerdict, RemoteController
from ulna.execution.joints import MeasuredJoints, spare_joints
from ulna.execution.protocol import Ending, Signature
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.validation import Point

# Sends a GripperCommand: a joint, its position, and the most effort, of which zero is no limit.
GripperAction: TypeAlias = Callable[[str, float, float], GoalVerdict]


class Controllers:
    """The controllers of another program, and which of them has which joints.

    Whoever finds controllers puts them in `others` and `grippers`, by their full names.

    Args:
        node: The name of the one who asks.
        arm: The controller of the arm's joints.
        gripper_name: That of the gripper's. Empty: the one that evidently is.

    Attributes:
        on_outsider: Told of the joints that another program has taken, and whether by a goal.
        on_contest: Told of those that it may have taken.
    """

    def __init__(
        self,
        node: str,
        joints: MeasuredJoints,
        arm: RemoteController,
        defaults: Defaults | None = None,
        gripper_name: str = "",
    ) -> None:
        self.arm, self.gripper_name = arm, gripper_name
        self.others: dict[str, RemoteController] = {}
        self.grippers: dict[str, GripperAction] = {}
        self.on_outsider: Callable[[tuple[str, ...], bool], None] = lambda *_: None
        self.on_contest: Callable[[tuple[str, ...]], None] = lambda _: None
        self._node, self._joints, self._defaults = node, joints, defaults
        self._observers: dict[tuple[str, ...], Observer] = {}
        self.observer(joints.arm.joint_names)

    @property
    def seen(self) -> list[str]:
        """The names of all that have been found to be controllers, for a message."""
        found = [c for c in (self.arm, *self.others.values()) if c.offers.action or c.offers.state]
        return [f"{c.name} (inactive)" if c.inactive else c.name for c in found] + [*self.grippers]

    def observer(self, names: Sequence[str]) -> Observer:
        """The observer of these joints. It is made anew if their controller has changed."""
        names = tuple(names)
        controller = self.others.get(self.owner(names) or "", self.arm)
        if names not in self._observers or self._observers[names].controller is not controller:
            limits = MotionLimits.of(self._joints.arm.model, names, self._defaults)
            self._observers[names] = Observer(self._joints, limits, controller)
        return self._observers[names]

    def owner(self, names: Sequence[str]) -> str | None:
        """The name of the controller that has these joints, if one is known to."""
        arm = self._joints.arm
        if names[0] in arm.joint_names:
            return self.arm.name
        if self.gripper_name:
            found = self.gripper_name in (self.arm.name, *self.others, *self.grippers)
            return self.gripper_name if found else None
        # Another robot's controllers may have joints of the same names.
        for controller in (*self.others.values(), self.arm):
            if (
                controller.has(names)
                and self._in_arms_namespace(controller.name)
                and not controller.inactive
            ):
                return controller.name
        grippers = list(filter(self._in_arms_namespace, self.grippers))
        # A gripper's action does not say which joint it moves, so there must be no choice.
        evident = {arm.gripper.joint} if arm.gripper else set(spare_joints(arm))
        if len(grippers) == 1 and len(names) == 1 and set(names) == evident:
            return grippers[0]
        for name in filter(self._in_arms_namespace, self.others):
            if self.others[name].has(names):  # and so is inactive
                return name
        says_nothing = not (self.arm.offers.state or grippers)
        return self.arm.name if says_nothing else None

    def fault(self, names: Sequence[str]) -> Ending | None:
        """Why no trajectory would move these joints, as far as that can be seen beforehand."""
        if (owner := self.owner(names)) is None:
            wanted = self.gripper_name or f"the controller of {listed(names)}"
            return Ending(
                MoveStatus.SILENT, self._with_choices(f"{wanted} was not found", gripper=True)
            )
        if owner in self.grippers:
            several = Ending(MoveStatus.REFUSED, f"{owner} moves one joint, not {listed(names)}")
            return several if len(names) > 1 else None
        controller = self.others.get(owner, self.arm)
        of_gripper = names[0] not in self._joints.arm.joint_names
        if not (any(controller.offers) and controller.connected):
            status, cause = (
                MoveStatus.SILENT,
                f"nothing has been found that follows {controller.topic}",
            )
        elif controller.inactive:
            status, cause = MoveStatus.REFUSED, f"{owner} is not active"
        elif controller.joint_names and not controller.has(names):
            status, cause = MoveStatus.REFUSED, f"{owner} has {listed(controller.joint_names)}"
            cause += f", and not {listed([n for n in names if n not in controller.joint_names])}"
        else:
            return None
        return Ending(status, self._with_choices(cause, of_gripper))

    def suspicion(self) -> str:
        """For an arm that has stalled: a sentence, if what listens to it may be no controller."""
        arm = self.arm
        if arm.offers.action or arm.offers.state or not self.others:
            return ""
        return self._with_choices(f"What listens to {arm.topic} may be no controller", False)

    def hear_joints(self, stamp: float = 0.0, age: float | None = None) -> None:
        """Notes when the arm's joints were measured, by the controllers' clock. Zero is unknown."""
        for controller in (self.arm, *self.others.values()):
            controller.hear_joints(stamp, age)

    def update(self) -> None:
        """Takes in whatever has been heard."""
        for names, observer in list(self._observers.items()):
            if observer.has_new_foreign_goal:
                self.on_outsider(names, True)
                observer.give_way()
            observer.update()

    def overhear(
        self, frame_id: str, names: Sequence[str], points: Sequence[Point], stamp: float = 0.0
    ) -> bool:
        """Takes in a trajectory that anyone sent. Returns whether it is sure to have the arm."""
        sender, has_arm = Signature.of(frame_id).node, False
        if sender == self._node:
            return False
        for own, observer in list(self._observers.items()):
            try:
                taken = observer.overhear(sender, names, points, stamp)
            except InputError:
                continue  # the controller refuses it too
            if taken and not sender:
                self.on_outsider(own, False)
            elif not taken and not set(names).isdisjoint(own):
                self.on_contest(own)
            has_arm |= taken and own == self._joints.arm.joint_names
        return has_arm

    def _in_arms_namespace(self, name: str) -> bool:
        """Whether that controller is in the same namespace as the arm's."""
        return name.rpartition("/")[0] == self.arm.name.rpartition("/")[0]

    def _with_choices(self, cause: str, gripper: bool) -> str:
        if not (seen := self.seen):
            return f"{cause}, and no controller was seen"
        argument = "gripper_controller" if gripper else "controller"
        return f"{cause}. The controllers seen are {listed(seen)}; choose with {argument}:=NAME"
