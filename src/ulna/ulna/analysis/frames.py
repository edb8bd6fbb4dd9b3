"""Where each link's frame is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ulna.arm import Arm, Seed
from ulna.errors import InputError
from ulna.geometry import inverse
from ulna.values import Array


class LinkFrame(NamedTuple):
    """`in_base` is the parent's `in_base` times `in_parent`."""

    link: str
    parent: str
    joint: str
    in_parent: Array
    in_base: Array


def link_frames(arm: Arm, q: Seed = None) -> list[LinkFrame]:
    """The links from the base to each tip, or all those of a closed mechanism, at q or at home."""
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
