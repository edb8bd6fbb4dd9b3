"""All that a pendant has set in motion: a chase, a move of the arm, and one of its gripper."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from ulna.arm import Arm
from ulna.execution.progress import distance
from ulna.execution.protocol import Ending
from ulna.motion.steps import JointMove
from ulna.pendant import words
from ulna.pendant.chase import Chase
from ulna.pendant.drive import Drive
from ulna.pendant.job import FindSteps, Job
from ulna.pendant.preview import Preview
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

STIRRED = 0.01  # radians by which an arm has surely moved; above its encoders' noise
BRAKING_TIME = 2.0  # seconds after a brake begins, for which motion is no news
_EXACT = 1e-4  # radians within which a simulated arm is on its target
_HELD = Ending(MoveStatus.STALLED, "it stalled, so something may be blocking it")
_TAKEN = Ending(MoveStatus.DISPLACED, "something else took the arm")


def differ(arm: Arm, first: Array, second: Array, radians: float = STIRRED) -> bool:
    """Whether any joint differs by more than this, which for a slide is in arm sizes."""
    return distance(first, second, arm.joint_scale) > radians


class Mover:
    """All that a pendant has set in motion: a chase, a move of the arm, and one of its gripper.

    Whatever it begins either arrives, is called off, or is reported.

    Args:
        rests: Whether the arm does.
        report: Is told each failure, in words for a person.

    Attributes:
        job: The arm's latest, until that has ended.
    """

    def __init__(
        self, drive: Drive, rests: Callable[[], bool], report: Callable[[Ending], None]
    ) -> None:
        self._drive, self._rests, self._report, arm = drive, rests, report, drive.arm
        self._limits = MotionLimits.of(arm.model, arm.joint_names, drive.defaults)
        self.job: Job | None = None
        self._grip: Job | None = None
        self._chase: Chase | None = None
        self._braked_at = -math.inf
        self._jobs: dict[Job, Callable[[Ending], str]] = {}  # each with the words for its failure

    @property
    def preview(self) -> Preview | None:
        """The move that waits to be confirmed."""
        return self.job.preview if self.job else None

    @property
    def moves_arm(self) -> bool:
        """Whether the arm is on its way, or is about to be."""
        return bool(self._chase) or self.has_move

    @property
    def brakes(self) -> bool:
        """Whether the arm is still coming to rest from a chase that was ended."""
        return self._drive.now() < self._braked_at + BRAKING_TIME and not self._rests()

    @property
    def has_move(self) -> bool:
        """Whether a planned move of the arm is under way, or is about to be."""
        return bool(self.job and not self.job.previews)

    @property
    def heading(self) -> Array | None:
        """The configuration that the arm is chasing, if it is."""
        return self._chase.goal if self._chase else None

    @property
    def moves_gripper(self) -> bool:
        """Whether the gripper is on its way, or is about to be."""
        return bool(self._grip)

    @property
    def has_plans(self) -> bool:
        """Whether a `halt` would cut anything short."""
        return bool(self._chase) or any(not (job.cancelled or job.previews) for job in self._jobs)

    def chase(self, goal: Array) -> None:
        """Heads for a configuration that may change at any moment."""
        self.call_off_job()
        self._chase = Chase(goal, self._limits, self._drive.now)

    def move(self, find_steps: FindSteps, previews: bool, numbered: bool = False) -> None:
        """Begins a planned move in place of any other. If `numbered`, a failure names its step."""
        self.halt_arm()
        self.job = Job(self._drive, find_steps, self._rests, previews)
        self._jobs[self.job] = words.of_program if numbered else words.of_move

    def grip(self, joints: Mapping[str, float]) -> None:
        """Moves a gripper, and leaves the arm to what it is doing."""
        self._call_off_grip()
        self._grip = Job(self._drive, lambda _: [JointMove(joints)], lambda: True)
        self._jobs[self._grip] = words.of_gripper

    def call_off_job(self) -> None:
        """Brakes the arm's move, or discards its preview."""
        if self.job:
            self.job.cancel()

    def discard_preview(self) -> None:
        """Calls off a move that has not been confirmed, and no other."""
        if self.job and self.job.previews:
            self.job.cancel()

    def end_chase(self) -> None:
        """Brakes the arm if it is chasing."""
        if self._chase:
            self._chase, self._braked_at = None, self._drive.now()
            self._jog(np.zeros(self._drive.arm.dof))

    def halt_arm(self) -> None:
        """Brakes the arm, however this has set it going."""
        self.end_chase()
        self.call_off_job()

    def halt(self) -> None:
        """Brakes the arm and the gripper."""
        self.halt_arm()
        self._call_off_grip()

    def tick(self, q: Array) -> None:
        """Takes each a step further. `q` is where the arm is."""
        for job, in_words in list(self._jobs.items()):
            job.tick()
            if job.outcome:
                del self._jobs[job]
            if failure := job.failure:
                self._report(Ending(failure.status, in_words(failure)))
        self.job, self._grip = (
            job if job in self._jobs else None for job in (self.job, self._grip)
        )
        if not (chase := self._chase):
            return
        if self.job:  # a move that is still braking would cut the stream off
            self.chase(chase.goal)
            return
        self._jog(chase.velocities(q, self._drive.stream_status.limit == MoveStatus.LAGGING))
        if chase.over:
            self._chase = None
            self._finish(chase, q)

    def _finish(self, chase: Chase, q: Array) -> None:
        """A chase ends short at an obstacle, or when a busy computer breaks its stream up.

        A planned move on the same straight way then either arrives, or says what is in the way.
        """
        drive, goal = self._drive, chase.goal
        if not differ(drive.arm, goal, q, _EXACT if drive.simulated else STIRRED):
            return
        # It takes the arm from nobody, and does not push twice against whatever held it.
        if chase.is_held or drive.stream_status.limit == MoveStatus.DISPLACED:
            ending = _HELD if chase.is_held else _TAKEN
            self._report(Ending(ending.status, words.of_chase(ending)))
            return
        self.job = Job(drive, lambda _: [JointMove(goal)], lambda: True)
        self._jobs[self.job] = words.of_chase

    def _call_off_grip(self) -> None:
        if self._grip:
            self._grip.cancel()

    def _jog(self, velocities: Array) -> None:
        self._drive.jog(dict(zip(self._drive.arm.joint_names, velocities.tolist(), strict=True)))
