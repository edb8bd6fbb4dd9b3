"""The limits that motion keeps, with defaults where a description states none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ulna.model.tree import Model
from ulna.values import Array, as_positive, is_zero

# A joint measured this far outside its limits still counts as on them. Radians; a tenth as many
# metres.
LIMIT_EXCESS = 0.05


@dataclass(frozen=True)
class Defaults:
    """The limits that a joint gets if its description states no speed, acceleration or jerk.

    Attributes:
        turn_speed: The speed of a joint that turns, in rad/s.
        slide_speed: The speed of a joint that slides, in m/s.
        ramp_time: Seconds from rest to full speed.
        jerk_time: Seconds from no acceleration to full. Zero leaves jerk unlimited.
    """

    turn_speed: float = 1.0
    slide_speed: float = 0.25
    ramp_time: float = 0.25
    jerk_time: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (name == "jerk_time" and is_zero(value)):
                as_positive(value, name)


@dataclass(frozen=True, eq=False)
class MotionLimits:
    """The limits of some joints, with one number in each array for each joint.

    Attributes:
        joint_names: The joints, in the order of the arrays.
        lower: Their least positions, in radians or metres. They may be infinite.
        upper: Their greatest positions, likewise.
        velocity: Their speeds, in rad/s or m/s. They are always finite.
        acceleration: In rad/s² or m/s², and always finite too.
        jerk: In rad/s³ or m/s³, and infinite where none is stated.
        excess: LIMIT_EXCESS in each joint's unit.
    """

    joint_names: tuple[str, ...]
    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    excess: Array

    @classmethod
    def of(
        cls, model: Model, joints: Sequence[str], defaults: Defaults | None = None
    ) -> MotionLimits:
        """The limits that the model states for these joints, with `defaults` for the rest."""
        defaults, rows = defaults or Defaults(), []
        for name in joints:
            stated, slides = model.limits(name), model.joints[name].slides
            speed, acceleration = stated.velocity, stated.acceleration
            if np.isinf(speed):
                speed = defaults.slide_speed if slides else defaults.turn_speed
            if np.isinf(acceleration):
                acceleration = speed / defaults.ramp_time
            acceleration = min(acceleration, stated.deceleration)
            jerk = stated.jerk
            if np.isinf(jerk) and defaults.jerk_time:
                jerk = acceleration / defaults.jerk_time
            excess = LIMIT_EXCESS / 10 if slides else LIMIT_EXCESS
            rows.append((stated.lower, stated.upper, speed, acceleration, jerk, excess))
        return cls(tuple(joints), *np.array(rows).reshape(-1, 6).T.copy())

    @property
    def ramp_time(self) -> float:
        """The seconds in which any of the joints can stop from its full speed."""
        return float((self.velocity / self.acceleration).max())

    @property
    def bounds_jerk(self) -> bool:
        """Whether any of the joints has a jerk limit."""
        return bool(min(self.jerk.tolist()) < np.inf)

    def scaled(self, share: float) -> MotionLimits:
        """That share of the limits of speed, acceleration and jerk."""
        if share == 1:
            return self
        v, a, j = share * self.velocity, share * self.acceleration, share * self.jerk
        return replace(self, velocity=v, acceleration=a, jerk=j)

    def of_joints(self, names: Sequence[str]) -> MotionLimits:
        """The limits of some of the joints, in the order given."""
        if tuple(names) == self.joint_names:
            return self
        picked = [self.joint_names.index(name) for name in names]
        arrays = self.lower, self.upper, self.velocity, self.acceleration, self.jerk, self.excess
        return MotionLimits(tuple(names), *(array[picked] for array in arrays))

    def around(self, q: Array) -> MotionLimits:
        """These limits widened to take in `q`, so a joint that is outside may stay or move in."""
        if ((self.lower <= q) & (q <= self.upper)).all():
            return self
        return replace(self, lower=np.minimum(self.lower, q), upper=np.maximum(self.upper, q))
