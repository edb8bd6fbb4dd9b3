"""An SRDF's groups, and the arm that each of them makes of a model."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from ulna.errors import InputError, UnknownNameError, listed
from ulna.formats.srdf import Srdf, word
from ulna.formats.xml_tree import Element
from ulna.model.group import Group
from ulna.model.joint import Joint
from ulna.model.tree import Model


class Groups(dict[str, Group]):
    """The groups that move some of a model's joints, in file order.

    A later SRDF's group replaces an earlier one's. Members that the robot lacks are passed over.
    """

    def __init__(self, srdfs: Iterable[Srdf], model: Model) -> None:
        super().__init__()
        self._model = model
        self._above = {joint.child: joint for joint in model.joints.values()}
        robots = [srdf.robot for srdf in srdfs]
        self._stated = {word(e, "name"): e for robot in robots for e in robot.all("group")}
        self._end_effectors = [e for robot in robots for e in robot.all("end_effector")]
        self._lacking: dict[str, list[str]] = {name: [] for name in self._stated}
        own = {name: self._own_joints(name) for name in self._stated}
        for name in self._stated:
            members = set().union(*(own[part] for part in self._parts(name)))
            joints = [joint for joint in model.joints.values() if joint.name in members]
            if any(joint.moves for joint in joints):
                self[name] = self._group(name, joints)

    def arm(self, name: str) -> Group:
        """The group of that name. Raises InputError if it is not one that an arm can be."""
        if name not in self._stated:
            raise UnknownNameError("group", name, self)
        if name not in self:
            lacking = [member for part in self._parts(name) for member in self._lacking[part]]
            cause = f": the robot lacks {listed(lacking)}" if lacking else ""
            raise InputError(f"group {name!r} has no joint that moves{cause}")
        if gaps := self._gaps(self[name]):
            raise InputError(f"group {name!r} leaves out {listed(gaps)}, between its base and tip")
        return self[name]

    def evident_arm(self) -> Group | None:
        """The one chain that is no gripper and holds none, if there is just one."""
        chains = [group for group in self.values() if len(group.tips) == 1]
        # A gripper that is not declared one shows by riding on a longer chain.
        grippers = [g for g in self.values() if g.is_end_effector or self._rides(g, chains)]
        fingers = {joint for group in grippers for joint in group.joints}
        arms = [group for group in chains if fingers.isdisjoint(group.joints)]
        if len({group.joints for group in arms}) != 1 or self._gaps(arms[0]):
            return None
        return arms[0]

    def _parts(self, name: str) -> list[str]:
        """The group and all its subgroups, each once, even if they name one another."""
        parts, seen = [name], {name}
        for part in parts:
            for other in (word(e, "name") for e in self._stated[part].all("group")):
                if other in self._stated and other not in seen:
                    parts.append(other)
                    seen.add(other)
        return parts

    def _own_joints(self, name: str) -> set[str]:
        """Those that it lists, those above the links that it lists, and those along its chains."""
        model, joints = self._model, set()
        for member in self._stated[name].children:
            named = _ends(member) if member.tag == "chain" else (word(member, "name"),)
            known: Mapping[str, object] = model.joints if member.tag == "joint" else model.links
            if member.tag not in ("joint", "link", "chain"):
                continue
            if lacking := [each for each in named if each not in known]:
                self._lacking[name] += lacking
            elif member.tag == "chain":
                joints |= {joint.name for joint, _ in model.path(*_ends(member))}
            elif member.tag == "joint":
                joints.add(named[0])
            elif named[0] in self._above:
                joints.add(self._above[named[0]].name)
        return joints

    def _group(self, name: str, joints: list[Joint]) -> Group:
        members = [e for part in self._parts(name) for e in self._stated[part].children]
        members = [e for e in members if e.tag in ("joint", "link", "chain")]
        if len(members) == 1 and members[0].tag == "chain":
            base, *tips = _ends(members[0])
        else:
            base = self._common_ancestor({j.parent for j in joints} - {j.child for j in joints})
            tips = self._tips(name, base, joints)
        is_end_effector = any(word(e, "group") == name for e in self._end_effectors)
        return Group(self._leaders(joints), base, tuple(tips), is_end_effector)

    def _tips(self, name: str, base: str, joints: list[Joint]) -> list[str]:
        """A link at the end of each branch that has an independent joint of its own."""
        links = [joint.child for joint in joints]
        inner = {joint.parent for joint in joints}
        for joint in reversed(self._model.joints.values()):  # and all that is above those
            if joint.child in inner:
                inner.add(joint.parent)
        # The ends, gathered by the moving joints above them, since those of one body move as one.
        bodies: dict[tuple[Joint, ...], list[str]] = {}
        for link in (link for link in links if link not in inner):
            bodies.setdefault(self._moving(base, link), []).append(link)
        mounts = [
            link
            for element in self._end_effectors
            if (link := word(element, "parent_link")) in self._model.links
            and (word(element, "parent_group") == name or link in links)
        ]
        tips: dict[tuple[Joint, ...], str] = {}
        covered: set[str] = set()
        for moving in sorted(bodies, key=len, reverse=True):
            if not covered.issuperset(self._leaders(moving)):
                covered.update(self._leaders(moving))
                own = (link for link in mounts if self._moving(base, link) == moving)
                tips[moving] = next(own, None) or self._common_ancestor(bodies[moving])
        return [tips[moving] for moving in bodies if moving in tips]

    def _gaps(self, group: Group) -> list[str]:
        """The joints that an arm from its base to its tips would have, and it does not."""
        spanned = self._leaders(j for tip in group.tips for j in self._moving(group.base, tip))
        return [joint for joint in spanned if joint not in group.joints]

    def _rides(self, group: Group, chains: list[Group]) -> bool:
        above = set(self._leaders(self._moving(self._model.root, group.base)))
        return any(len(c.joints) > len(group.joints) and above.issuperset(c.joints) for c in chains)

    def _moving(self, base: str, link: str) -> tuple[Joint, ...]:
        return tuple(joint for joint, _ in self._model.path(base, link) if joint.moves)

    def _leaders(self, joints: Iterable[Joint]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._model.drive(j.name).leader for j in joints if j.moves))

    def _lineage(self, link: str) -> list[str]:
        """The link, and those above it up to the root."""
        return [link, *(joint.parent for joint, _ in self._model.path(link, self._model.root))]

    def _common_ancestor(self, links: Collection[str]) -> str:
        first, *others = map(self._lineage, links)
        shared = set(first).intersection(*others)
        return next(link for link in first if link in shared)


def _ends(chain: Element) -> tuple[str, str]:
    return word(chain, "base_link"), word(chain, "tip_link")
