"""How far each independent joint can still move, as a reader adds the limits that bear on it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ulna.model.joint import Joint, Mimic

LEAST_TRAVEL = 1e-4  # in radians or metres: less than this is a joint that cannot move


class Range(NamedTuple):
    """Positions of a joint, in radians or metres. `a & b` is their overlap, and `-a` its mirror."""

    lower: float
    upper: float

    def __and__(self, other: Range) -> Range:
        return Range(max(self.lower, other.lower), min(self.upper, other.upper))

    def __neg__(self) -> Range:
        return Range(0.0 - self.upper, 0.0 - self.lower)

    def __str__(self) -> str:
        return f"{self.lower:g} to {self.upper:g}"

    @property
    def span(self) -> float:
        """Below zero if it is empty."""
        return self.upper - self.lower


class Travel:
    """The ranges of the independent joints, and what a follower's limits would make of them.

    Attributes:
        drives: How each joint follows an independent one. A joint that none drives is left out.
    """

    def __init__(self, joints: Mapping[str, Joint]) -> None:
        self._stated: dict[str, Range] = {}
        followers: dict[str, list[tuple[str, Mimic]]] = defaultdict(list)
        for name, joint in joints.items():
            if joint.mimic:
                followers[joint.mimic.leader].append((name, joint.mimic))
            elif joint.moves:
                self._stated[name] = Range(joint.limits.lower, joint.limits.upper)
        self._left = dict(self._stated)
        self.drives = {name: Mimic(name) for name in self._stated}
        waiting = list(self.drives)
        while waiting:
            led = self.drives[leader := waiting.pop()]
            for name, rule in followers[leader]:
                offset = rule.multiplier * led.offset + rule.offset
                self.drives[name] = Mimic(led.leader, rule.multiplier * led.multiplier, offset)
                waiting.append(name)

    def narrow(self, joint: str, limits: Range) -> None:
        """Keeps the joint's leader, which may be itself, where the joint is within `limits`."""
        leader = self.drives[joint].leader
        self._left[leader] &= self._of_leader(joint, limits)

    def leaves_room(self, joint: str, limits: Range) -> bool:
        """Whether the joint's leader could move, if it can now, with the joint within `limits`."""
        if not limits.span > 0:
            return False
        left = self._left[self.drives[joint].leader]
        return (left & self._of_leader(joint, limits)).span >= min(LEAST_TRAVEL, left.span)

    def has_wrong_sign(self, joint: str, limits: Range) -> bool:
        """Whether a follower's limits are evidently the mirror of what was meant.

        They are if their mirror is just the leader's range, or gives room where they give next
        to none. Any other limits are taken at their word.
        """
        whole = self._stated[self.drives[joint].leader]
        as_stated, mirrored = self._of_leader(joint, limits), self._of_leader(joint, -limits)
        kept, kept_by_mirror = (whole & as_stated).span, (whole & mirrored).span
        if kept >= 0.99 * whole.span or kept_by_mirror < LEAST_TRAVEL or math.isinf(whole.span):
            return False
        mismatch = abs(mirrored.lower - whole.lower) + abs(mirrored.upper - whole.upper)
        return mismatch < 0.01 * whole.span or kept < 0.05 * kept_by_mirror

    def _of_leader(self, joint: str, limits: Range) -> Range:
        drive = self.drives[joint]
        if drive.multiplier == 0:
            return Range(-math.inf, math.inf)
        return Range(*sorted((end - drive.offset) / drive.multiplier for end in limits))
