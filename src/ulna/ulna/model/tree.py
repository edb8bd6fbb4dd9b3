"""A whole robot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ulna.errors import DescriptionError, UnknownNameError, listed
from ulna.geometry import as_offset, inverse
from ulna.model.coupling import MAX_COUPLINGS, Coupling, home_within
from ulna.model.joint import Joint, JointType, Limits, Mimic
from ulna.model.link import Link
from ulna.model.urdf_writer import write_urdf
from ulna.values import Array

MAX_MODEL_JOINTS = 10_000  # in a file

Part = TypeVar("Part", Link, Joint)


class Model:
    """A whole robot: links that joints join into one tree. It does not change once made.

    Attributes:
        links: Every link, by name.
        joints: Every joint, by name, parents first.
        independent_joints: The names of those that move and mimic no other.
        home: The position that each of those starts in: as given, or else zero if the limits allow
            it, or else the middle of the range. It is moved if a coupling would bind.
        stated_home: The part of `home` that was given.
        couplings: Limits on sums of joints.
        flaws: The joints that a file describes wrongly, each with its error. They are held fixed.
        source: The URDF that it was read from, if any. `to_urdf` keeps what a model does not hold.
        name: The robot's name.
        root: The name of the link that has no parent.

    Raises:
        DescriptionError: The links and joints do not make one tree, or contradict one another.
    """

    def __init__(
        self,
        name: str,
        links: Iterable[Link],
        joints: Iterable[Joint],
        home: Mapping[str, float] | None = None,
        *,
        couplings: Iterable[Coupling] = (),
        flaws: Mapping[str, DescriptionError] | None = None,
        source: str = "",
        default_home: Mapping[str, float] | None = None,
    ) -> None:
        self.name, self.flaws, self.source = name, dict(flaws or {}), source
        self.stated_home, self.couplings = dict(home or {}), tuple(couplings)
        self._default_home = dict(default_home or {})  # in place of zero, where none is stated
        self.links = _by_name(links, "link")
        unsorted = _by_name(joints, "joint")
        self._above = _joints_by_child(self.links, unsorted)
        self._below: dict[str, list[Joint]] = defaultdict(list)
        for joint in unsorted.values():
            self._below[joint.parent].append(joint)
        self.root = self._find_root()
        self.joints = {joint.name: joint for joint in self.joints_below(self.root)}

        self._drives = _trace_mimics(self.joints)
        self._limits = {j.name: j.limits for j in self.joints.values() if j.moves and not j.mimic}
        self._set_by: dict[tuple[str, str], str] = {}  # the mimic behind a leader's limit, by side
        for joint in self.joints.values():
            if joint.moves and joint.mimic:
                self._narrow_leader(joint)
        self.independent_joints = tuple(self._limits)
        self._apply_couplings()
        self.home = self._choose_home(self.stated_home)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.links)} links, {len(self.joints)} joints>"

    def changed(
        self,
        *,
        name: str | None = None,
        links: Iterable[Link] | None = None,
        joints: Iterable[Joint] | None = None,
        home: Mapping[str, float] | None = None,
        couplings: Iterable[Coupling] | None = None,
        flaws: Mapping[str, DescriptionError] | None = None,
        source: str | None = None,
        default_home: Mapping[str, float] | None = None,
    ) -> Model:
        """A model like this one, but for the arguments of the constructor that are given.

        Raises:
            DescriptionError: The parts do not make a valid tree.
        """
        return Model(
            self.name if name is None else name,
            self.links.values() if links is None else links,
            self.joints.values() if joints is None else joints,
            self.stated_home if home is None else home,
            couplings=self.couplings if couplings is None else couplings,
            flaws=self.flaws if flaws is None else flaws,
            source=self.source if source is None else source,
            default_home=self._default_home if default_home is None else default_home,
        )

    def limits(self, joint: str) -> Limits:
        """An independent joint's limits, narrowed so that its mimics keep theirs too.

        Raises:
            UnknownNameError: The model has no independent joint of that name.
            DescriptionError: The file describes that joint wrongly.
        """
        if joint in self.flaws:
            raise self.flaws[joint]
        if joint not in self._limits:
            raise UnknownNameError("independent joint", joint, self._limits)
        return self._limits[joint]

    def why_frozen(self, joint: str) -> str:
        """Says that an independent joint cannot move, and whose limits hold it. Empty if it can."""
        limits, own = self.limits(joint), self.joints[joint]
        if limits.lower < limits.upper:
            return ""
        where = own.position_text(limits.lower)
        if own.limits.lower == own.limits.upper:
            return f"{joint} cannot move: its lower and upper limits are both {where}"
        mimics = [name for name, d in self._drives.items() if d.leader == joint != name]
        return (
            f"{joint} cannot move: the limits of its mimics ({listed(mimics)}) hold it at {where}"
        )

    def limit_cause(self, joint: str, side: str) -> str:
        """Words to follow a joint's "lower" or "upper" limit, if a mimic sets it. Else empty."""
        mimic = self._set_by.get((joint, side))
        return f" (set by {mimic}, which follows it)" if mimic else ""

    def drive(self, joint: str) -> Mimic:
        """How a moving joint follows an independent one, which may be itself."""
        return self._drives[joint]

    def coupling_unit(self, coupling: Coupling) -> Joint:
        """A joint in the coupling's own unit, which is a length only if all its joints slide."""
        return min((self.joints[name] for name in coupling.terms), key=lambda joint: joint.slides)

    def with_mimics(self, positions: Mapping[str, float]) -> dict[str, float]:
        """The position of every moving joint. Independent joints not given are at home."""
        known = {**self.home, **positions}
        return {name: d.multiplier * known[d.leader] + d.offset for name, d in self._drives.items()}

    def joints_below(self, link: str) -> list[Joint]:
        """The joints of a link's subtree, depth first."""
        found, waiting = [], self._below.get(link, [])[::-1]
        while waiting:
            found.append(waiting.pop())
            waiting += self._below.get(found[-1].child, [])[::-1]
        return found

    def path(self, start: str, end: str) -> list[tuple[Joint, bool]]:
        """The joints from one link to another, each with whether it is crossed parent first."""
        up, down = self._to_root(start), self._to_root(end)
        while up and down and up[-1] is down[-1]:
            del up[-1], down[-1]
        return [(joint, False) for joint in up] + [(joint, True) for joint in reversed(down)]

    def link_pose(
        self, link: str, positions: Mapping[str, float], base: str | None = None
    ) -> Array:
        """A link's pose in `base`, or in the root. `Arm.fk` is the fast way to the same."""
        every, T = self.with_mimics(positions), np.eye(4)
        for joint, downward in self.path(base or self.root, link):
            step = joint.transform(every.get(joint.name, 0.0))
            T = T @ (step if downward else inverse(step))
        return T

    def with_tool(self, link: str, offset: object, name: str = "tool") -> tuple[Model, str]:
        """This model with a frame fixed to `link`, and its name: `name`, unless that is taken."""
        self._to_root(link)
        while name in self.links or f"{name}_joint" in self.joints:
            name = f"user_{name}"
        mount = Joint(f"{name}_joint", JointType.FIXED, link, name, as_offset(offset, "the tool"))
        links, joints = [*self.links.values(), Link(name)], [*self.joints.values(), mount]
        return self.changed(links=links, joints=joints), name

    def narrowed(self, ranges: Mapping[str, Sequence[float]]) -> Model:
        """This model, with some independent joints kept within (lower, upper) as well."""
        joints, nearest = dict(self.joints), dict(self.home)
        for name, (low, high) in ranges.items():
            own, joint = self.limits(name), joints[name]
            limits = replace(joint.limits, lower=max(own.lower, low), upper=min(own.upper, high))
            kind = joint.type if joint.slides else JointType.REVOLUTE
            joints[name] = replace(joint, type=kind, limits=limits)
            nearest[name] = min(max(nearest[name], limits.lower), limits.upper)
        home = {name: nearest[name] for name in self.stated_home}
        # A home that has had to move may bind a coupling, and then even a stated one gives way.
        for coupling in self.couplings:
            if not coupling.holds(nearest):
                home = {name: x for name, x in home.items() if name not in coupling.terms}
        return self.changed(joints=joints.values(), home=home, default_home=nearest)

    def to_urdf(self, *, absolute_meshes: bool = False) -> str:
        """The model as URDF. `absolute_meshes` names each mesh so that ROS tools can find it."""
        parts = self.links.values(), self.joints.values(), self.couplings
        return write_urdf(self.name, *parts, self.source, absolute_meshes)

    def _to_root(self, link: str) -> list[Joint]:
        if not isinstance(link, str) or link not in self.links:
            raise UnknownNameError("link", link, self.links)
        joints = []
        while link in self._above:
            joints.append(self._above[link])
            link = joints[-1].parent
        return joints

    def _find_root(self) -> str:
        if not self.links:
            raise DescriptionError("the robot has no links")
        roots = [name for name in self.links if name not in self._above]
        reached = {joint.child for root in roots for joint in self.joints_below(root)}
        for link in self._above:
            if link not in reached:
                trail: dict[str, None] = {}
                while link not in trail:
                    trail[link] = None
                    link = self._above[link].parent
                cycle = [self._above[name].name for name in list(trail)[list(trail).index(link) :]]
                raise DescriptionError(f"the joints {listed(cycle)} form a cycle", part=cycle[0])
        if len(roots) > 1:
            raise DescriptionError(f"no joint connects the links {listed(roots)} to one another")
        return roots[0]

    def _narrow_leader(self, joint: Joint) -> None:
        """Keeps an independent joint where this mimic of it is within its own limits."""
        drive = self._drives[joint.name]
        leader, multiplier, offset = drive.leader, drive.multiplier, drive.offset
        if multiplier == 0:
            return
        own, led = joint.limits, self._limits[leader]
        lower, upper = sorted((end - offset) / multiplier + 0.0 for end in (own.lower, own.upper))
        if lower > led.upper or upper < led.lower:
            reason = f"joint {joint.name!r} is outside its limits wherever {leader!r} stands"
            raise DescriptionError(reason, part=joint.name)
        for side, gain in (("lower", lower - led.lower), ("upper", led.upper - upper)):
            if gain > 1e-9:
                self._set_by[leader, side] = joint.name
        self._limits[leader] = Limits(
            max(led.lower, lower),
            min(led.upper, upper),
            min(led.velocity, own.velocity / abs(multiplier)),
            min(led.acceleration, own.acceleration / abs(multiplier)),
            led.effort,
            min(led.deceleration, own.deceleration / abs(multiplier)),
            min(led.jerk, own.jerk / abs(multiplier)),
        )

    def _apply_couplings(self) -> None:
        if len(self.couplings) > MAX_COUPLINGS:
            raise DescriptionError(f"has more couplings than the limit of {MAX_COUPLINGS}")
        for coupling in self.couplings:
            for name in coupling.terms.keys() - self._limits.keys():
                unknown = UnknownNameError("independent joint", name, self._limits)
                raise DescriptionError(f"coupling {coupling.name!r}: {unknown}", part=coupling.name)
            self._limits |= coupling.share_rates(self._limits)

    def _choose_home(self, given: Mapping[str, float]) -> dict[str, float]:
        home = {}
        for name, limits in self._limits.items():
            wanted, middle = self._default_home.get(name), (limits.lower + limits.upper) / 2
            if wanted is None:
                is_outside = not limits.lower <= 0 <= limits.upper
                wanted = middle if is_outside and np.isfinite(middle) else 0.0
            home[name] = min(max(wanted, limits.lower), limits.upper)
        for name, position in given.items():
            limits = self.limits(name)
            if not (limits.lower <= position <= limits.upper and np.isfinite(position)):
                where = self.joints[name].position_text(position)
                reason = f"joint {name!r}: home is at {where}, outside its limits"
                raise DescriptionError(reason, part=name)
            home[name] = float(position)
        return home_within(self.couplings, home, self._limits, given)


