"""Reads an SRDF: MoveIt's file of a robot's groups, named states and pairs of links to skip."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ulna.errors import DescriptionError
from ulna.formats.doubts import warn
from ulna.formats.text import read_text
from ulna.formats.xacro_file import expand_xacro
from ulna.formats.xml_tree import Element, parse_xml
from ulna.model.tree import Model

MAX_GROUPS, MAX_STATES, MAX_DEFAULT_PAIRS = 1000, 10_000, 1_000_000

Pairs = frozenset[frozenset[str]]


@dataclass(frozen=True)
class Srdf:
    """The <robot> of an SRDF, expanded if it was xacro. `file` names it in messages."""

    robot: Element
    file: object

    @property
    def passive_joints(self) -> set[str]:
        """The joints that it says have no motor."""
        return {word(e, "name") for e in self.robot.walk() if e.tag == "passive_joint"}

    def collision_pairs(self, links: Collection[str]) -> tuple[Pairs, Pairs]:
        """The pairs to skip and the pairs to check, for a robot with these links.

        As in MoveIt, `disable_default_collisions` skips all of a link's pairs, `enable_collisions`
        takes some of them back, and `disable_collisions` overrules both.
        """
        disabled, enabled = (
            frozenset(frozenset((word(e, "link1"), word(e, "link2"))) for e in self.robot.all(tag))
            for tag in ("disable_collisions", "enable_collisions")
        )
        exempt = {word(e, "link") for e in self.robot.all("disable_default_collisions")}
        if exempt and not links:
            warn("disable_default_collisions needs a robot; give the file to `load`", self.file)
        exempt.intersection_update(links)
        if len(exempt) * len(links) > MAX_DEFAULT_PAIRS:
            reason = f"disables more pairs by default than the limit of {MAX_DEFAULT_PAIRS}"
            raise DescriptionError(reason, self.file)
        by_default = {frozenset((a, b)) for a in exempt for b in links if a != b}
        return disabled | (by_default - enabled), enabled - disabled

    def is_about(self, model: Model) -> bool:
        """Whether it names any of the model's links or joints."""
        named = {
            value.strip()
            for element in self.robot.children
            for part in (element, *element.children)
            for value in part.attributes.values()
        }
        return not named.isdisjoint({*model.links, *model.joints})


def read_srdf(path: Path, xacro_args: Mapping[str, object] | None = None) -> Srdf:
    """Reads an SRDF, or xacro that makes one."""
    text = read_text(path)
    srdf = _checked(parse_xml(text, path), path)
    if srdf.robot.uses_prefix("xacro:") or re.search(r"\$[({]", text):
        name = f"{path} (as xacro expands it)"
        arguments = {**_early_defaults(srdf.robot), **(xacro_args or {})}
        try:
            expanded = parse_xml(expand_xacro(path, arguments), name)
        except DescriptionError as error:
            # With fewer pairs skipped, the arm only moves less.
            warn(f"only its plain tags are read, as it cannot be expanded: {error}", path)
        else:
            return _checked(expanded, name)
    return srdf


def word(element: Element, attribute: str) -> str:
    """A name without the spaces around it, as srdfdom reads it. Empty if it is absent."""
    return element.attributes.get(attribute, "").strip()


def _early_defaults(robot: Element) -> dict[str, str]:
    """Of the arguments in the robot's name, which xacro needs before it has read their defaults."""
    defaults = {word(e, "name"): word(e, "default") for e in robot.all("xacro:arg")}
    used = re.findall(r"\$\(arg (\w+)\)", word(robot, "name"))
    return {name: defaults[name] for name in used if "$" not in defaults.get(name, "$")}


def _checked(robot: Element, file: object) -> Srdf:
    if robot.tag != "robot" or robot.all("joint"):
        raise DescriptionError("is not an SRDF", file, robot.line)
    for tag, most in (("group", MAX_GROUPS), ("group_state", MAX_STATES)):
        if len(robot.all(tag)) > most:
            raise DescriptionError(f"has more <{tag}> tags than the limit of {most}", file)
    return Srdf(robot, file)
