"""Links, and the shapes that they show and collide with."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ulna.errors import DescriptionError, InputError
from ulna.values import Array, as_amount, as_array, check_finite

Colour: TypeAlias = tuple[float, ...]  # red, green, blue and alpha, from 0 to 1


@dataclass(frozen=True)
class Box:
    """A box that is centred on the origin. `size` holds its lengths along x, y and z, in metres."""

    size: tuple[float, ...]


@dataclass(frozen=True)
class Cylinder:
    """A cylinder along z that is centred on the origin. Its radius and length are in metres."""

    radius: float
    length: float


@dataclass(frozen=True)
class Sphere:
    """A sphere about the origin, with its radius in metres."""

    radius: float


@dataclass(frozen=True)
class Mesh:
    """A shape whose triangles are in a file.

    Attributes:
        filename: The file's address, as the description gives it.
        scale: The factors by which its x, y and z are multiplied to give metres.
        path: Where the file was found, or None if it was not.
    """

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
    """One of the shapes that a link shows, or collides with.

    Attributes:
        geometry: A `Box`, a `Cylinder`, a `Sphere` or a `Mesh`.
        origin: Its 4×4 pose in the link's frame.
        colour: Its red, green, blue and opacity from 0 to 1, if it has a colour.
    """

    geometry: Geometry
    origin: Array = field(default_factory=lambda: np.eye(4))
    colour: Colour | None = None


@dataclass(frozen=True, eq=False)
class Inertial:
    """How a link's mass is spread.

    Attributes:
        mass: The link's mass, in kg.
        origin: A 4×4 pose in the link's frame, at the centre of mass.
        inertia: xx, xy, xz, yy, yz and zz in kg·m², about that pose's axes.
    """

    mass: float
    origin: Array
    inertia: tuple[float, ...]

    @classmethod
    def of(cls, mass: object, origin: Array, inertia: object, owner: str) -> Inertial:
        """Makes one from a caller's mass, and an inertia that is 3×3 or the three on its diagonal.

        Raises:
            InputError: No body has that mass or inertia. The message calls it `owner`'s.
        """
        what = f"{owner}'s inertia"
        matrix = check_finite(as_array(inertia, what), what)
        matrix = np.diag(matrix) if matrix.shape == (3,) else matrix
        if matrix.shape != (3, 3):
            raise InputError(f"{what} must be 3×3, or three numbers, but has shape {matrix.shape}")
        rounding = 1e-3 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > rounding or np.linalg.eigvalsh(matrix)[0] < -rounding:
            raise InputError(f"{what} must be symmetric, and not below zero about any axis")
        upper = tuple(matrix[np.triu_indices(3)].tolist())
        return cls(as_amount(mass, f"{owner}'s mass"), origin, upper)

    @property
    def matrix(self) -> Array:
        """The inertia as a symmetric 3×3 matrix, in kg·m²."""
        xx, xy, xz, yy, yz, zz = self.inertia
        return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], float)


@dataclass(frozen=True, eq=False)
class Link:
    """One rigid body of a robot.

    Attributes:
        name: The link's name.
        visuals: The shapes that are drawn for it.
        collisions: The shapes that it collides with.
        inertial: Its mass and inertia, if the description gives them.
        collision_flaws: The error of each collision shape that could not be read. Nothing can be
            called clear of a link that has one.
    """

    name: str
    visuals: tuple[Shape, ...] = ()
    collisions: tuple[Shape, ...] = ()
    inertial: Inertial | None = None
    collision_flaws: tuple[DescriptionError, ...] = ()
