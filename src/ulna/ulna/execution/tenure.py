"""An owner's hold on some joints, from when it asks for them until they rest again."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ulna.execution.protocol import Ending
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

LEAD = 0.03  # seconds ahead of the arm at which a stream's newest point is, at the least


class Tenure(ABC):
    """An owner's hold on some joints, from when it asks for them until they rest again.

    Whatever moved the joints before is braked first. Trajectories may go once it is `resting`.

    Attributes:
        ended: It takes no more trajectories, and is braking the joints.
        ending: Why, if that was not its owner's own wish.
        over: It has ended, and its joints rest or belong to another.
        unseen: It has ended, but cannot brake the joints until they are measured again.
        refusal: Why one of its trajectories was refused, if any was since the joints last rested.
        lead: Seconds by which a stream must run ahead of `time`, for its messages to come in time.
        stride: Seconds by which each message of a stream goes on beyond that.
        start_slack: Radians by which a trajectory's start may differ from `position`.
    """

    start_slack, stride = 1e-9, 0.0

    def __init__(self, limits: MotionLimits) -> None:
        self.limits, self.names = limits, limits.joint_names
        self.ending: Ending | None = None
        self.unseen = False
        self.over, self.ended, self.refusal, self.lead = False, False, "", LEAD

    @property
    @abstractmethod
    def resting(self) -> bool:
        """Whether the joints are this owner's, and have nothing left to follow."""

    @property
    @abstractmethod
    def position(self) -> Array:
        """Where the joints are told to be. At rest, that is where a trajectory must start."""

    @property
    def place(self) -> Array:
        """The point of the trajectory at `time`."""
        return self.position

    @property
    @abstractmethod
    def time(self) -> float:
        """How far the arm has got, in the seconds of the trajectory that it follows."""

    @property
    def scaling(self) -> float:
        """The rate at which a speed slider lets `time` pass."""
        return 1.0

    @abstractmethod
    def follow(self, trajectory: Trajectory) -> None:
        """Has the arm follow a whole trajectory, from rest."""

    @abstractmethod
    def stream(self, trajectory: Trajectory) -> bool:
        """Sends a short trajectory that starts from rest, or branches off the one before.

        Returns False if it came too late for that. The one before then runs on.
        """

    def keep_at(self, q: Array) -> None:  # noqa: B027 (the bridge sees to this itself)
        """Holds a gripper that has done its step at `q`, which may be short of its goal."""

    @abstractmethod
    def tick(self) -> None:
        """Does whatever is due. Call it at least 20 times a second until it is `over`."""

    def end(self, ending: Ending | None = None) -> None:
        """Brakes the joints on their path, and gives them up. The first `ending` stands."""
        if not self.ended:
            self.ended, self.ending = True, ending
            self.tick()
