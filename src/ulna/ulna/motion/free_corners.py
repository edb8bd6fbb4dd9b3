"""Rounds the corners of a free move, as widely as the obstacles allow."""

from __future__ import annotations

from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.collision.paths import chords_of, first_blocked, motion_margin
from ulna.errors import InputError
from ulna.motion.axis_cone import AxisCone, ConeKeeper
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.free_path import MARGIN, with_margins
from ulna.motion.joint_path import JointPath
from ulna.motion.rounding import rounded
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_SPACING = 0.01  # radians between the looks at the cone and the linkage


class FreeSpace:
    """Where one free move may go: all that its search had to keep to.

    Args:
        ends: (2, n). The arm's joints at its start and its end.
    """

    def __init__(
        self,
        arm: Arm,
        checker: Checker,
        ends: Array,
        margin: float | None,
        keep: AxisCone | None,
        cancelled: Cancelled,
    ) -> None:
        self._arm, self._checker, self._ends, self._cancelled = arm, checker, ends, cancelled
        self._margin = MARGIN * arm.size if margin is None else margin
        self._cone = ConeKeeper(arm, keep) if keep else None

    def rounded(self, edges: list[JointPath]) -> list[JointPath]:
        """The straight `edges` of its path, with no stop between them wherever there is room."""
        if len(edges) < 2:
            return edges
        widths = np.array([min(a.length, b.length) / 2 for a, b in pairwise(edges)])
        return rounded(edges, widths, lambda cut: self.admits(cut.joints), self._cancelled)

    def admits(self, curve: Trajectory) -> bool:
        """Whether the move may follow a curve of the joints, whose "time" is its length."""
        arm, careful = self._arm, self._careful
        curve = curve.of_joints(arm.joint_names)
        count = int((curve.duration - curve.times[0]) / _SPACING) + 3
        rows = curve.sample(np.linspace(curve.times[0], curve.duration, count))[0]
        if arm.linkage.binds(rows, self._ends[0]).any():
            return False
        if self._cone and not self._cone.holds_at(rows):
            return False
        try:
            chords = curve.sample(chords_of(self._checker, curve))[0]
            return not first_blocked(careful, careful.whole(chords), partial(poll, self._cancelled))
        except InputError:  # the loops come open on the way
            return False

    @cached_property
    def _careful(self) -> Checker:
        # A hair less than the search kept, since a path may hug that margin.
        margin = self._margin - motion_margin(self._checker) / 2
        return with_margins(self._checker, margin, self._checker.whole(self._ends))
