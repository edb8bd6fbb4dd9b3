"""The gripper of a running arm."""

from __future__ import annotations

from typing import Protocol

from ulna.errors import MoveError
from ulna.motion.steps import JointMove
from ulna.robot.connection import ArmStatus
from ulna.robot.motion import Motion
from ulna.statuses import MoveStatus


class _Mover(Protocol):
    """What a gripper uses of its `Robot`."""

    @property
    def positions(self) -> dict[str, float]: ...

    @property
    def status(self) -> ArmStatus: ...

    def move(self, goal: JointMove, *, wait: bool) -> Motion: ...


class RobotGripper:
    """A robot's gripper. Its moves leave those of the arm alone.

    Attributes:
        joint: The name of the joint that drives it.
        closed_position: The same when it is closed.
        open_position: Where that joint is when it is open, in radians or metres.
    """

    def __init__(
        self, robot: _Mover, joint: str, open_position: float, closed_position: float
    ) -> None:
        self._robot, self.joint = robot, joint
        self.open_position, self.closed_position = open_position, closed_position

    @property
    def position(self) -> float:
        """The joint's position as last measured, in radians or metres.

        Raises:
            MoveError: Nothing measures or drives that joint.
        """
        if self.joint not in (positions := self._robot.positions):
            raise MoveError(MoveStatus.SILENT, f"nothing measures or drives {self.joint}")
        return positions[self.joint]

    @property
    def holding(self) -> bool:
        """Whether it has closed on something. Hobby servos and the simulation cannot tell."""
        return self.joint in self._robot.status.holding

    def open(self, *, wait: bool = True) -> Motion:
        """Opens the gripper wide. It waits, returns and raises as `Robot.move` does."""
        return self.move(self.open_position, wait=wait)

    def close(self, *, wait: bool = True) -> Motion:
        """Closes the gripper, until its jaws meet or it is `holding` something.

        It waits, returns and raises as `Robot.move` does.
        """
        return self.move(self.closed_position, wait=wait)

    def move(self, position: float, *, wait: bool = True) -> Motion:
        """Sends the gripper to a position, in radians or metres.

        It waits, returns and raises as `Robot.move` does.
        """
        return self._robot.move(JointMove({self.joint: position}), wait=wait)
