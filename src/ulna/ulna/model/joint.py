"""Joints and their limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.geometry import as_offset, rotation_about
from ulna.model.symbols import ElementaryTransform
from ulna.values import LARGEST, Array, angle_text, as_direction, frozen, length_text


class JointType(str, Enum):
    """The kinds of joint, by their names in URDF.

    A revolute joint turns within limits, a continuous one turns without, and a prismatic one
    slides. A fixed joint does not move.
    """

    REVOLUTE = "revolute"
    CONTINUOUS = "continuous"
    PRISMATIC = "prismatic"
    FIXED = "fixed"

    @classmethod
    def _missing_(cls, value: object) -> JointType:
        raise UnknownNameError("joint type", value, (member.value for member in cls))


@dataclass(frozen=True)
class Limits:
    """The limits of one joint. What is not stated is infinite.

    Attributes:
        lower: Its least position, in radians or metres.
        upper: Its greatest position.
        velocity: Its greatest speed, in rad/s or m/s.
        acceleration: In rad/s² or m/s². It bounds slowing down too, unless `deceleration` is lower.
        effort: Its greatest torque in N·m, or force in N.
        deceleration: How fast it may slow down, in rad/s² or m/s².
        jerk: How fast its acceleration may change, in rad/s³ or m/s³.
    """

    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf
    acceleration: float = math.inf
    effort: float = math.inf
    deceleration: float = math.inf
    jerk: float = math.inf

    def check(self) -> None:
        """Raises an InputError for a NaN, a rate that is not above zero, or an empty range."""
        for name, value in vars(self).items():
            if math.isnan(value):
                raise InputError(f"the {name} limit is NaN")
            if name not in ("lower", "upper") and value <= 0:
                raise InputError(f"the {name} limit must be above zero, not {value:g}")
        if self.lower > self.upper or self.lower > LARGEST or self.upper < -LARGEST:
            raise InputError(f"the limits are crossed: lower {self.lower:g}, upper {self.upper:g}")


@dataclass(frozen=True)
class Mimic:
    """How one joint follows another: it is at `multiplier` times its leader, plus `offset`.

    Attributes:
        leader: The name of the joint that it follows.
        multiplier: The ratio of its motion to the leader's.
        offset: Its position where the leader's is zero, in radians or metres.
    """

    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint between two links, as URDF describes one.

    The child's frame is at `origin` in the parent's, and is then moved about or along `axis`.

    Attributes:
        name: The joint's name.
        type: Whether it turns, slides or is fixed.
        parent: The name of the link that it is mounted on.
        child: The name of the link that it moves.
        origin: The child's 4×4 pose in the parent's frame, with the joint at zero.
        axis: A unit vector in the child's frame.
        limits: Its limits of position, speed and effort.
        mimic: How it follows another joint, if it does.
        hard_range: The (lower, upper) of its end stops, where soft limits keep it short of them.
        origin_motions: `origin` spelled out as a DH table gave it, so that formulas can keep its
            names.
    """

    name: str
    type: JointType
    parent: str
    child: str
    origin: Array = field(default_factory=lambda: np.eye(4))
    axis: Array = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    limits: Limits = Limits()
    mimic: Mimic | None = None
    hard_range: tuple[float, float] | None = None
    origin_motions: tuple[ElementaryTransform, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        try:
            kind, limits = JointType(self.type), self.limits
            if kind is JointType.CONTINUOUS:
                limits = replace(limits, lower=-math.inf, upper=math.inf)
            elif kind is JointType.REVOLUTE and limits.upper == -limits.lower == math.inf:
                kind = JointType.CONTINUOUS
            limits.check()
            vars(self).update(
                type=kind,
                limits=limits,
                origin=frozen(as_offset(self.origin, "the origin")),
                axis=frozen(as_direction(self.axis, "the axis")),
            )
        except InputError as error:
            raise DescriptionError(f"joint {self.name!r}: {error}", part=self.name) from None

    @property
    def moves(self) -> bool:
        """Whether it turns or slides, and so is not fixed."""
        return self.type is not JointType.FIXED

    @property
    def slides(self) -> bool:
        """Whether it is prismatic, so that its position is in metres and not radians."""
        return self.type is JointType.PRISMATIC

    def transform(self, position: float = 0.0) -> Array:
        """The child's 4×4 pose in the parent's frame, at a position in radians or metres."""
        motion = np.eye(4)
        if self.slides:
            motion[:3, 3] = position * self.axis
        elif self.moves:
            motion[:3, :3] = rotation_about(self.axis, position)
        return self.origin @ motion

    def position_text(self, position: float) -> str:
        """A position or a distance of this joint, for a person to read."""
        return length_text(position) if self.slides else angle_text(position)
