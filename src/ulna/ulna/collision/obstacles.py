"""A thing that the arm must not hit, or that it holds."""

from __future__ import annotations

import copy
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ulna.collision.solids import FLOOR, Solid, solid_of
from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.formats.description import given_file
from ulna.geometry import as_offset
from ulna.model.link import Box, Cylinder, Geometry, Mesh, Sphere
from ulna.values import Array, ArrayLike, as_array, as_vector, frozen

SIZES = {"box": 3, "cylinder": 2, "sphere": 1, "floor": 0, "mesh": 0}
LONGEST_UNSCALED = 10.0  # metres


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A thing that the arm must not hit, or that it holds. Lengths are metres.

    Attributes:
        shape: "box", "cylinder", "sphere", "floor" or "mesh".
        size: A box's x, y and z, a cylinder's radius and length along z, or a sphere's radius.
        pose: Of its centre or of a mesh's origin, in the base frame: x y z, x y z roll pitch yaw,
            or 4×4. A floor fills all that is below the x-y plane of its pose.
        file: A mesh's path or `package://` address. It is read when the obstacle is first added.
        scale: Of a mesh: one factor or three, such as 0.001 for a file in millimetres. It must be
            stated for a mesh that is over 10 m across, which is likely to be in another unit.

    Raises:
        InputError: The shape is unknown, or the size, the pose or the file does not suit it.
    """

    shape: str
    size: ArrayLike = ()
    pose: ArrayLike = (0.0, 0.0, 0.0)
    file: str | os.PathLike[str] | None = field(default=None, kw_only=True)
    scale: ArrayLike | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.shape not in SIZES:
            raise UnknownNameError("shape", self.shape, SIZES)
        if self.shape == "mesh":
            self._check_mesh()
        elif self.file or self.scale is not None:
            raise InputError(f"only a mesh has a file and a scale, and this is a {self.shape}")
        size = as_vector(np.ravel(self.size), SIZES[self.shape], f"a {self.shape}'s size")
        if min(size.tolist(), default=1) <= 0:
            raise InputError(f"a {self.shape}'s size must be above zero, not {size.tolist()}")
        vars(self).update(
            size=frozen(size), pose=frozen(as_offset(self.pose, "an obstacle's pose"))
        )

    @property
    def origin(self) -> Array:
        """Its pose, as 4×4."""
        return np.asarray(self.pose, float)

    @property
    def geometry(self) -> Geometry | None:
        """Its shape as a link would have it. A floor has none."""
        if self.file:
            scale = np.ones(3) if self.scale is None else np.ravel(self.scale)
            return Mesh(str(self.file), tuple(scale.tolist()), Path(self.file))
        size = np.asarray(self.size).tolist()
        if self.shape == "box":
            return Box(tuple(size))
        return None if not size else Cylinder(*size) if len(size) == 2 else Sphere(*size)

    @cached_property
    def solid(self) -> Solid:
        """Its shape as the checker takes it. Raises DescriptionError if a mesh cannot be read."""
        if (geometry := self.geometry) is None:
            return FLOOR
        solid = solid_of(geometry, "an obstacle")
        if self.file and self.scale is None and (extent := 2 * max(solid.half)) > LONGEST_UNSCALED:
            remedy = "give it the scale 0.001 if it is in millimetres, or 1 if it is that large"
            raise DescriptionError(f"is {extent:.4g} m across: {remedy}", self.file)
        return solid

    def at(self, pose: ArrayLike) -> Obstacle:
        """The same thing at another pose. A mesh that has been read is not read again."""
        moved = copy.copy(self)
        vars(moved)["pose"] = frozen(as_offset(pose, "an obstacle's pose"))
        return moved

    def _check_mesh(self) -> None:
        if not self.file:
            raise InputError("a mesh needs a file")
        if np.size(self.size):
            raise InputError("a mesh has no size of its own to give; `scale` changes it")
        vars(self)["file"] = given_file(self.file).absolute()
        if self.scale is None:
            return
        scale = as_array(self.scale, "a mesh's scale").ravel()
        scale = as_vector(np.repeat(scale, 3) if len(scale) == 1 else scale, 3, "a mesh's scale")
        if not scale.all():
            raise InputError(f"a mesh's scale must not be zero, but is {scale.tolist()}")
        vars(self)["scale"] = frozen(scale)
