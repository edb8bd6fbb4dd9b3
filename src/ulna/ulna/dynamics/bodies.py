"""An arm as a tree of rigid bodies, with whatever it holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ulna.dynamics.masses import check_masses
from ulna.dynamics.spatial import Mounting, gyroscopic_matrix, mass_moments, spatial_inertia
from ulna.errors import InputError, UnknownNameError
from ulna.geometry import pose
from ulna.kinematics import Kinematics
from ulna.kinematics.tree import FrameTree, Mount
from ulna.model.link import Inertial
from ulna.values import Array, ArrayLike, as_amount, as_vector, frozen

GRAVITY = 9.81  # m/s²


@dataclass(frozen=True, eq=False)
class Load:
    """Something that the arm holds. Wherever one is taken, so is a plain mass at the tip.

    Attributes:
        mass: Its mass, in kg.
        centre: The centre of that mass, in metres in the frame of `link`.
        inertia: In kg·m², about its centre: 3×3, or the three on the diagonal. By default none.
        link: The link that holds it. By default, the tip.

    Raises:
        InputError: The mass is below zero, or the centre or the inertia is malformed.
    """

    mass: float
    centre: ArrayLike = (0.0, 0.0, 0.0)
    inertia: ArrayLike = field(default=(0.0, 0.0, 0.0), kw_only=True)
    link: str | None = field(default=None, kw_only=True)
    inertial: Inertial = field(init=False, repr=False)  # the same, as a link would have it

    def __post_init__(self) -> None:
        centre = frozen(as_vector(self.centre, 3, "the load's centre"))
        own = Inertial.of(self.mass, pose(centre), self.inertia, "the load")
        vars(self).update(mass=own.mass, centre=centre, inertia=frozen(own.matrix), inertial=own)


LoadLike: TypeAlias = Load | float


def as_load(load: LoadLike, what: str = "the load") -> Load:
    """A `Load`, from one or from the kilograms at the tip."""
    return load if isinstance(load, Load) else Load(as_amount(load, f"{what}, in kg,"))


@dataclass(frozen=True, eq=False)
class RigidBody:
    """All the links that one joint moves as a whole. Its frame has its z axis on that joint's.

    Attributes:
        parent: Its place among the bodies, which list parents first. None for the base.
        mounting: Of its joint, on the parent.
        variable, multiplier, offset: The joint stands at `multiplier * q[variable] + offset`.
        moments: Its `mass_moments`, in its own frame.
    """

    parent: int | None
    mounting: Mounting
    variable: int
    multiplier: float
    offset: float
    moments: Array

    @property
    def axis(self) -> int:
        """The component of a twist that its joint moves in."""
        return self.mounting.axis

    @cached_property
    def inertia(self) -> Array:
        """Its 6×6 `spatial_inertia`, in its own frame."""
        return spatial_inertia(self.moments)

    @cached_property
    def gyroscopic(self) -> Array:
        """Its 6×18 `gyroscopic_matrix`, in its own frame."""
        return gyroscopic_matrix(self.inertia)


class BodyTree:
    """The bodies that an arm's joints move. Other joints, such as a gripper's, are held still.

    Args:
        others: Where those stand. By default, at home.

    Attributes:
        mounts: For each link that moves: the place of its body, and its pose in that body's frame.

    Raises:
        NoMassError: The description does not say what the links weigh.
    """

    def __init__(self, arm: Kinematics, others: Mapping[str, float]) -> None:
        arm.require_serial("dynamics")
        self.arm, frames = arm, FrameTree(arm, held=others)
        self.mounts = {
            link: Mount(mount.frame - 1, mount.pose)
            for link, mount in frames.mounts.items()
            if mount.frame
        }
        check_masses(arm, self.mounts)
        moments = np.zeros((len(frames.stages), 4, 4))
        for link, mount in self.mounts.items():
            if inertial := arm.model.links[link].inertial:
                moments[mount.frame] += mass_moments(inertial, mount.pose)
        self.bodies = tuple(
            RigidBody(
                parent - 1 if parent else None,
                Mounting(stage.origin, stage.slides),
                stage.variable,
                stage.multiplier,
                stage.offset,
                own,
            )
            for parent, stage, own in zip(frames.parents, frames.stages, moments, strict=True)
        )

    @classmethod
    def of(cls, arm: Kinematics, others: Mapping[str, float] | None = None) -> BodyTree:
        """The arm's tree, which is made once for each position of the `others` joints."""
        held = dict(others or {})
        return arm.cached(("bodies", *held.items()), lambda: cls(arm, held))

    def holding(self, load: LoadLike) -> Sequence[RigidBody]:
        """The bodies, with a load added to the one that holds it."""
        if not isinstance(load, Load) and as_amount(load, "the load, in kg,") == 0:
            return self.bodies
        load = as_load(load)
        if (link := load.link or self.arm.tip) not in self.arm.model.links:
            raise UnknownNameError("link", link, self.arm.model.links)
        if link not in self.mounts:
            raise InputError(f"the arm does not move {link}, so that cannot hold a load")
        bodies, (i, mount) = list(self.bodies), self.mounts[link]
        added = mass_moments(load.inertial, mount)
        bodies[i] = replace(bodies[i], moments=bodies[i].moments + added)
        return bodies


def gravity_in_base(arm: Kinematics, gravity: ArrayLike | None = None) -> Array:
    """The acceleration of a falling body, in m/s² along the base's axes.

    Unless it is given, it is 9.81 down the z axis of the description's root link. So an arm that
    its description hangs from a wall or a ceiling needs no more said.
    """
    if gravity is not None:
        return as_vector(gravity, 3, "gravity")
    root = arm.model.root
    return arm.cached("gravity", lambda: frozen(-GRAVITY * arm.fk(arm.home, root)[:3, 2]))
