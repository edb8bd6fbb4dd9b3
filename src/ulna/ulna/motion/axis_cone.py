"""Keeps the tool's axis near a direction, as when it carries a cup."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.geometry import angle_between
from ulna.ik.goals import Axis
from ulna.ik.problem import TURN_WEIGHT
from ulna.values import Array, ArrayLike, as_direction, as_positive, frozen

LEAST_ANGLE = 1e-3  # radians. Straight moves of the joints within a narrower cone would be tiny
_BULGE = 0.01  # between two samples of an edge, as a share of the cone's height, 1 − cos(angle)


@dataclass(frozen=True, eq=False)
class AxisCone:
    """A cone that an axis of the tool must stay in, as when it carries a cup.

    Attributes:
        direction: The cone's centre line in the base frame: three numbers, or a name such as "z" or
            "-x".
        angle: How far the axis may lean from it, in radians.
        axis: The axis of the tool, in the tool's frame, in the same forms as `direction`.
    """

    direction: ArrayLike
    angle: float
    axis: ArrayLike = "z"

    def __post_init__(self) -> None:
        if not LEAST_ANGLE <= as_positive(self.angle, "the cone's angle") <= math.pi:
            raise InputError(f"the cone's angle must be from {LEAST_ANGLE} to π, not {self.angle}")
        vars(self).update(
            direction=frozen(as_direction(self.direction, "the cone's direction")),
            axis=frozen(as_direction(self.axis, "the tool's axis")),
        )

    def in_frame(self, frame: Array) -> AxisCone:
        """The cone that is meant if this one was stated in `frame`, a pose in the base frame."""
        return replace(self, direction=frame[:3, :3] @ np.asarray(self.direction))


class ConeKeeper:
    """Tells a search which configurations and edges of one arm keep a cone."""

    def __init__(self, arm: Arm, cone: AxisCone) -> None:
        arm.require_serial("keeping the tool's axis in a cone")
        self._arm, self.angle = arm, cone.angle
        self._axis, self._direction = np.asarray(cone.axis), np.asarray(cone.direction)
        self._goal = Axis(cone.direction, axis=cone.axis).packed
        self._solver = arm.solver_for([arm.tip], arm.lower, arm.upper, arm.joint_scale**2)
        self._turning = np.zeros(arm.dof)  # how fast each joint turns the tool, at most
        for stage in arm.chain().stages:
            self._turning[stage.variable] += 0 if stage.joint.slides else abs(stage.multiplier)

    def tilt(self, q: Array) -> float:
        """Radians between the axis and the direction."""
        return angle_between(self._arm.fk(q)[:3, :3] @ self._axis, self._direction)

    def projected(self, q: Array) -> Array:
        """A configuration near q that is well inside the cone, if the way downhill leads to one."""
        return self._solver.settle(self._goal, q, 1.0, self.angle / 2, TURN_WEIGHT).q

    def holds_along(self, a: Array, b: Array) -> bool:
        """Whether the cone is kept all along the straight move from a to b.

        If the joints turn by W in all, the cosine of the tilt bends by at most W². So between n
        samples it dips by at most (W / n)² / 8.
        """
        least = math.cos(self.angle)
        bulge = _BULGE * (1 - least)
        count = int(np.abs(b - a) @ self._turning / math.sqrt(8 * bulge)) + 2
        rows = a + np.linspace(0, 1, count)[:, None] * (b - a)
        cosines = self._cosines(rows)
        # An end may be on the rim itself, and then the tilt may pass the angle by 0.5% of it.
        return bool(
            min(cosines[0], cosines[-1]) >= least - 1e-12 and (cosines[1:-1] >= least + bulge).all()
        )

    def holds_at(self, rows: Array) -> bool:
        """Whether the cone is kept at each of some close rows (k, n) along a curve."""
        cosines = self._cosines(rows)
        return bool(cosines.min() >= math.cos(self.angle) - 1e-12)

    def _cosines(self, rows: Array) -> Array:
        """Of the tilt, for each row."""
        return np.asarray(self._arm.fk(rows)[:, :3, :3] @ self._axis @ self._direction)
