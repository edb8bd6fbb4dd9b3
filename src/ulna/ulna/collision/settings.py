"""What a robot's config and its SRDF say about collisions. None of this reads a mesh."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ulna.collision.obstacles import Obstacle as Obstacle
from ulna.collision.world import TOOL, Held, Tool, ToolShape, World
from ulna.errors import InputError, UnknownNameError
from ulna.formats.description import config_file
from ulna.formats.dh_table import read_frame
from ulna.formats.quantities import Units
from ulna.formats.srdf import Srdf, read_srdf
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.geometry import pose
from ulna.kinematics import Kinematics

_SHAPES = ("box", "cylinder", "sphere", "mesh")


@dataclass(frozen=True)
class CollisionSettings:
    """What a robot's config and its SRDF say about collisions.

    Attributes:
        skip: Pairs of links that are not checked, whatever is worked out for them.
        check: Pairs of links that are checked, even if `skip` has them.
        obstacles: Those of the `World` that the arm starts in.
        links: The robot's links that can collide, for an SRDF that exempts a link from all the
            others.
        held: The objects that the arm holds at the start.
        allowed: The pairs that may touch at the start.
        joints: Where joints outside the arm stand at the start.
        tools: The tools that are part of the arm, in every world.
    """

    skip: frozenset[frozenset[str]] = frozenset()
    check: frozenset[frozenset[str]] = frozenset()
    obstacles: Mapping[str, Obstacle] = field(default_factory=dict)
    links: tuple[str, ...] = field(default=(), compare=False, repr=False)
    held: Mapping[str, Held] = field(default_factory=dict)
    allowed: frozenset[frozenset[str]] = frozenset()
    joints: Mapping[str, float] = field(default_factory=dict)
    tools: tuple[Tool, ...] = ()

    @property
    def world(self) -> World:
        """The world that the arm starts in."""
        return World(self.obstacles, self.held, self.allowed, self.joints)

    def in_world(self, world: World) -> CollisionSettings:
        """The same rules for pairs, with another world to start in."""
        return replace(
            self,
            obstacles=dict(world.obstacles),
            held=dict(world.held),
            allowed=world.allowed,
            joints=dict(world.joints),
            tools=(*self.tools, *world.tools),
        )

    def with_srdf(self, path: str | os.PathLike[str] | Srdf) -> CollisionSettings:
        """These settings, with the pairs that an SRDF file says to skip and to check.

        Links that the robot lacks are passed over, as an SRDF often names a gripper's.

        Raises:
            DescriptionError: The file cannot be used.
        """
        srdf = path if isinstance(path, Srdf) else read_srdf(Path(path).expanduser())
        skip, check = srdf.collision_pairs(self.links)
        return replace(self, skip=self.skip | skip, check=self.check | (check - self.skip))


def read_settings(config: Section, arm: Kinematics) -> CollisionSettings:
    """Reads a config's `collisions:`, in the config's units. Its SRDF and tool are read apart."""
    section, units, links = config.section("collisions"), _units(config), arm.model.links
    section.allow(("srdf", "skip", "check", "floor", "obstacles", "held", "allow", "tool"))
    entries = section.section("obstacles")
    obstacles = {name: _obstacle(entries, name, units) for name in entries}
    if section.text("floor"):
        with section.at("floor"):
            height = units.number(section["floor"], "length")
            obstacles["floor"] = Obstacle("floor", pose=(0, 0, height))
    entries, held = section.section("held"), {}
    for name in entries:
        obstacle = _obstacle(entries, name, units, "link")
        link = entries.section(name).text("link") or arm.tip
        with entries.at(name):
            if link not in links:
                raise UnknownNameError("link", link, links)
            if name in obstacles:
                raise InputError("is the name of an obstacle too")
        held[name] = Held(link, obstacle)
    skip, check = (_pairs(section, key, "link", links) for key in ("skip", "check"))
    allowed = _pairs(section, "allow", "link or object", [*links, *obstacles, *held, TOOL])
    return CollisionSettings(skip, check, obstacles, held=held, allowed=allowed)


def read_tool_shape(config: Section) -> ToolShape | None:
    """A config's `collisions: tool:`, if it has one: rod, none, or a shape in the tool's frame."""
    section = config.section("collisions")
    if isinstance(section.get("tool"), Section):
        return _obstacle(section, "tool", _units(config))
    if (word := (section.text("tool") or "").lower()) not in ("", "rod", "none"):
        with section.at("tool"):
            raise InputError("must be rod, none, or a shape such as {cylinder: [0.005, 0.1]}")
    return word or None


def _units(config: Section) -> Units:
    return Units.of(config.get("units", ""))


def _pairs(
    section: Section, key: str, kind: str, known: Collection[str]
) -> frozenset[frozenset[str]]:
    pairs = section.get(key) or []
    with section.at(key):
        if not (
            isinstance(pairs, list) and all(isinstance(p, list) and len(p) == 2 for p in pairs)
        ):
            raise InputError("must be a list of pairs, such as [[link1, link3]]")
        for name in (str(name) for pair in pairs for name in pair):
            if name not in known:
                raise UnknownNameError(kind, name, known)
    return frozenset(map(frozenset, pairs))


def _obstacle(entries: Section, name: str, units: Units, *more_keys: str) -> Obstacle:
    entry = entries.section(name)
    entry.allow((*_SHAPES, "at", "scale", *more_keys))
    with located(entries.file, entries.lines[name], name):
        if len(shapes := [key for key in entry if key in _SHAPES]) != 1:
            raise InputError("needs just one of box, cylinder, sphere and mesh")
        at = read_frame(entry, "at", units)
        at = pose() if at is None else at
        if shapes == ["mesh"]:
            scale = [units.number(x, None) for x in _listed(entry.get("scale", []))] or None
            return Obstacle("mesh", pose=at, file=config_file(entry, "mesh"), scale=scale)
        if "scale" in entry:
            raise InputError("only a mesh has a scale")
        return Obstacle(
            shapes[0], [units.number(x, "length") for x in _listed(entry[shapes[0]])], at
        )


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
