"""Keeps where the arm is: as a step of the program, or as a named pose."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial

from ulna.errors import InputError, UlnaError
from ulna.motion.handling import hand_grippers
from ulna.pendant.drive import Drive
from ulna.pendant.job import standing_positions
from ulna.pendant.mover import Mover
from ulna.pendant.notes import Note
from ulna.pendant.program import GRIPPER, Program, Taught

_POSE_PERIOD = 1.0  # seconds between looks at the file of poses


class Teaching:
    """Keeps where the arm is, as a step of the program or as a named pose. It moves nothing.

    Attributes:
        pose_names: Of the named poses but home. A new one goes last, so a menu keeps its meaning.
    """

    def __init__(self, drive: Drive, mover: Mover, note: Note) -> None:
        self._drive, self._arm, self._mover, self._note = drive, drive.arm, mover, note
        self.program, self.pose_names = Program(drive.arm, drive.checks_collisions), list[str]()
        self._poses_due, self._poses_fault = 0.0, ""
        self._read_poses()

    def tick(self) -> None:
        """Keeps `pose_names` up to date with their file."""
        if self._drive.now() >= self._poses_due:
            self._read_poses()

    def add_step(self, path: str) -> None:
        """Appends one that goes to where the arm is now, or for "gripper" to where that is."""
        standing, grippers = self._standing(), hand_grippers(self._arm)
        names = [each.joint for each in grippers] if path == GRIPPER else self._arm.joint_names
        joints = {name: standing[name] for name in names if name in standing}
        if path == GRIPPER:  # one that was stopped by an object must press on it again
            held = (each for each in grippers if each.joint in self._drive.status.holding)
            joints |= {each.joint: each.closed_position or 0.0 for each in held}
        self.edit([*self.program.steps, Taught(path, joints)])

    def edit(self, steps: Sequence[Taught]) -> None:
        """Replaces the program's steps. One that is running goes on as it was."""
        self.program.replace(steps)
        self._mover.discard_preview()
        self._note.clear()

    def save_pose(self, name: str) -> None:
        """Names where the arm is, in place of any pose of that name."""
        poses, joints = self._arm.poses, self._arm.own_entries(self._standing())

        def saved(answer: Future[None]) -> None:
            answer.result()
            self._read_poses()
            self._note.say(f"Saved {name} in {poses.file.name}.")

        self._note.when_done(self._drive.submit(partial(poses.save, name, joints)), saved)

    def _standing(self) -> dict[str, float]:
        if silence := self._drive.silence:
            raise InputError(silence)
        if self._mover.moves_arm or self._mover.moves_gripper or self._drive.status.moving:
            raise InputError("the arm is still moving; wait for it to rest")
        return standing_positions(self._drive)

    def _read_poses(self) -> None:
        self._poses_due, told = self._drive.now() + _POSE_PERIOD, self._poses_fault
        try:
            names, self._poses_fault = [name for name in self._arm.poses if name != "home"], ""
        except UlnaError as error:
            self._poses_fault = f"The poses cannot be read: {error}"
            if self._poses_fault != told:
                self._note.say(self._poses_fault, is_trouble=True)
            return
        kept = [name for name in self.pose_names if name in names]
        self.pose_names = list(dict.fromkeys([*kept, *names]))