def _trace_mimics(joints: Mapping[str, Joint]) -> dict[str, Mimic]:
    """How each moving joint follows an independent one, through any mimics between them."""
    moving = [name for name, joint in joints.items() if joint.moves]
    drives = {name: Mimic(name, 1.0, 0.0) for name in moving if not joints[name].mimic}
    for name in moving:
        trail: dict[str, Mimic] = {}
        while name not in drives and (rule := joints[name].mimic):
            trail[name] = rule
            found = joints.get(rule.leader)
            if found is None or not found.moves or rule.leader in trail:
                fault = "does not exist" if found is None else "is fixed"
                fault = "follows it in turn" if rule.leader in trail else fault
                reason = f"joint {name!r} mimics {rule.leader!r}, which {fault}"
                raise DescriptionError(reason, part=name)
            name = rule.leader
        for follower, rule in reversed(trail.items()):
            led, factor = drives[rule.leader], rule.multiplier
            offset = factor * led.offset + rule.offset
            drives[follower] = Mimic(led.leader, factor * led.multiplier, offset)
    return {name: drives[name] for name in moving}


def _by_name(parts: Iterable[Part], kind: str) -> dict[str, Part]:
    named: dict[str, Part] = {}
    for part in parts:
        if named.setdefault(part.name, part) is not part:
            at_fault = part.name if kind == "joint" else None
            raise DescriptionError(f"two {kind}s are called {part.name!r}", part=at_fault)
    return named


def _joints_by_child(links: Mapping[str, Link], joints: Mapping[str, Joint]) -> dict[str, Joint]:
    above: dict[str, Joint] = {}
    for name, joint in joints.items():
        for link in (joint.parent, joint.child):
            if link not in links:
                unknown = UnknownNameError("link", link, links)
                raise DescriptionError(f"joint {name!r}: {unknown}", part=name)
        other = above.setdefault(joint.child, joint)
        if other is not joint:
            reason = f"link {joint.child!r} is the child of both {other.name!r} and {name!r}"
            raise DescriptionError(f"{reason}, which makes a cycle", part=name)
    return above
