"""The joints between two links, in the form that the native loops take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ulna.errors import DescriptionError
from ulna.geometry import frame_along, inverse
from ulna.kinematics import native
from ulna.model.joint import Joint
from ulna.model.tree import Model
from ulna.values import Array, Flags


@dataclass(frozen=True, eq=False)
class Stage:
    """A moving joint of a chain.

    From `origin`, it turns about z or slides along it by `multiplier * q[variable] + offset`.
    """

    joint: Joint
    origin: Array
    variable: int
    multiplier: float
    offset: float


def about_z(joint: Joint, downward: bool) -> tuple[Array, Array]:
    """The fixed poses before and after a joint's motion, so turned that it acts along z.

    Crossed from child to parent, a joint acts about the opposite axis.
    """
    turned = frame_along(joint.axis if downward else -joint.axis)
    if downward:
        return joint.origin @ turned, turned.T
    return turned, turned.T @ inverse(joint.origin)


class Chain:
    """The path from `base` to `link`.

    Joints that are not among `variables` stand where `others` has them, or else at home.
    """

    def __init__(
        self,
        model: Model,
        base: str,
        link: str,
        variables: Sequence[str],
        others: Mapping[str, float] | None = None,
    ) -> None:
        self.stages: list[Stage] = []
        standing, fixed = model.with_mimics(others or {}), np.eye(4)
        for joint, downward in model.path(base, link):
            drive = model.drive(joint.name) if joint.moves else None
            if drive is None or drive.leader not in variables:
                step = joint.transform(standing.get(joint.name, 0.0))
                fixed = fixed @ (step if downward else inverse(step))
                continue
            before, after = about_z(joint, downward)
            origin, fixed = fixed @ before, after
            variable = variables.index(drive.leader)
            self.stages.append(Stage(joint, origin, variable, drive.multiplier, drive.offset))
        self.tip: Array = fixed
        self.moving: Flags = np.zeros(len(variables), bool)  # which of `variables` move the link
        self.moving[[stage.variable for stage in self.stages]] = True
        self.moving.flags.writeable = False

        if (count := max(len(self.stages), len(variables))) > native.MAX_JOINTS:
            limit = f"the limit is {native.MAX_JOINTS}"
            raise DescriptionError(f"the arm has {count} moving joints; {limit}")
        rows = [
            native.StageRow(s.origin, s.variable, s.multiplier, s.offset, s.joint.slides)
            for s in self.stages
        ]
        self.native = native.make_chain(len(variables), rows, self.tip)

    def axes(self, q: Array) -> tuple[Array, Array]:
        """Each stage's direction, and a point on its axis, in the base frame: two (m, 3) arrays."""
        frames, T = np.empty((len(self.stages), 4, 4)), np.eye(4)
        for k, stage in enumerate(self.stages):
            frames[k] = T = T @ stage.origin
            position, motion = stage.multiplier * q[stage.variable] + stage.offset, np.eye(4)
            if stage.joint.slides:
                motion[2, 3] = position
            else:
                c, s = np.cos(position), np.sin(position)
                motion[:2, :2] = (c, -s), (s, c)
            T = T @ motion
        return frames[:, :3, 2], frames[:, :3, 3]
