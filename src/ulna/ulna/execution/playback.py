"""One motion in a follower's hands: its trajectory, how far that has got, and how it ends."""

from __future__ import annotations

import copy
import math

import numpy as np

from ulna.execution.outside import OutsideTrajectory
from ulna.execution.progress import Settling, StallWatch
from ulna.execution.protocol import MAX_LEAD, SAG, Ending, MotionState, Phase
from ulna.statuses import MoveStatus
from ulna.trajectory.braking import change_rate
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


class Playback:
    """Plays `trajectory` at a rate from 0 to 1, so it can wait or brake and stay on its path.

    Attributes:
        node, claim, label: As in `MotionState`.
        columns: Where its joints are among the follower's.
        until, max_lead, tolerance: As in its last `Lease`.
        pending: A trajectory from outside, which starts at `starts_at` if the joints rest by then.
        trajectory: None while it has none to play.
        keeps_joints: It is from outside, and has its joints after its trajectory until it is ended.
        max_effort: The most with which its fingers may hold, as a share of their stall torque.
        blocked: A finger of its lease has met something, so its trajectory is braked and dropped.
        finger_busy: A finger of its own is being eased, or has yet to arrive or meet something.
    """

    def __init__(
        self, node: str, claim: int, limits: MotionLimits, columns: list[int], label: str = ""
    ) -> None:
        self.node, self.claim, self.label = node, claim, label
        self.limits, self.columns = limits, columns
        self.until, self.max_lead, self.tolerance = math.inf, MAX_LEAD, SAG
        self.pending: OutsideTrajectory | None = None
        self.starts_at = self.mentioned_at = -math.inf
        self.trajectory: Trajectory | None = None
        self.time, self.rate, self.taken, self.refused = 0.0, 0.0, 0, 0
        self.waiting, self.over, self.taking_back, self.refusal = True, False, False, ""
        self.keeps_joints = self.blocked = self.finger_busy = False
        self.max_effort = 1.0
        self.ending: Ending | None = None
        self.stall_watch: StallWatch | None = None
        self.settling: Settling | None = None

    @property
    def phase(self) -> Phase:
        """Where the motion is in its life, from waiting for its joints to being over."""
        if self.ending:
            return Phase.OVER if self.over else Phase.ENDING
        if self.waiting:
            return Phase.WAITING
        return Phase.MOVING if self.trajectory or self.finger_busy else Phase.RESTING

    def state(self) -> MotionState:
        """What the follower's report says of this motion."""
        status, message = self.ending or (MoveStatus.NONE, self.refusal)
        names, verdicts = self.limits.joint_names, (self.taken, self.refused)
        return MotionState(
            self.node,
            self.claim,
            self.label,
            names,
            self.phase,
            status,
            message,
            *verdicts,
            self.time,
        )

    def overlaps(self, other: Playback) -> bool:
        """Whether the two motions have a joint in common."""
        return not set(self.columns).isdisjoint(other.columns)

    def end(self, ending: Ending) -> None:
        """Has it brake on its path, and give up its joints. The first reason stands."""
        self.ending = self.ending or ending

    def play(self, trajectory: Trajectory, rate: float) -> None:
        """Begins a trajectory at its first knot."""
        self.trajectory, self.time, self.rate = trajectory, float(trajectory.times[0]), rate
        self.waiting, self.pending = False, None

    def advance(self, seconds: float, wanted_rate: float) -> tuple[Array, Array]:
        """The joints' positions and velocities that much later."""
        trajectory = self.trajectory
        assert trajectory
        self.time, self.rate = change_rate(
            trajectory, self.time, self.rate, wanted_rate, seconds, self.limits.acceleration
        )
        if self.time >= trajectory.duration:
            self.trajectory, self.time, self.rate = None, trajectory.duration, 0.0
            return trajectory.positions[-1], np.zeros(len(self.columns))
        q, v, _ = trajectory.sample(self.time)
        if self.ending and not self.taking_back and not self.rate:
            self.trajectory = None
        elif self.blocked and not self.rate:
            self.trajectory, self.time = None, trajectory.duration
        return q, v * self.rate

    def split_off(self, columns: list[int]) -> Playback:
        """Makes a motion of its own of those among these joints that it has."""
        part = copy.copy(self)
        part.give_up_joints([column for column in self.columns if column not in columns])
        self.give_up_joints(columns)
        return part

    def give_up_joints(self, columns: list[int]) -> None:
        """Leaves these joints to another motion from now on. The rest carry on."""
        pairs = zip(self.limits.joint_names, self.columns, strict=True)
        kept = {name: column for name, column in pairs if column not in columns}
        if not kept:
            self.trajectory, self.pending, self.over = None, None, True
            return
        self.limits, self.columns = self.limits.of_joints(list(kept)), list(kept.values())
        self.stall_watch = self.settling = None
        if self.trajectory:
            self.trajectory = self.trajectory.of_joints(list(kept))
        if self.pending:
            stated = self.pending.stated.of_joints(list(kept))
            self.pending = OutsideTrajectory(stated, self.pending.curved)
