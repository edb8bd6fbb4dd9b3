"""Where each link's frame is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.arm import Arm, Seed
from ulna.errors import InputError
from ulna.geometry import inverse
from ulna.values import Array


class LinkFrame(NamedTuple):
    """Where one link's frame is, at some configuration.

    Attributes:
        link: The link's name.
        parent: The link before it, on the way from the base.
        joint: The joint between the two.
        in_parent: Its 4×4 pose in the frame of `parent`.
        in_base: Its 4×4 pose in the base frame, which is the parent's `in_base` times `in_parent`.
    """

    link: str
    parent: str
    joint: str
    in_parent: Array
    in_base: Array


def link_frames(arm: Arm, q: Seed = None) -> list[LinkFrame]:
    """Lists the frames of the links from the base to each tip, or all those of a closed mechanism.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres. By default, home.

    Raises:
        InputError: q is malformed, or a closed mechanism cannot be assembled there.
    """
    q = arm.home if q is None else arm.configuration(q)
    poses, frames = {arm.base: np.eye(4)}, []
    for joint, downward in arm.joints_from_base():
        parent, link = (joint.parent, joint.child) if downward else (joint.child, joint.parent)
        if link not in poses:
            poses[link] = T = arm.fk(q, link)
            if not np.isfinite(T).all():
                raise InputError(f"{arm.model.name} cannot be assembled at these joint positions")
            frames.append(LinkFrame(link, parent, joint.name, inverse(poses[parent]) @ T, T))
    return frames
