"""Links, and the shapes that they show and collide with."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ulna.errors import DescriptionError
from ulna.values import Array

Colour: TypeAlias = tuple[float, ...]  # red, green, blue and alpha, from 0 to 1


@dataclass(frozen=True)
class Box:
    size: tuple[float, ...]


@dataclass(frozen=True)
class Cylinder:
    """Centred on the origin, along z."""

    radius: float
    length: float


@dataclass(frozen=True)
class Sphere:
    radius: float


@dataclass(frozen=True)
class Mesh:
    """`filename` is as the description gives it; `path` is None if it was not found."""

    filename: str
    scale: tuple[float, ...] = (1.0, 1.0, 1.0)
    path: Path | None = None

    @property
    def address(self) -> str:
        """How ROS tools can find it: by its package if it is installed there, or else its path."""
        inside_share = self.filename.removeprefix("package://").lstrip("/")
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        installed = self.filename.startswith("package://") and any(
            os.path.isfile(Path(prefix, "share", inside_share))  # noqa: PTH113 (it never raises)
            for prefix in prefixes
        )
        return self.filename if installed or not self.path else f"file://{self.path}"


Geometry: TypeAlias = Box | Cylinder | Sphere | Mesh


@dataclass(frozen=True, eq=False)
class Shape:
    geometry: Geometry
    origin: Array = field(default_factory=lambda: np.eye(4))
    colour: Colour | None = None


@dataclass(frozen=True, eq=False)
class Inertial:
    mass: float
    origin: Array
    inertia: tuple[float, ...]  # xx, xy, xz, yy, yz, zz


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body.

    `collision_flaws` holds the error of each collision shape that could not be read. Nothing can
    be called clear of a link that has one.
    """

    name: str
    visuals: tuple[Shape, ...] = ()
    collisions: tuple[Shape, ...] = ()
    inertial: Inertial | None = None
    collision_flaws: tuple[DescriptionError, ...] = ()
