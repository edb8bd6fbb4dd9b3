"""Where an arm's joints and the frames around it are, as far as it has been told. No ROS."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import ulna
from ulna import geometry
from ulna.geometry import Array
from ulna.values import LARGEST


class Placement(NamedTuple):
    """A frame in its parent, as TF gives it. It is checked only if a goal uses it."""

    parent: str
    xyz: Sequence[float]
    quaternion: Sequence[float]
    arrival: float  # Infinite for a static frame, which never ages.


class Scene:
    """The latest joint states and transforms.

    Both age from their arrival, since their stamps may come from another machine's clock.
    On TF, the arm's links are called by `prefix` and their name.
    """

    def __init__(
        self,
        arm: ulna.Arm,
        prefix: str = "",
        max_age: float = 1.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.arm = arm
        self.prefix = prefix
        self.positions: dict[str, float] = {}
        self.velocities: dict[str, float] = {}
        self._max_age = max_age
        self._clock = clock
        self._joints = frozenset(arm.model.independent_joints) - set(arm.passive_joints)
        self._arrivals: dict[str, float] = {}
        self._placements: dict[str, Placement] = {}
        self._links = {prefix + link: link for link in arm.model.links}

    def measure(
        self, names: Sequence[str], positions: Sequence[float], velocities: Sequence[float] = ()
    ) -> set[str]:
        """Merge in a joint state, which may be partial. Returns the joints that it updated."""
        if len(positions) not in (0, len(names)):
            raise ulna.InputError(f"{len(names)} joint names have {len(positions)} positions")
        if len(velocities) != len(names):
            velocities = [math.nan] * len(names)
        now, updated = self._clock(), set()
        if self.arm.passive_joints:
            heard = {
                k: v
                for k, v in zip(names, positions, strict=False)
                if k in self.arm.joint_names and math.isfinite(v)
            }
            self.arm.passive_positions(
                self.configuration(heard)
            )  # refuses what cannot be assembled
        for name, position, velocity in zip(names, positions, velocities, strict=False):
            if name in self._joints and abs(position) <= LARGEST:
                self.positions[name], self.velocities[name] = position, velocity
                self._arrivals[name] = now
                updated.add(name)
        if (
            self.arm.passive_joints
            and updated
            and self.positions.keys() >= set(self.arm.joint_names)
        ):
            passive = self.arm.passive_positions(self.configuration({}))
            self.positions |= passive
            self._arrivals |= dict.fromkeys(passive, self.arrival(self.arm.joint_names))
        return updated

    def place(
        self,
        frame: str,
        parent: str,
        xyz: Sequence[float],
        quaternion: Sequence[float],
        static: bool = False,
    ) -> None:
        """Take a transform from TF, unless the model itself says where that frame is."""
        frame, parent, root = frame.lstrip("/"), parent.lstrip("/"), self.arm.model.root
        if self._links.get(frame, root) == root:
            arrival = math.inf if static else self._clock()
            self._placements[frame] = Placement(parent, xyz, quaternion, arrival)

    def configuration(self, given: Mapping[str, float]) -> Array:
        """The arm's q: as given, else as last measured, else at home."""
        self._check(given)
        known = {**self.arm.model.home, **self.positions, **given}
        return np.array([known[name] for name in self.arm.joint_names])

    def fresh(self, names: Sequence[str], what: str = "the arm") -> Array:
        """These joints as measured, if all of them have been lately."""
        oldest = self._clock() - self._max_age
        if lost := [name for name in names if self._arrivals.get(name, -math.inf) < oldest]:
            raise ulna.InputError(
                f"cannot tell where {what} is: no position of {', '.join(lost)} "
                f"has come on joint_states in the last {self._max_age:g} s"
            )
        return np.array([self.positions[name] for name in names])

    def arrival(self, names: Sequence[str]) -> float:
        """When the least recently measured of these joints was."""
        return min(self._arrivals.get(name, -math.inf) for name in names)

    def link_named(self, name: str) -> str:
        """The model's name for a link, which may be given with its prefix."""
        link = self._links.get(name, name)
        if link not in self.arm.model.links:
            raise ulna.UnknownNameError("link", link, self.arm.model.links)
        return link

    def link_pose(self, link: str, given: Mapping[str, float]) -> Array:
        """A link in the base frame. Each joint that moves it must be given or freshly measured."""
        self._check(given)
        link, model, known = self.link_named(link), self.arm.model, {**self.positions, **given}
        needed = {model.drive(j.name).leader for j, _ in model.path(self.arm.base, link) if j.moves}
        if needed & (passive := set(self.arm.passive_joints)):
            needed = (needed - passive) | set(self.arm.joint_names)
            known |= self.arm.passive_positions(self.configuration(given))
        self.fresh(sorted(needed - given.keys()), repr(link))
        return model.link_pose(link, known, base=self.arm.base)

    def frame_pose(self, frame: str) -> Array:
        """A link or a frame on TF, in the base frame. The empty name is the base."""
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
        raise ulna.InputError(
            f"unknown frame {frame!r}: nothing on TF joins it to the arm, "
            f"whose links are {', '.join(self._links)}"
        )

    def _check(self, given: Mapping[str, float]) -> None:
        for name, position in given.items():
            if name not in self.arm.model.joints:
                known = ", ".join(self.arm.model.independent_joints)
                raise ulna.InputError(f"unknown joint {name!r}; the joints are {known}")
            if not math.isfinite(position):
                raise ulna.InputError(f"the position of joint {name!r} is {position}")

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent on TF, and so on up."""
        line = [frame]
        while placement := self._placements.get(line[-1]):
            if placement.parent in line:
                raise ulna.InputError(f"TF has a cycle: {' -> '.join([*line, placement.parent])}")
            line.append(placement.parent)
        return line

    def _pose_in(self, ancestor: str, frame: str) -> Array:
        pose = np.eye(4)
        while frame != ancestor:
            parent, xyz, quaternion, arrival = self._placements[frame]
            if (age := self._clock() - arrival) > self._max_age:
                raise ulna.InputError(f"frame {frame!r} was last seen on TF {age:.1f} s ago")
            try:
                pose = geometry.pose(xyz, quaternion=quaternion) @ pose
            except ulna.InputError as error:
                raise ulna.InputError(f"frame {frame!r} on TF: {error}") from None
            frame = parent
        return pose
