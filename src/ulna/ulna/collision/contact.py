"""The rule for two bodies that already touch: the arm may move, if that deepens no contact."""

from __future__ import annotations

import numpy as np

from ulna.collision.checker import Checker
from ulna.collision.layout import Pair
from ulna.collision.penetration import separation, shifted
from ulna.collision.solids import Solid
from ulna.geometry import inverse, norm
from ulna.kinematics.native import TOUCHING
from ulna.values import Array

# A corner may dip a little as a link swings out of a contact. So the depth may pass its least value
# so far by the greater of this many arm sizes, and this share of the depth at first.
SLACK, SLACK_SHARE = 1e-3, 0.05
# Two bodies that move less than this against one another, in arm sizes, move as one.
STILL = 1e-5
# A contact is looked at each STEP that its bodies move, and measured each SPACING, in arm sizes.
STEP, SPACING = 0.4 * SLACK, 0.003
_PRECISION = SLACK / 10


class Contact:
    """Follows a pair of bodies from a configuration x in which they touch.

    Every `poses` holds those of all the bodies, as the native checker gives them.

    Attributes:
        with_obstacle: Whether the second body is an obstacle, and not the arm's own.
        depth, first_depth: The penetration depth in metres, at the last `move_to` and at first.
        slack: Metres by which the depth may grow without counting as deeper.
        has_crossed: Whether one has been pushed through the other, and is nearer its far side.
        rubbed: Metres that the bodies have moved against one another.
    """

    def __init__(self, checker: Checker, pair: Pair, x: Array) -> None:
        self._layout, self._pair = checker.layout, pair
        self._size, self._poses = checker.arm.size, checker.native.poses(x)
        self._separation = separation(*self._placed(self._poses), _PRECISION * self._size)
        self.with_obstacle = self._layout.is_obstacle(pair[1])
        self.depth = self.first_depth = self._least_depth = norm(self._separation)
        self.slack = max(SLACK * self._size, SLACK_SHARE * self.depth)
        self.rubbed, self.has_crossed = 0.0, False
        self._lifted_gap = self._gap_when_lifted(self._poses)

    @property
    def room(self) -> float:
        """Metres that the bodies may still go into one another: below zero if they are deeper."""
        return self._least_depth + self.slack - self.depth

    @property
    def is_deeper(self) -> bool:
        """Whether it is measurably deeper than at first, with no slack."""
        return self.depth > self.first_depth + 2 * _PRECISION * self._size

    def needs_measuring(self, poses: Array) -> bool:
        """Whether the bodies have moved by `SPACING`, or sunk by half the slack, since `move_to`.

        If it is asked at steps of under `STEP`, no body can cross the other unseen, however thin.
        """
        has_moved = self.relative_travel(self._poses, poses) >= SPACING * self._size
        return has_moved or self._gap_when_lifted(poses) < SLACK * self._size / 2

    def move_to(self, poses: Array) -> bool:
        """Measures the contact at these poses. Returns whether there still is one."""
        moved = self.relative_travel(self._poses, poses)
        if moved <= STILL * self._size:
            return True
        a, A, b, B = self._placed(poses)
        way_out = None
        if a.touches(A, b, B):
            way_out = separation(a, A, b, B, _PRECISION * self._size, self._separation)
        if way_out is None or way_out @ self._separation < 0:
            has_sunk = self._gap_when_lifted(poses) < self._lifted_gap - 3 * TOUCHING
            # From the very middle of a thing, either way is as short, and neither is through it.
            was_midway = moved < self.depth and not self.is_deeper
            self.has_crossed |= has_sunk and not was_midway
        if way_out is None:
            return self.has_crossed
        self._poses, self._separation, self.depth = poses, way_out, norm(way_out)
        self._least_depth = min(self._least_depth, self.depth)
        self._lifted_gap = self._gap_when_lifted(poses)
        self.rubbed += moved
        return True

    def deepening(self, before: Array, after: Array) -> float:
        """Metres that a very small move adds to the depth: below zero if it leads out."""
        return self._gap_when_lifted(before) - self._gap_when_lifted(after)

    def relative_travel(self, before: Array, after: Array) -> float:
        """The furthest that a point of the first body moves, as the second sees it, in metres."""
        solid, A, _, B = self._placed(before)
        _, next_A, _, next_B = self._placed(after)
        change, (ends, radius) = (inverse(next_B) @ next_A - inverse(B) @ A)[:3], solid.capsule
        shift = np.linalg.norm(ends @ change[:, :3].T + change[:, 3], axis=1).max()
        # Of the difference of two rotations, the greatest stretch is its Frobenius norm over √2.
        return float(shift + np.linalg.norm(change[:, :3]) / np.sqrt(2) * radius)

    def _gap_when_lifted(self, poses: Array) -> float:
        """Distances are exact where depths are not, so it measures with the bodies just parted."""
        lift = self._separation * (1 + SLACK * self._size / max(self.depth, 1e-12))
        a, A, b, B = self._placed(poses)
        return a.distance(shifted(A, B, lift), b, B)

    def _placed(self, poses: Array) -> tuple[Solid, Array, Solid, Array]:
        return self._layout.placed(self._pair, poses)
