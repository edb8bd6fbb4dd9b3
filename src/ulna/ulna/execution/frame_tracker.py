"""Where an arm's joints and the frames around it are, as far as it has been told."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.errors import InputError, UnknownNameError
from ulna.execution.clock import Clock
from ulna.execution.joints import MeasuredJoints
from ulna.values import Array


class Placement(NamedTuple):
    """A frame in its parent, as TF gives it. It is checked only if a goal uses it."""

    parent: str
    xyz: Sequence[float]
    quaternion: Sequence[float]
    arrival: float  # Infinite for a static frame, which never ages; minus that for a doubted one.


class FrameTracker(MeasuredJoints):
    """The latest joint states, and the latest transforms of a tree of frames such as TF.

    Transforms age as joint states do. In the tree, a link is called by `prefix` and its name.
    """

    def __init__(
        self, arm: Arm, prefix: str = "", max_age: float = 1.0, clock: Clock = time.monotonic
    ) -> None:
        super().__init__(arm, max_age, clock)
        self.prefix = prefix
        self._placements: dict[str, Placement] = {}
        self._links = {prefix + link: link for link in arm.model.links}

    def place(
        self,
        frame: str,
        parent: str,
        xyz: Sequence[float],
        quaternion: Sequence[float],
        static: bool = False,
        age: float = 0.0,
    ) -> None:
        """Takes a transform from TF, unless the model itself says where that frame is."""
        frame, parent, root = frame.lstrip("/"), parent.lstrip("/"), self.arm.model.root
        if self._links.get(frame, root) == root:
            arrival = math.inf if static else self.clock() - age
            self._placements[frame] = Placement(parent, xyz, quaternion, arrival)

    def doubt_frames(self) -> None:
        """Notes that transforms were lost. A frame that can move must then be seen again."""
        for frame, placement in self._placements.items():
            if placement.arrival < math.inf:
                self._placements[frame] = placement._replace(arrival=-math.inf)

    def link_named(self, name: str) -> str:
        """The model's name for a link, which may be given with its prefix."""
        link = self._links.get(name, name)
        if link not in self.arm.model.links:
            raise UnknownNameError("link", link, self.arm.model.links)
        return link

    def link_pose(self, link: str, given: Mapping[str, float]) -> Array:
        """A link's pose in the base frame.

        Each joint that moves it must be given or freshly measured.
        """
        self._check(given)
        link, model, known = self.link_named(link), self.arm.model, {**self.positions, **given}
        needed = {model.drive(j.name).leader for j, _ in model.path(self.arm.base, link) if j.moves}
        if needed & (passive := set(self.arm.passive_joints)):
            needed = (needed - passive) | set(self.arm.joint_names)
            known |= self.arm.passive_positions(self.configuration(given))
        self.fresh(sorted(needed - given.keys()), repr(link))
        return model.link_pose(link, known, base=self.arm.base)

    def frame_pose(self, frame: str) -> Array:
        """The pose of a link or a frame on TF, in the base frame. The empty name is the base."""
        frame = frame.lstrip("/") or self.arm.base
        if frame in self.arm.model.links:
            return self.link_pose(frame, {})
        root = self.prefix + self.arm.model.root
        above_root = self._ancestry(root)
        for ancestor in self._ancestry(frame):
            if ancestor in self._links:
                return self.link_pose(ancestor, {}) @ self._pose_in(ancestor, frame)
            if ancestor in above_root:
                in_root = geometry.inverse(self._pose_in(ancestor, root))
                return self.link_pose(root, {}) @ in_root @ self._pose_in(ancestor, frame)
        raise InputError(
            f"unknown frame {frame!r}: nothing on TF joins it to the arm, "
            f"whose links are {', '.join(self._links)}"
        )

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent on TF, and so on up."""
        line = [frame]
        while placement := self._placements.get(line[-1]):
            if placement.parent in line:
                raise InputError(f"TF has a cycle: {' -> '.join([*line, placement.parent])}")
            line.append(placement.parent)
        return line

    def _pose_in(self, ancestor: str, frame: str) -> Array:
        pose = np.eye(4)
        while frame != ancestor:
            parent, xyz, quaternion, arrival = self._placements[frame]
            if arrival == -math.inf:
                raise InputError(f"frame {frame!r} may have moved: TF came too fast to be read")
            if (age := self.clock() - arrival) > self.max_age:
                raise InputError(f"frame {frame!r} was last seen on TF {age:.1f} s ago")
            try:
                pose = geometry.pose(xyz, quaternion=quaternion) @ pose
            except InputError as error:
                raise InputError(f"frame {frame!r} on TF: {error}") from None
            frame = parent
        return pose
