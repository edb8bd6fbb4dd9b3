"""Reads a URDF's joints. One that is described wrongly is held fixed, and its flaw is kept."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ulna.errors import DescriptionError, InputError, UlnaError, listed
from ulna.formats.doubts import warn
from ulna.formats.text import located
from ulna.formats.travel import LEAST_TRAVEL, Range, Travel
from ulna.formats.urdf_values import expanded_child, number, numbers, origin, states, text
from ulna.formats.xml_tree import Element
from ulna.model.joint import Joint, JointType, Limits, Mimic
from ulna.values import LARGEST

_RATES = ("velocity", "acceleration", "effort", "deceleration", "jerk")


class JointReader:
    """Reads every <joint> of a <robot>, whose URDF version is (major, minor).

    Attributes:
        joints: Every joint, by name.
        flaws: The error of each joint that is held fixed. A follower shares its leader's.
    """

    def __init__(self, robot: Element, file: object, version: tuple[int, int]) -> None:
        self.file, self.version = file, version
        self.joints: dict[str, Joint] = {}
        self.flaws: dict[str, DescriptionError] = {}
        self._elements: dict[str, Element] = {}
        for element in robot.all("joint"):
            self._read(element)
        self._travel = Travel(self.joints)
        self._hold_leaderless()
        for joint in list(self.joints.values()):
            if joint.mimic:
                self._check_follower(joint)
        self._hold_leaderless()

        moving = (joint for joint in self.joints.values() if joint.moves)
        if frozen := [j.name for j in moving if j.limits.lower == j.limits.upper]:
            self._warn(frozen[0], f"equal lower and upper limits keep {listed(frozen)} from moving")

    def apply_soft_limits(self) -> None:
        """Keeps each joint within its <safety_controller>'s limits too, as MoveIt does."""
        for name, element in self._elements.items():
            joint, safety = self.joints[name], element.first("safety_controller")
            if safety is None or not joint.moves or _kind(element) is JointType.CONTINUOUS:
                continue
            try:
                self.joints[name] = self._softened(joint, safety)
            except DescriptionError as error:
                self._warn(name, f"joint {name!r}: its soft limits are ignored: {error.reason}")

    def _softened(self, joint: Joint, safety: Element) -> Joint:
        soft = Range(
            number(safety, "soft_lower_limit", -math.inf),
            number(safety, "soft_upper_limit", math.inf),
        )
        hard = Range(joint.limits.lower, joint.limits.upper)
        both = hard & soft
        if soft == (0, 0) or both == hard:
            return joint
        if not self._travel.leaves_room(joint.name, both):
            raise DescriptionError(f"{soft} would leave it no room to move")
        self._travel.narrow(joint.name, both)
        kind = joint.type if joint.slides else JointType.REVOLUTE
        return replace(_within(joint, both, kind), hard_range=(hard.lower, hard.upper))

    def _read(self, element: Element) -> None:
        name = text(element, "name")
        if self._elements.setdefault(name, element) is not element:
            raise DescriptionError(f"two joints are called {name!r}", line=element.line)
        # Without its two links a joint has no place in the tree, so this much must be right.
        with located(self.file, element.line, f"joint {name!r}"):
            joint = Joint(name, JointType.FIXED, _end(element, "parent"), _end(element, "child"))
        try:
            with located(self.file, element.line):
                self.joints[name] = self._described(joint, element)
        except DescriptionError as error:
            with suppress(UlnaError):
                joint = replace(joint, origin=origin(element))
            reason = f"joint {name!r}: {error.reason.removeprefix(f'joint {name!r}: ')}"
            self._hold(joint, DescriptionError(reason, self.file, error.line, name))

    def _described(self, joint: Joint, element: Element) -> Joint:
        if (stated := text(element, "type")) in ("floating", "planar"):
            raise InputError(
                f"{stated} joints are not supported; make it fixed, or use several, "
                f"or take {joint.child} for the base"
            )
        kind = _kind(element)
        if kind is JointType.FIXED:
            return replace(joint, origin=origin(element))
        axis = np.array(numbers(expanded_child(element, "axis"), "xyz", 1, 0, 0))
        mimic = _mimic(element.first("mimic"))
        limit = element.first("limit")
        if kind is not JointType.CONTINUOUS and mimic is None:
            if limit is None:
                raise InputError(f"a {kind.value} joint needs a <limit>")
            if self.version >= (1, 2) and not (states(limit, "lower") and states(limit, "upper")):
                raise InputError("since URDF 1.2, its <limit> needs both lower and upper")
        limits = _limits(limit)
        if mimic and abs(limits.upper - limits.lower) < LEAST_TRAVEL:  # an exporter's placeholder
            limits = replace(limits, lower=-math.inf, upper=math.inf)
        return replace(
            joint, type=kind, origin=origin(element), axis=axis, limits=limits, mimic=mimic
        )

    def _hold_leaderless(self) -> None:
        """Holds the mimic joints that no sound, independent joint drives."""
        driven = Travel(self.joints).drives
        waiting = {n: j.mimic.leader for n, j in self.joints.items() if j.mimic and n not in driven}
        for first in list(waiting):
            # Up the line of leaders, to the joint that is itself at fault.
            name = first
            trail: dict[str, str] = {}
            while name in waiting:
                trail[name] = waiting.pop(name)
                name = trail[name]
            flaw = self.flaws.get(name)
            if flaw is None:
                fault = "is fixed" if name in self.joints else "does not exist"
                fault = "follows it in turn" if name in trail else fault
                flaw = self._flaw(list(trail)[-1], f"mimics {name!r}, which {fault}")
            for follower in trail:
                self._hold(self.joints[follower], flaw)

    def _check_follower(self, joint: Joint) -> None:
        """ROS does not enforce a mimic joint's limits, so a wrong sign in them goes unnoticed."""
        name, own = joint.name, Range(joint.limits.lower, joint.limits.upper)
        leader = self._travel.drives[name].leader
        if self._travel.has_wrong_sign(name, own):
            self._warn(
                name,
                f"joint {name!r}: its limits, {own}, have the wrong sign for the way it follows "
                f"{leader!r}, and are read as {-own}",
            )
            own = -own
            self.joints[name] = _within(joint, own, joint.type)
        if self._travel.leaves_room(name, own):
            self._travel.narrow(name, own)
        else:
            self._hold(joint, self._flaw(name, f"is outside its limits wherever {leader!r} moves"))

    def _hold(self, joint: Joint, flaw: DescriptionError) -> None:
        name = joint.name
        self.joints[name] = Joint(name, JointType.FIXED, joint.parent, joint.child, joint.origin)
        self.flaws[name] = flaw

    def _flaw(self, name: str, fault: str) -> DescriptionError:
        reason = f"joint {name!r} {fault}"
        return DescriptionError(reason, self.file, self._elements[name].line, name)

    def _warn(self, name: str, reason: str) -> None:
        warn(reason, self.file, self._elements[name].line)


def _kind(element: Element) -> JointType:
    return JointType(text(element, "type"))


def _end(element: Element, end: str) -> str:
    if (link := element.first(end)) is None:
        raise InputError(f"it has no <{end}>")
    return text(link, "link")


def _within(joint: Joint, bounds: Range, kind: JointType) -> Joint:
    limits = replace(joint.limits, lower=bounds.lower, upper=bounds.upper)
    return replace(joint, type=kind, limits=limits)


def _limits(element: Element | None) -> Limits:
    lower, upper = number(element, "lower", 0), number(element, "upper", 0)
    rates = {name: number(element, name, 0) for name in _RATES}
    if rates["deceleration"] != -1:  # the Pilz planner's users write it with a minus sign
        rates["deceleration"] = abs(rates["deceleration"])
    # Exporters write 0 or -1 where they do not know a rate or an effort.
    return Limits(
        lower if lower > -LARGEST else -math.inf,
        upper if upper < LARGEST else math.inf,
        **{name: rate for name, rate in rates.items() if rate > 0},
    )


def _mimic(element: Element | None) -> Mimic | None:
    if element is None:
        return None
    leader = text(element, "joint")
    return Mimic(leader, number(element, "multiplier", 1), number(element, "offset", 0))
