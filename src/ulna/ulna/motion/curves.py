"""Curves of the tool: goals that slide from where the arm is (s = 0) to a target (s = 1)."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ulna import geometry
from ulna.errors import InputError
from ulna.geometry import cross, norm
from ulna.ik.goals import Goal, Turn
from ulna.kinematics import Kinematics, native
from ulna.values import Array

LEVER = 0.1  # metres at which an angle is judged as a distance


class ToolCurve(ABC):
    """A curve of goals for the tool, from s = 0 to s = 1, which a `Tracer` follows.

    Attributes:
        goals: One of each kind that it holds, with its link.
        extent: The longest way that a goal goes, in arm sizes and radians.
        marks: Values of s, from 0 to 1, that must be solved for because its shape changes there.
        corners: Those of them at which it has a kink.
        is_timed: Whether s is the share of the time, so that it begins and ends at rest in s.
    """

    goals: tuple[Goal, ...]
    extent: float
    marks: Array = np.array([0.0, 1.0])
    corners: Sequence[float] = ()
    is_timed = False

    @abstractmethod
    def goals_at(self, s: float) -> list[Goal]:
        """The goals at one share of the way."""

    def point(self, s: float) -> Array:
        """Where the tool is then: the point of the first goal that has one."""
        goals = self.goals_at(s)
        return next((goal for goal in goals if len(goal.fixed)), goals[0]).position

    def packed(self, s: Array | Sequence[float]) -> list[bytes]:
        """The goals at each s, as the native solver takes them."""
        first, *others = self._each_packed(np.asarray(s, float))
        return [b"".join(goals) for goals in zip(first, *others, strict=True)] if others else first

    @abstractmethod
    def _each_packed(self, s: Array) -> list[list[bytes]]:
        """For each goal, its bytes at each s."""


class LineOrArc(ToolCurve):
    """A straight line or a circular arc of the tool, from where it is at q to some goals.

    With a `via`, the first goal that has a position follows an arc. The others go straight.
    """

    def __init__(
        self, arm: Kinematics, q: Array, goals: Sequence[Goal], via: Array | None = None
    ) -> None:
        self.goals = tuple(goals)
        lead = next((i for i, goal in enumerate(goals) if len(goal.fixed)), 0)
        if via is not None and not len(goals[lead].fixed):
            raise InputError("an arc needs a target with a position")
        self._slides = [
            _Slide(goal, arm.fk(q, goal.link), via if i == lead else None)
            for i, goal in enumerate(goals)
        ]
        self.extent = max(slide.length / arm.size + slide.turning for slide in self._slides)

    def goals_at(self, s: float) -> list[Goal]:
        """The goals at one share of the way."""
        return [slide.goal_at(s) for slide in self._slides]

    def _each_packed(self, s: Array) -> list[list[bytes]]:
        return [slide.packed(s) for slide in self._slides]


class _Slide:
    """One goal, moved back toward the link's pose `start` by the share 1 − s."""

    def __init__(self, goal: Goal, start: Array, via: Array | None) -> None:
        self.goal, self.first = goal, geometry.place(start, goal.offset)
        self.chord = goal.fixed.T @ goal.fixed @ (goal.position - self.first)
        self.circle = None if via is None else _circle(via - self.first, self.chord)
        self.length = norm(self.circle[0]) * self.circle[2] if self.circle else norm(self.chord)

        turn = _turn_to(goal, start[:3, :3])
        self.turn_angle = norm(turn)
        self.K = geometry.skew(turn / (self.turn_angle or 1.0))
        self.opening = 0.0
        if goal.turn is Turn.CONE:
            present = geometry.angle_between(start[:3, :3] @ goal.axis, goal.direction)
            self.opening = goal.angle - present
        self.turning = self.turn_angle + abs(self.opening)

    def positions(self, s: Array) -> Array:
        if not self.circle:
            return np.asarray(self.first + s[:, None] * self.chord)
        inward, ahead, sweep = self.circle
        angle = sweep * s[:, None]
        return np.asarray(self.first + 2 * np.sin(angle / 2) ** 2 * inward + np.sin(angle) * ahead)

    def turns_back(self, s: Array) -> Array:
        angle, K = ((s - 1) * self.turn_angle)[:, None, None], self.K
        return np.asarray(np.eye(3) + np.sin(angle) * K + (1 - np.cos(angle)) * (K @ K))

    def goal_at(self, s: float) -> Goal:
        shares, angle = np.array([s]), self.goal.angle + (s - 1) * self.opening
        R, position = self.turns_back(shares)[0], self.positions(shares)[0]
        return self.goal.turned(R, position=position, angle=angle)

    def packed(self, s: Array) -> list[bytes]:
        """`goal_at(s).packed` for many s at once."""
        return native.moved_goals(
            self.goal.packed,
            self.positions(s),
            turns=self.turns_back(s) if self.turn_angle else None,
            angles=self.goal.angle + (s - 1) * self.opening if self.opening else None,
        )


def _turn_to(goal: Goal, R: Array) -> Array:
    """The least rotation, as a vector, after which a link turned as R meets the goal."""
    if goal.turn is Turn.FULL:
        return geometry.rotation_vector_of(goal.rotation @ R.T)
    if goal.turn is Turn.TWIST:
        quaternion = geometry.quaternion_of(goal.rotation @ R.T)
        twist = 2 * math.atan2(quaternion[:3] @ goal.direction, quaternion[3])
        return np.asarray(twist * goal.direction)
    if goal.turn is Turn.AIM:
        axis = R @ goal.axis
        normal = cross(axis, goal.direction)
        if norm(normal) < 1e-9:
            normal = geometry.frame_along(axis)[:3, 0]
        return normal * (geometry.angle_between(axis, goal.direction) / norm(normal))
    return np.zeros(3)


def _circle(via: Array, end: Array) -> tuple[Array, Array, float] | None:
    """The arc from the origin: its centre, its first tangent times the radius, and its angle.

    None if it is straight.
    """
    if min(norm(via), norm(end), norm(end - via)) < 1e-6:
        raise InputError("an arc's start, via and end must differ; a circle takes two arcs")
    normal = cross(via, end)
    if norm(normal) < 1e-7 * norm(via) * norm(end):
        if via @ (end - via) > 0:
            return None
        raise InputError("no arc passes through a via that is in line with its ends, beyond them")
    centre = cross((via @ via) * end - (end @ end) * via, normal) / (2 * normal @ normal)
    ahead = cross(centre, normal / norm(normal))
    return centre, ahead, math.atan2((end - centre) @ ahead, (centre - end) @ centre) % math.tau
