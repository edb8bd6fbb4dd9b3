"""Links, and the shapes that they show and collide with."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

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
    name: str
    visuals: tuple[Shape, ...] = ()
    collisions: tuple[Shape, ...] = ()
    inertial: Inertial | None = None
