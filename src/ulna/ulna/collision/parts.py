"""An arm as rigid parts: sets of links that none of its joints moves against one another."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ulna.kinematics import Kinematics


class RigidParts:
    """`links` are those that have a shape. A part is called after its topmost link.

    Attributes:
        depths: For each of those links, how many of the arm's joints lie between it and the base.
    """

    def __init__(self, arm: Kinematics, links: Sequence[str]) -> None:
        model, moving = arm.model, {*arm.joint_names, *arm.passive_joints}
        self._neighbour_span = arm.neighbour_span
        self._joined: dict[str, list[str]] = defaultdict(list)
        part_of = {model.root: model.root}
        for joint in model.joints.values():
            part_of[joint.child] = above = part_of[joint.parent]
            if joint.moves and model.drive(joint.name).leader in moving:
                part_of[joint.child] = joint.child
                self._joined[above].append(joint.child)
                self._joined[joint.child].append(above)
        self._links: dict[str, list[str]] = {}
        for link in links:
            self._links.setdefault(part_of[link], []).append(link)
        self.depths = {
            link: joints
            for part, joints, _ in self._walk(part_of[arm.base])
            for link in self._links.get(part, ())
        }

    def pairs_that_can_meet(self) -> Iterator[tuple[str, str]]:
        """Every pair of links, both ways round, but for neighbours: those with no shape between."""
        for part, links in self._links.items():
            for other, joints, parted in self._walk(part):
                if parted or joints > self._neighbour_span:
                    yield from itertools.product(links, self._links.get(other, ()))

    def _walk(self, start: str) -> Iterator[tuple[str, int, bool]]:
        """Each part, how many joints away it is, and whether a part with a shape lies between."""
        waiting = [(start, start, 0, False)]
        while waiting:
            part, came_from, joints, parted = waiting.pop()
            yield part, joints, parted
            parted = parted or (part != start and part in self._links)
            waiting += [(p, part, joints + 1, parted) for p in self._joined[part] if p != came_from]
