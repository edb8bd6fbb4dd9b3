"""Follows a robot's limbs to their ends, past its fingers, linkages and accessories.

A *body* is a link and all that is fixed below it. A *branch* is a joint that moves, and all below
it. At each body, the branches are the fingers of a hand, or else those that carry a limb on.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from ulna.geometry import cross, norm
from ulna.kinematics import part_names as names
from ulna.kinematics.part_names import is_called, own_name, says
from ulna.model.joint import Joint
from ulna.model.tree import Model

_MOST_FINGER_JOINTS = 8  # some models give each phalanx two
_WIDEST_JAW_RADIANS, _WIDEST_JAW_METRES = 2.5, 0.2


@dataclass(frozen=True)
class End:
    """The last body of a limb, by its first link, and the joints of its fingers."""

    link: str
    fingers: tuple[Joint, ...] = ()


@dataclass
class _Subtree:
    """What lies below a link.

    Attributes:
        leaders: A bit for each independent joint that moves any of it.
        dof: The most independent joints between the base and any of it.
        reach: Its length along the links, in metres.
        last_joint: The last moving joint of its longest limb.
    """

    leaders: int
    dof: int
    reach: float = 0.0
    last_joint: Joint | None = None


class Limbs:
    """The tree below `base`. A flawed joint counts as moving, so that no limb stops short of it.

    Attributes:
        above, below: Each link's joint to its parent, and its joints to its children.
        dof: How many independent joints move each link.
    """

    def __init__(self, model: Model, base: str) -> None:
        self.model, self.base = model, base
        joints = model.joints_below(base)
        self.above = {joint.child: joint for joint in joints}
        self.below: dict[str, list[Joint]] = defaultdict(list)
        self._length = {base: 0.0}  # along the links, from the base
        leaders: dict[str, int] = {base: 0}
        bits: dict[str, int] = {}
        for joint in joints:
            self.below[joint.parent].append(joint)
            self._length[joint.child] = self._length[joint.parent] + norm(joint.origin[:3, 3])
            leaders[joint.child] = leaders[joint.parent]
            if self.moves(joint):
                leader = model.drive(joint.name).leader if joint.moves else joint.name
                leaders[joint.child] |= bits.setdefault(leader, 1 << len(bits))
        self.dof = {link: mask.bit_count() for link, mask in leaders.items()}

        self._subtrees = {link: _Subtree(mask, self.dof[link]) for link, mask in leaders.items()}
        for joint in reversed(joints):
            outer, inner = self._subtrees[joint.parent], self._subtrees[joint.child]
            if inner.last_joint is None and self.moves(joint):
                inner.last_joint = joint
            if inner.dof > outer.dof or outer.last_joint is None:
                outer.dof, outer.last_joint = inner.dof, inner.last_joint
            outer.leaders |= inner.leaders
            outer.reach = max(outer.reach, inner.reach + norm(joint.origin[:3, 3]))

    def moves(self, joint: Joint) -> bool:
        """Whether it moves, or may have been meant to."""
        return joint.moves or joint.name in self.model.flaws

    def body(self, link: str) -> list[str]:
        """A link and those that are fixed below it, parents first."""
        links = [link]
        for parent in links:  # it grows as it is read
            links += [joint.child for joint in self.below[parent] if not self.moves(joint)]
        return links

    def ends(self) -> list[End]:
        """Where each limb ends, in the order of the file. A lone hand's limbs are its fingers."""
        found, waiting = [], [(self.base, False)]
        while waiting:
            link, in_finger = waiting.pop()
            body = self.body(link)
            branches = [j for part in body for j in self.below[part] if self.moves(j)]
            onward = self._without_accessories(branches, body)
            fingers = self._fingers(onward) if self.dof[link] and not in_finger else []
            if fingers or not onward:
                found.append(End(link, tuple(fingers)))
                continue
            for joint in reversed(self._without_linkages(onward)):
                waiting.append((joint.child, in_finger or says(names.FINGER, joint.child)))
        return found

    def _depth(self, branch: Joint) -> int:
        """How many independent joints the branch adds, along its longest limb."""
        return self._subtrees[branch.child].dof - self.dof[branch.parent]

    def _ends_in(self, pattern: str, branch: Joint) -> bool:
        return is_called(pattern, self._subtrees[branch.child].last_joint or branch)

    def _is_accessory(self, branch: Joint) -> bool:
        if is_called(names.ACCESSORY, branch):
            return self._depth(branch) <= 4 and self._ends_in(names.ACCESSORY, branch)
        on_base = not self.dof[branch.parent]  # such as a wheel on its suspension
        return on_base and self._depth(branch) <= 2 and self._ends_in(names.ACCESSORY, branch)

    def _without_accessories(self, branches: list[Joint], body: list[str]) -> list[Joint]:
        """Wheels, heads, cameras and legs give way to an arm."""
        rest = [joint for joint in branches if not self._is_accessory(joint)]
        arms = [joint for joint in rest if not self._ends_in(names.LEG, joint)]
        if len(arms) == 1 and self._depth(arms[0]) > 3:
            return arms
        if any(map(self._depth, rest)) or not any(map(self._depth, branches)):
            return rest
        # With nothing else to move on, an accessory is the limb, unless a hand carries it.
        return rest if self.dof[body[0]] > 1 and says(names.HAND, *body) else branches

    def _without_linkages(self, branches: list[Joint]) -> list[Joint]:
        """Leaves out rods and cranks, whose joints all drive the longest branch as well."""
        longest = max(branches, key=self._depth)
        depth, leaders = self._depth(longest), self._subtrees[longest.child].leaders

        def is_minor(joint: Joint) -> bool:
            is_linkage = not self._subtrees[joint.child].leaders & ~leaders
            is_lone_joint = self._depth(joint) == 1 and depth > 2
            return self._depth(joint) < depth and (is_linkage or is_lone_joint)

        return [joint for joint in branches if not is_minor(joint)]

    def _fingers(self, branches: list[Joint]) -> list[Joint]:
        """The branches that are fingers, if their body is a hand. Otherwise none."""
        fingers = [joint for joint in branches if self._depth(joint)]
        if not fingers or max(map(self._depth, fingers)) > _MOST_FINGER_JOINTS:
            return []
        if len(fingers) == 1:
            return fingers if self._is_lone_jaw(fingers[0]) else []
        if any(says("wrist", own_name(j)) and not is_called(names.JAW, j) for j in fingers):
            return []
        is_hand = (
            any(is_called(names.JAW, joint) for joint in fingers)
            or all(is_called(names.GRIPPER, joint) for joint in fingers)
            or self._look_like_fingers(fingers)
        )
        return fingers if is_hand else []

    def _look_like_fingers(self, branches: list[Joint]) -> bool:
        """Whether they are small beside the limb that carries them, and two of them are alike."""
        first, second = sorted(branches, key=self._depth)[-2:]
        carrier = first.parent
        if self.dof[carrier] < max(2, self._depth(second) + 1):
            return False
        if any(self._subtrees[j.child].reach > self._length[carrier] / 2 for j in branches):
            return False
        if self._depth(first) != self._depth(second) or says(names.LIMB, first.child):
            return False
        if self._depth(first) > 1 or first.mimic or second.mimic or len(branches) > 2:
            return True
        if not (first.moves and second.moves):  # a flawed one has lost its axis
            return self.dof[carrier] > 3
        axes = (joint.origin[:3, :3] @ joint.axis for joint in (first, second))
        return first.type is second.type and norm(cross(*axes)) < 0.1

    def _is_lone_jaw(self, joint: Joint) -> bool:
        """Only names tell a single jaw from a wrist joint. In doubt, it is the wrist's."""
        name, child = own_name(joint), joint.child
        if says(names.WRIST, name) or says(names.STILL_SIDE, name, child):
            return False
        if says(names.JAW, child) and says(f"{names.JAW}|{names.GRIPPER}", name):
            return self._depth(joint) == 1 or is_called(names.FINGER, joint)
        frames = [link for link in self.body(child) if not says(names.JAW, link)]
        if any(tool.search(link) for tool in names.USUAL_TOOL_FRAMES for link in frames):
            return False
        if self._depth(joint) > 1:  # only a finger has more joints of its own
            return is_called(names.FINGER, joint) and self._depth(joint) <= 3
        if is_called(names.JAW, joint):
            return True
        if says(names.GRIPPER, child) and says(names.MOVING_SIDE, child):
            return True
        if not says(names.GRIPPER, name) or says(names.WRIST, child):
            return False
        return says(names.GRIPPER, joint.parent) or _moves_like_a_jaw(joint)


def _moves_like_a_jaw(joint: Joint) -> bool:
    """A `gripper_joint` may also carry the whole gripper: far, or about the arm's own length."""
    offset = joint.origin[:3, 3]
    along = abs(float(offset @ joint.origin[:3, :3] @ joint.axis))
    travel = joint.limits.upper - joint.limits.lower
    widest = _WIDEST_JAW_METRES if joint.slides else _WIDEST_JAW_RADIANS
    return travel <= widest and along < 0.9 * norm(offset)
