"""What a robot's config and its SRDF say about collisions. None of this needs coal."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.formats.dh_table import read_frame
from ulna.formats.quantities import Units
from ulna.formats.srdf import Srdf, read_srdf
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.geometry import as_offset, pose
from ulna.model.link import Box, Cylinder, Sphere
from ulna.values import Array, ArrayLike, as_vector, frozen

SIZES = {"box": 3, "cylinder": 2, "sphere": 1, "floor": 0}
MAX_OBSTACLES = 1000


@dataclass(frozen=True, eq=False)
class Obstacle:
    """`size` is a box's x, y and z, a cylinder's radius and length, or a sphere's radius.

    A floor has none: it fills all that is below its pose's x-y plane. The pose is in the base
    frame, as x y z, x y z roll pitch yaw, or 4×4.
    """

    shape: str
    size: ArrayLike = ()
    pose: ArrayLike = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if self.shape not in SIZES:
            raise UnknownNameError("shape", self.shape, SIZES)
        size = as_vector(np.ravel(self.size), SIZES[self.shape], f"a {self.shape}'s size")
        if not (size > 0).all():
            raise InputError(f"a {self.shape}'s size must be above zero, not {size.tolist()}")
        vars(self).update(
            size=frozen(size), pose=frozen(as_offset(self.pose, "an obstacle's pose"))
        )

    @property
    def origin(self) -> Array:
        return np.asarray(self.pose, float)

    @property
    def geometry(self) -> Box | Cylinder | Sphere | None:
        size = np.asarray(self.size).tolist()
        if self.shape == "box":
            return Box(tuple(size))
        return None if not size else Cylinder(*size) if len(size) == 2 else Sphere(*size)


@dataclass(frozen=True)
class CollisionSettings:
    """`skip` and `check` overrule what is worked out for pairs of links; `check` wins.

    `links` are the robot's that can collide, for an SRDF that exempts a link from all the others.
    """

    skip: frozenset[frozenset[str]] = frozenset()
    check: frozenset[frozenset[str]] = frozenset()
    obstacles: Mapping[str, Obstacle] = field(default_factory=dict)
    links: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def with_srdf(self, path: str | os.PathLike[str] | Srdf) -> CollisionSettings:
        """Links that the robot lacks are passed over, as an SRDF often names a gripper's."""
        srdf = path if isinstance(path, Srdf) else read_srdf(Path(path).expanduser())
        skip, check = srdf.collision_pairs(self.links)
        return replace(self, skip=self.skip | skip, check=self.check | (check - self.skip))


def read_settings(config: Section, links: Mapping[str, object]) -> CollisionSettings:
    """From a config's `collisions:`, in the config's units. Its SRDF is read apart."""
    section, units = config.section("collisions"), Units.of(config.get("units", ""))
    section.allow(("srdf", "skip", "check", "floor", "obstacles"))
    entries = section.section("obstacles")
    obstacles = {name: _obstacle(entries, name, units) for name in entries}
    if section.text("floor"):
        with section.at("floor"):
            obstacles["floor"] = Obstacle(
                "floor", (), (0, 0, units.number(section["floor"], "length"))
            )
    return CollisionSettings(
        _pairs(section, "skip", links), _pairs(section, "check", links), obstacles
    )


def _pairs(section: Section, key: str, links: Mapping[str, object]) -> frozenset[frozenset[str]]:
    pairs = section.get(key) or []
    with section.at(key):
        if not (
            isinstance(pairs, list) and all(isinstance(p, list) and len(p) == 2 for p in pairs)
        ):
            raise InputError("must be a list of pairs, such as [[link1, link3]]")
        for name in (str(name) for pair in pairs for name in pair):
            if name not in links:
                raise UnknownNameError("link", name, links)
    return frozenset(map(frozenset, pairs))


def _obstacle(entries: Section, name: str, units: Units) -> Obstacle:
    entry = entries.section(name)
    entry.allow(("box", "cylinder", "sphere", "at"))
    with located(entries.file, entries.lines[name], name):
        if len(shapes := [key for key in entry if key != "at"]) != 1:
            raise InputError("needs just one of box, cylinder and sphere")
        size = entry[shapes[0]] if isinstance(entry[shapes[0]], list) else [entry[shapes[0]]]
        at = read_frame(entry, "at", units)
        return Obstacle(
            shapes[0], [units.number(x, "length") for x in size], pose() if at is None else at
        )
