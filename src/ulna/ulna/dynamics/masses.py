"""Whether a description says enough about its masses. An arm is never taken to be weightless."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping

from ulna.errors import DescriptionWarning, NoMassError, listed
from ulna.geometry import norm
from ulna.kinematics import Kinematics
from ulna.kinematics.tree import Mount
from ulna.model.link import Link, Mesh

_LEAST_MASS = 1e-4  # kg, for a whole arm. Exporters write less as a placeholder
_LEAST_LENGTH = 1e-6  # metres
_REMEDY = (
    "Give each link an <inertial> in a URDF, or each row a mass in a DH table. "
    "A mass of 0 says that one weighs nothing"
)


def check_masses(arm: Kinematics, mounts: Mapping[str, Mount]) -> None:
    """Refuses an arm with a body of unknown mass, and warns of any lesser part that has none.

    Args:
        mounts: For each link that the arm moves, the body that it is part of.

    Raises:
        NoMassError: It names the links.
    """
    links, name = arm.model.links, arm.model.name
    masses = {link: stated.mass for link in mounts if (stated := links[link].inertial)}
    if negative := [link for link, mass in masses.items() if mass < 0]:
        raise NoMassError(f"{name} gives {listed(negative)} a mass below zero")
    if sum(masses.values()) < _LEAST_MASS:
        raise NoMassError(f"{name} does not say what its links weigh. {_REMEDY}")

    bodies: dict[int, list[str]] = defaultdict(list)
    for link, mount in mounts.items():
        bodies[mount.frame].append(link)
    unstated = [own for own in bodies.values() if masses.keys().isdisjoint(own)]
    if solid := [own[0] for own in unstated if _takes_up_room(arm, own)]:
        raise NoMassError(f"{name} gives no mass for {listed(solid)}. {_REMEDY}")
    parts = [link for link in mounts if link not in masses and _has_mesh(links[link])]
    if doubtful := [own[0] for own in unstated] + parts:
        reason = f"{name} gives no mass for {listed(doubtful)}, so the torques leave that out"
        warnings.warn(reason, DescriptionWarning, stacklevel=2)


def _takes_up_room(arm: Kinematics, body: list[str]) -> bool:
    """Otherwise these links may be mere frames, as between the joints of a gimbal."""
    model = arm.model
    offsets = (joint.origin[:3, 3] for joint in model.joints.values() if joint.parent in body)
    is_long = any(norm(offset) > _LEAST_LENGTH for offset in offsets)
    return is_long or any(model.links[n].collisions or _has_mesh(model.links[n]) for n in body)


def _has_mesh(link: Link) -> bool:
    return any(isinstance(shape.geometry, Mesh) for shape in (*link.visuals, *link.collisions))
