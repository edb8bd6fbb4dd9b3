"""Configurations that go by a name, such as "rest"."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from ulna.errors import InputError, UnknownNameError
from ulna.formats.pose_file import read_poses, usual_pose_file, write_pose
from ulna.kinematics.forward import Kinematics
from ulna.values import JointValues, as_vector

Poses: TypeAlias = Mapping[str, Mapping[str, float]]  # radians or metres, by pose and by joint


class NamedPoses(Mapping[str, Mapping[str, float]]):
    """An arm's poses: "home", then an SRDF's states, then those in each file. The last one counts.

    A file is read again whenever it has changed. A pose that places any of the arm's joints is of
    those alone, so that going there never opens a gripper. Any other is a gripper's.

    Attributes:
        file: The one that `save` writes.
    """

    def __init__(self, arm: Kinematics, states: Poses, files: Sequence[Path]) -> None:
        self._arm, self._files = arm, tuple(files) or (usual_pose_file(arm.model.name),)
        self._given = {"home": dict(zip(arm.joint_names, arm.home.tolist(), strict=True)), **states}
        self._read: tuple[object, Poses] = None, {}  # how the files were, and what all then was
        self.file = self._files[-1]

    def __getitem__(self, name: str) -> Mapping[str, float]:
        return dict(self._current()[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._current())

    def __len__(self) -> int:
        return len(self._current())

    def __repr__(self) -> str:
        return f"<NamedPoses: {', '.join(self)}>"

    def save(self, name: str, q: JointValues) -> None:
        """Writes a pose to `file`. `q` has each of the arm's joints, or any joints by name.

        Raises:
            DescriptionError: The file cannot be read or written. It is then unchanged.
        """
        names = list(q) if isinstance(q, Mapping) else self._arm.joint_names
        if not names:
            raise InputError("a pose must name a joint")
        values = as_vector(list(q.values()) if isinstance(q, Mapping) else q, len(names), "a pose")
        joints = dict(zip(names, values.tolist(), strict=True))
        write_pose(self.file, self._arm.model, name, self._moved_by(joints))

    def _moved_by(self, joints: Mapping[str, float]) -> dict[str, float]:
        return self._arm.own_entries(joints) or dict(joints)

    def _current(self) -> Poses:
        if (stamps := list(map(_stamp, self._files))) != self._read[0]:
            poses = dict(self._given)
            for file in self._files:
                poses |= read_poses(file, self._arm.model)
            self._read = stamps, {name: self._moved_by(joints) for name, joints in poses.items()}
        return self._read[1]


def pose_called(name: str, poses: Poses) -> dict[str, float]:
    """The joints of a pose. Raises UnknownNameError, which lists the names that there are."""
    if (joints := poses.get(name)) is None:
        raise UnknownNameError("pose", name, poses)
    return dict(joints)


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        found = file.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns
