"""An arm as rigid parts: sets of links that none of its joints moves against one another."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ulna.geometry import cross, norm
from ulna.kinematics import Kinematics
from ulna.model.joint import Joint


def in_one_linkage(arm: Kinematics, first: str, second: str) -> bool:
    """Whether two links may be pinned together, in a loop that the description leaves open.

    URDF has no loops. So a piston or a parallelogram's rod is a branch beside the arm, whose joints
    mimic the arm's to keep its end on the pin. The pair is such if that branch is on the way from
    one link to the other, and every joint on the way moves with it or shares an axle with it.
    """
    model = arm.model
    to_tips = {joint.name for joint, _ in arm.joints_from_base()}

    def leader(joint: Joint) -> str:
        return model.drive(joint.name).leader

    moving = [joint for joint, _ in model.path(first, second) if joint.moves]
    way = [joint for joint in moving if leader(joint) in arm.joint_names]
    followed = {leader(joint) for joint in way if joint.mimic and joint.name not in to_tips}
    linkage = [j for j in model.joints.values() if j.moves and j.mimic and leader(j) in followed]
    return bool(followed) and all(
        leader(joint) in followed or any(_share_an_axle(joint, own, arm.size) for own in linkage)
        for joint in way
    )


def _share_an_axle(joint: Joint, next_joint: Joint, size: float) -> bool:
    """Whether two joints in a row turn about one line, as a parallelogram's crank and arm do."""
    if next_joint.parent != joint.child or joint.slides or next_joint.slides:
        return False
    turn, offset = next_joint.origin[:3, :3], next_joint.origin[:3, 3] / size
    return all(norm(cross(joint.axis, line)) < 1e-3 for line in (turn @ next_joint.axis, offset))


class RigidParts:
    """An arm as rigid parts: sets of links that none of its joints moves against one another.

    `links` are those that have a shape. A part is called after its topmost link.
    """

    def __init__(self, arm: Kinematics, links: Sequence[str]) -> None:
        model, moving = arm.model, {*arm.joint_names, *arm.passive_joints}
        self._neighbour_span = arm.neighbour_span
        self._joined: dict[str, list[str]] = defaultdict(list)
        self._part_of = part_of = {model.root: model.root}
        for joint in model.joints.values():
            part_of[joint.child] = above = part_of[joint.parent]
            if joint.moves and model.drive(joint.name).leader in moving:
                part_of[joint.child] = joint.child
                self._joined[above].append(joint.child)
                self._joined[joint.child].append(above)
        self._links: dict[str, list[str]] = {}
        for link in links:
            self._links.setdefault(part_of[link], []).append(link)
        self._depths = {part: joints for part, joints, _ in self._walk(part_of[arm.base])}

    def depth(self, link: str) -> int:
        """How many of the arm's joints lie between a link and the base."""
        return self._depths[self._part_of[link]]

    def together(self, link: str, other: str) -> bool:
        """Whether two links are of one part, as a hand and its fingers are."""
        return self._part_of[link] == self._part_of[other]

    def links_beyond_neighbours(self, link: str) -> Iterator[str]:
        """The links that a link can meet: all but its neighbours, which have no shape between."""
        for other, joints, parted in self._walk(self._part_of[link]):
            if parted or joints > self._neighbour_span:
                yield from self._links.get(other, ())

    def pairs_that_can_meet(self) -> Iterator[tuple[str, str]]:
        """Every pair of links that are no neighbours, both ways round."""
        for links in self._links.values():
            yield from itertools.product(links, self.links_beyond_neighbours(links[0]))

    def _walk(self, start: str) -> Iterator[tuple[str, int, bool]]:
        """Each part, how many joints away it is, and whether a part with a shape lies between."""
        waiting = [(start, start, 0, False)]
        while waiting:
            part, came_from, joints, parted = waiting.pop()
            yield part, joints, parted
            parted = parted or (part != start and part in self._links)
            waiting += [(p, part, joints + 1, parted) for p in self._joined[part] if p != came_from]
