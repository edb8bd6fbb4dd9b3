"""An arm and its goal, as one closed loop of joints.

With Eₖ the motion of joint k about its axis as that lies at q = 0, and G the motion that takes the
link from there to its target, a solution is any q with

    E₁ E₂ … Eₙ = G.

A goal that leaves something free adds joints of its own at the end. A position is a pose behind a
ball joint, and an axis is a pose behind a hinge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulna.geometry import cross, frame_along, place, rotation_about
from ulna.ik.goals import Goal, Turn
from ulna.kinematics import Kinematics
from ulna.values import Array


@dataclass(frozen=True, eq=False)
class Screw:
    """A joint as a line in space: it turns about `axis` through `origin`, or slides along it."""

    axis: Array
    origin: Array
    slides: bool
    variable: int = -1  # its place in q; -1 for a freedom of the goal

    def motion(self, position: float) -> Array:
        """The 4×4 motion that the joint makes at this position, in radians or metres."""
        T = np.eye(4)
        if self.slides:
            T[:3, 3] = position * self.axis
        else:
            T[:3, :3] = rotation_about(self.axis, position)
            T[:3, 3] = self.origin - T[:3, :3] @ self.origin
        return T

    def velocity(self, point: Array) -> Array:
        """The velocity of a point that the joint carries, for a unit of the joint's speed."""
        return self.axis if self.slides else cross(self.axis, point - self.origin)

    def moved(self, T: Array) -> Screw:
        """The same joint after the link that it stands on has made the motion T."""
        return Screw(T[:3, :3] @ self.axis, place(T, self.origin), self.slides, self.variable)


@dataclass(frozen=True, eq=False)
class Loop:
    """The joints of an arm and the freedoms of its goal. `zero` is the goal's frame at q = 0."""

    joints: tuple[Screw, ...]
    zero: Array
    size: float

    @classmethod
    def of(cls, arm: Kinematics, goal: Goal, held: dict[int, float]) -> Loop | None:
        """The loop that a goal makes, if any. Joints that are `held` become part of the links."""
        chain = arm.serial_chain(goal.link)
        if chain is None or any(stage.joint.mimic for stage in chain.stages):
            return None
        if len(goal.fixed) in (1, 2) or goal.turn is Turn.TWIST:
            return None
        q = np.array([held.get(j, 0.0) for j in range(arm.dof)])
        joints = [
            Screw(axis, origin, stage.joint.slides, stage.variable)
            for stage, axis, origin in zip(chain.stages, *chain.axes(q), strict=True)
            if stage.variable not in held
        ]
        zero = arm.fk(q, goal.link)
        point = zero[:3, 3] = place(zero, goal.offset)
        hinges = list(np.eye(3)) if goal.turn is Turn.FREE else []
        if goal.turn in (Turn.AIM, Turn.CONE):
            R = frame_along(zero[:3, :3] @ goal.axis)[:3, :3]
            zero[:3, :3] = R @ rotation_about(np.eye(3)[0], goal.angle)
            hinges = [R[:, 2], zero[:3, 2]] if goal.angle else [R[:, 2]]
        joints += [Screw(axis, point, False) for axis in hinges]
        joints += [Screw(axis, point, True) for axis in np.eye(3)[len(goal.fixed) :]]
        return cls(tuple(joints), zero, arm.size)

    @cached_property
    def samples(self) -> list[tuple[list[Array], list[Screw]]]:
        """At a few random configurations: how each link has moved, and where each joint lies."""
        samples = []
        for q in np.random.default_rng(0).uniform(-math.pi, math.pi, (4, len(self.joints))):
            links = [np.eye(4)]
            for joint, position in zip(self.joints, q, strict=True):
                links.append(
                    links[-1] @ joint.motion(position * (self.size / 4 if joint.slides else 1))
                )
            samples.append((links, [j.moved(T) for j, T in zip(self.joints, links, strict=False)]))
        return samples
