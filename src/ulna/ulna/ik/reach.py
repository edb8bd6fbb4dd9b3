"""Proofs that a goal is out of reach, whatever the joint limits.

Two things never change as an arm moves. If every joint turns about one direction or slides across
it, the tool keeps its height and its tilt along that direction. And a point on one revolute axis
keeps its distance from a point on the next, so a string through such points bounds the reach.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.geometry import angle_between, cross, norm, place
from ulna.ik.goals import Goal, Turn
from ulna.kinematics import Kinematics
from ulna.values import Array, angle_text, length_text

_NEARLY_PARALLEL = 0.01  # radians; rounded angles leave this much


def why_out_of_reach(arm: Kinematics, goal: Goal, metres: float, radians: float) -> str | None:
    """The reason, if the goal provably cannot be met to within these tolerances."""
    reach = arm.cached(("reach", goal.link, goal.offset.tobytes()), lambda: _Reach(arm, goal))
    if len(goal.fixed) == 3 and (
        reason := reach.off_plane(goal, metres) or reach.far(goal, metres)
    ):
        return reason
    return reach.tilted(goal, radians) or reach.wrist_far(goal, metres, radians)


class _Reach:
    """One point of one link, with the arm at home."""

    def __init__(self, arm: Kinematics, goal: Goal) -> None:
        chain = arm.chain(goal.link)
        self.axes, self.origins = chain.axes(arm.home)
        self.slides = np.array([stage.joint.slides for stage in chain.stages], bool)
        self.pose = arm.fk(arm.home, goal.link)
        self.point = place(self.pose, goal.offset)
        self.length = arm.size + norm(goal.offset)

        turning = self.axes[~self.slides]
        self.normal = turning[0] if len(turning) else _least_moved(self.axes)
        self.normal = self.normal * np.sign(self.normal[np.argmax(np.abs(self.normal))])
        # A joint that is off by ε can tilt what follows it by 2ε.
        self.wobble = 2 * sum(math.asin(min(norm(cross(a, self.normal)), 1)) for a in turning)
        rise = np.abs(self.axes[self.slides] @ self.normal).sum()
        # A slide has no bound here, so the least slope would take it anywhere.
        self.is_flat = not self.slides.any() or rise + self.wobble < 1e-12

        self.string = None
        if len(self.axes) and not self.slides.any():
            self.string = _shortest_string(self.axes, self.origins, self.point)

    def off_plane(self, goal: Goal, tolerance: float) -> str | None:
        height = float((goal.position - self.point) @ self.normal)
        slack = tolerance + 2 * self.wobble * self.length
        if not self.is_flat or self.wobble > _NEARLY_PARALLEL or abs(height) <= slack:
            return None
        side = ("above" if height > 0 else "below") if abs(self.normal[2]) > 0.7 else "off"
        return f"{length_text(abs(height))} {side} the plane this arm moves in"

    def tilted(self, goal: Goal, tolerance: float) -> str | None:
        kept = self.normal @ self.pose[:3, :3]  # in the link
        if goal.turn is Turn.FULL:
            tilt = angle_between(goal.rotation @ kept, self.normal)
        elif goal.turn is Turn.AIM:
            tilt = abs(angle_between(goal.axis, kept) - angle_between(goal.direction, self.normal))
        else:
            return None
        if self.wobble > _NEARLY_PARALLEL or tilt <= tolerance + self.wobble:
            return None
        return (
            f"the orientation is the obstacle: it is tilted {angle_text(tilt)} from any that "
            "this arm can take. A Position goal asks for none"
        )

    def far(self, goal: Goal, tolerance: float) -> str | None:
        return None if self.string is None else self._gap(self.string, goal.position, tolerance)

    def wrist_far(self, goal: Goal, metres: float, radians: float) -> str | None:
        """A pose also fixes the string's last knot, which lies on the last axis."""
        if self.string is None or goal.turn is not Turn.FULL or len(goal.fixed) < 3:
            return None
        lever = (self.string[-2] - self.point) @ self.pose[:3, :3]
        wrist = goal.position + goal.rotation @ lever
        gap = self._gap(self.string[:-1], wrist, metres + radians * norm(lever))
        return gap and (
            f"the orientation is the obstacle: it puts the wrist {gap}. "
            "A Position goal asks for none"
        )

    def _gap(self, string: Array, target: Array, tolerance: float) -> str | None:
        if len(string) < 2:
            return None
        # The second knot sweeps a circle about the first axis, and the rest hangs from there.
        radius, height = self._cylindrical(string[1] - string[0])
        out, up = self._cylindrical(target - string[0])
        nearest, furthest = (math.hypot(out + side * radius, up - height) for side in (-1, 1))
        pieces = np.linalg.norm(np.diff(string[1:], axis=0), axis=1).tolist()
        beyond, inside = nearest - sum(pieces), 2 * max(pieces, default=0) - sum(pieces) - furthest
        if (gap := max(beyond, inside)) <= tolerance:
            return None
        if inside > beyond or math.hypot(out, up - height) < radius:
            return f"{length_text(gap)} nearer to the base than this arm can fold"
        return f"{length_text(gap)} beyond the reach of this arm"

    def _cylindrical(self, vector: Array) -> tuple[float, float]:
        return norm(cross(self.axes[0], vector)), float(self.axes[0] @ vector)


def _least_moved(directions: Array) -> Array:
    return np.asarray(np.linalg.svd(np.vstack([directions, np.zeros((3, 3))]))[2][-1])


def _shortest_string(axes: Array, origins: Array, end: Array) -> Array:
    """A knot on each axis, then `end`. Any knots give a true bound; a short string a tight one.

    Least squares, with each piece weighted by the inverse of its last length, finds it.
    """
    count = len(axes)
    gaps = np.diff(np.vstack([origins, end]), axis=0)
    moves = np.zeros((count, 3, count))  # how each piece changes as each knot slides
    for k in range(count):
        moves[k, :, k] = -axes[k]
        if k + 1 < count:
            moves[k, :, k + 1] = axes[k + 1]
    weights: Array = np.ones(count)
    for _ in range(40):
        rows = (moves * weights[:, None, None]).reshape(-1, count)
        slid = np.linalg.lstsq(rows, -(gaps * weights[:, None]).ravel(), rcond=None)[0]
        weights = 1 / np.sqrt(np.linalg.norm(gaps + moves @ slid, axis=1) + 1e-9)
    return np.vstack([origins + slid[:, None] * axes, end])
