"""All the moving joints of a model as one tree of frames, whichever joints are the arm's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ulna.geometry import inverse, norm
from ulna.kinematics import native
from ulna.kinematics.chain import about_z
from ulna.kinematics.forward import Kinematics
from ulna.model.joint import Joint
from ulna.values import Array


class Mount(NamedTuple):
    """Where a link is fixed: the number of a frame of the tree, and its pose in that frame."""

    frame: int
    pose: Array


class FrameTree:
    """Frame 0 is the arm's base, and each moving joint adds a frame that turns or slides along z.

    Args:
        held: If it is given, joints outside the arm add no frame. They are fixed where this has
            them, or else at home.

    Attributes:
        parents, stages: For frame k + 1, the frame that it hangs from, and its joint.
        variables: The joints of a whole configuration x: the arm's, its passive ones, and the rest.
        others: The rest, such as a gripper's.
        mounts: For each link.
        packed: For the native loops.
    """

    def __init__(self, arm: Kinematics, held: Mapping[str, float] | None = None) -> None:
        self.arm, model = arm, arm.model
        own = (*arm.joint_names, *arm.passive_joints)
        self.others = tuple(name for name in model.independent_joints if name not in own)
        self.variables = (*own, *self.others)
        standing = {} if held is None else model.with_mimics(held)
        self._held = {j: x for j, x in standing.items() if model.drive(j).leader not in own}
        self.mounts = {arm.base: Mount(0, np.eye(4))}
        self.parents: list[int] = []
        self.stages: list[native.StageRow] = []

        joints_at: dict[str, list[Joint]] = defaultdict(list)
        for joint in model.joints.values():
            joints_at[joint.parent].append(joint)
            joints_at[joint.child].append(joint)
        waiting = [arm.base]
        while waiting:
            link = waiting.pop()
            for joint in joints_at[link]:
                beyond = joint.child if joint.parent == link else joint.parent
                if beyond not in self.mounts:
                    self.mounts[beyond] = self._cross(
                        self.mounts[link], joint, joint.parent == link
                    )
                    waiting.append(beyond)
        self.packed = native.pack_tree(self.parents, self.stages)

    def other_positions(self, given: Mapping[str, float]) -> Array:
        """The last part of x. A joint that is not given is at home."""
        home = self.arm.model.home
        return np.array([given.get(name, home[name]) for name in self.others], float)

    def whole(self, q: Array, others: Array) -> Array:
        """X for one q, or for rows of them. It closes any loops, and raises if it cannot."""
        x, first_other = np.empty((*q.shape[:-1], len(self.variables))), -len(self.others) or None
        x[..., : self.arm.dof] = q
        x[..., self.arm.dof : first_other] = self.arm.passive_q(q)
        if first_other:
            x[..., first_other:] = others
        return x

    def levers(self, reaches: Array, rows: Array) -> Array:
        """For each variable, the most metres that a unit of it moves any point.

        Args:
            reaches: For each frame, how far from its origin the points that it carries lie.
            rows: Values of x that show how far the slides go.
        """
        levers, reaches = np.zeros(len(self.variables)), reaches.copy()
        furthest = np.abs(rows).max(axis=0)
        for k in reversed(range(len(self.stages))):
            stage, reach = self.stages[k], reaches[k + 1]
            factor = abs(stage.multiplier)
            levers[stage.variable] += factor * (1.0 if stage.slides else reach)
            stroke = factor * furthest[stage.variable] + abs(stage.offset) if stage.slides else 0.0
            offset = norm(stage.origin[:3, 3]) + stroke
            reaches[self.parents[k]] = max(reaches[self.parents[k]], offset + reach)
        return levers

    def last_moved_by(self, variable: int) -> Array:
        """For each frame, the nearest one above it, or itself, whose own joint this variable moves.

        It is 0 if there is none. The variable moves two frames as one if they have the same.
        """
        nearest = [0]
        for parent, stage in zip(self.parents, self.stages, strict=True):
            nearest.append(len(nearest) if stage.variable == variable else nearest[parent])
        return np.array(nearest)

    def _cross(self, here: Mount, joint: Joint, downward: bool) -> Mount:
        if not joint.moves or joint.name in self._held:
            step = joint.transform(self._held.get(joint.name, 0.0))
            return Mount(here.frame, here.pose @ (step if downward else inverse(step)))
        (before, after), drive = about_z(joint, downward), self.arm.model.drive(joint.name)
        variable = self.variables.index(drive.leader)
        self.parents.append(here.frame)
        self.stages.append(
            native.StageRow(
                here.pose @ before, variable, drive.multiplier, drive.offset, joint.slides
            )
        )
        return Mount(len(self.stages), after)
