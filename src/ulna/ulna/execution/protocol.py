"""What the owners of an arm and its follower tell one another.

An owner asks for some joints with a `Lease`, and keeps repeating it. The follower brakes whatever
else moves those joints, and says in a `Report` when they rest, and where. The owner then sends
trajectories under a `Signature`, and the reports say which were taken and how far they have got.
A lease runs out by the follower's own clock, so one that is lost or late can only stop the arm.
"""

from __future__ import annotations

import re
from typing import NamedTuple, Protocol

from ulna.statuses import MoveStatus, Word
from ulna.trajectory.trajectory import Trajectory

LEASE_TIME = 0.5  # seconds for which a motion runs on after the last report that its owner heard
MAX_LEAD = 0.25  # radians by which commands may lead the arm, unless its owner says otherwise
SAG = 0.1  # radians by which a loaded servo may rest short of its command


class Ending(NamedTuple):
    """Why a motion or a goal ended: a status such as "displaced", and a sentence."""

    status: MoveStatus
    message: str


CANCELLED = Ending(MoveStatus.CANCELLED, "cancelled")
OUTSIDER = Ending(MoveStatus.DISPLACED, "a trajectory from outside Ulna took the arm")


class Phase(Word):
    """Where a motion is in its life."""

    WAITING = "waiting"  # for its joints to come to rest
    RESTING = "resting"  # it has the joints, and no trajectory left to follow
    MOVING = "moving"
    ENDING = "ending"
    OVER = "over"


class Lease(NamedTuple):
    """Asks for some joints, keeps them or gives them up. `Lease.msg` describes the fields."""

    node: str
    claim: int
    epoch: int
    joint_names: tuple[str, ...]
    until: float
    ended: bool
    max_lead: float
    tolerance: float


class MotionState(NamedTuple):
    """What has become of one motion. `MotionState.msg` describes the fields."""

    node: str
    claim: int
    label: str
    joint_names: tuple[str, ...]
    phase: Phase
    status: MoveStatus
    message: str
    taken: int
    refused: int
    time: float


class Report(NamedTuple):
    """All that a follower has in hand. `Following.msg` describes the fields."""

    time: float
    epoch: int
    enabled: bool
    message: str
    commands: dict[str, float]
    motions: tuple[MotionState, ...]
    holding: tuple[str, ...] = ()
    measured: bool = False


class Signature(NamedTuple):
    """Who sent a trajectory, as its frame_id says.

    Attributes:
        node: Empty for a program outside Ulna.
        epoch: The last that the sender heard of, or zero.
        claim, number: The lease that it belongs to, and its place among that lease's. Or zero.
        origin: The time of the motion from which the message counts its own times.
    """

    node: str
    epoch: int = 0
    claim: int = 0
    number: int = 0
    origin: float = 0.0

    @classmethod
    def of(cls, frame_id: str) -> Signature:
        """Reads a message's frame_id. One that Ulna did not write gives an empty `node`."""
        whole, seconds = "([0-9]{1,20})", r"(-?[0-9]{1,9}\.[0-9]{9})"
        found = re.fullmatch(rf"ulna:(\w+)(?:@{whole}(?:/{whole}/{whole}/{seconds})?)?", frame_id)
        if not found:
            return cls("")
        node, epoch, claim, number, origin = found.groups("0")
        return cls(node, int(epoch), int(claim), int(number), float(origin))

    @property
    def frame_id(self) -> str:
        """The frame_id that carries it, such as `ulna:motion_server@3/7/1/0.000000000`."""
        leased = f"/{self.claim}/{self.number}/{self.origin:.9f}" if self.claim else ""
        return f"ulna:{self.node}@{self.epoch}{leased}"


class Outbox(Protocol):
    """Where an owner's messages go."""

    def send_claim(self, node: str, claim: int) -> None:
        """Tells the other owners that this one takes the arm."""

    def send_lease(self, lease: Lease) -> None:
        """Sends a lease to the follower."""

    def send_trajectory(self, signature: Signature, trajectory: Trajectory) -> None:
        """Sends a trajectory to the follower. The message's times count from `signature.origin`."""
