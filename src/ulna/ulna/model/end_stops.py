"""The range that a joint really has, where soft limits keep it short of its end stops."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from ulna.model.joint import Joint, Limits
from ulna.model.tree import Model


def without_soft_limits(model: Model, leaders: Collection[str] | None = None) -> Model:
    """The model with these independent joints, or all, and their mimics free up to their stops."""
    freed = {
        name: replace(joint, limits=hard_limits(joint), hard_range=None)
        for name, joint in model.joints.items()
        if joint.moves
        and joint.hard_range
        and (leaders is None or model.drive(name).leader in leaders)
    }
    return model.changed(joints=(model.joints | freed).values()) if freed else model


def hard_limits(joint: Joint) -> Limits:
    """The joint's own limits, with its end stops as `lower` and `upper`."""
    lower, upper = joint.hard_range or (joint.limits.lower, joint.limits.upper)
    return replace(joint.limits, lower=lower, upper=upper)
