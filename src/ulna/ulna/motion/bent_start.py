"""Where a simulated arm starts if a person is to drag it: bent, so that it can go any way."""

from __future__ import annotations

import math

import numpy as np

from ulna.arm import Arm
from ulna.ik.singularities import NEAR, Singularities
from ulna.motion.start import Positions, can_stand, starting_positions
from ulna.values import Array

_ANGLES = np.radians([-90, -45, 0, 45, 90])  # from home; round ones are easy to read
_DRAWS, _TRIED = 10_000, 50


def bent_positions(arm: Arm) -> Positions:
    """`starting_positions`, unless those are an unstated home that is nearly singular.

    Most descriptions are stretched out at zero. The arm then gets a clear posture that is far from
    any singularity, with its links high and its tool pointing down. It is the same each time.
    """
    start = starting_positions(arm)
    if start != arm.model.home or not is_stretched_at_home(arm):
        return start
    bends = np.random.default_rng(0).choice(_ANGLES, (_DRAWS, arm.dof)) * ~arm.slides
    bends[:, 0] = 0  # the first joint only swings the whole arm round
    rows = np.unique(np.clip(arm.home + bends, arm.lower, arm.upper), axis=0)
    margins = Singularities(arm).margin(rows)
    rows, margins = rows[margins > NEAR], margins[margins > NEAR]
    if not len(rows):
        return start
    for q in rows[np.argsort(-_merit(arm, rows, margins), kind="stable")[:_TRIED]]:
        if can_stand(arm, positions := start | dict(zip(arm.joint_names, q.tolist(), strict=True))):
            return positions
    return start


def is_stretched_at_home(arm: Arm) -> bool:
    """Whether a serial arm's home is nearly singular, and is not one that its description chose."""
    is_chosen = not arm.model.stated_home.keys().isdisjoint(arm.joint_names)
    return not (is_chosen or arm.passive_joints or Singularities(arm).margin(arm.home) > NEAR)


def _merit(arm: Arm, rows: Array, margins: Array) -> Array:
    """How well each configuration suits a first look at the arm. Its terms are of about one."""
    links = [joint.child for joint, _ in arm.model.path(arm.base, arm.tip)]
    points = np.array([arm.fk(rows, link)[:, :3, 3] for link in links]) / arm.size
    heights, lengths = points[..., 2], np.linalg.norm(np.diff(points, axis=0), axis=2)
    is_sunk = heights.min(axis=0) < min(0.0, heights[0].min()) - 1e-6
    mean_height = (lengths * (heights[1:] + heights[:-1]) / 2).sum(axis=0)
    elbow_up = 4 * mean_height - 4 * np.abs(heights[-1] - 0.3)
    pointing_down = -arm.fk(rows, arm.tip)[:, 2, 2]
    bending = 0.5 * np.abs(rows - arm.home).mean(axis=1) / math.pi
    return np.asarray(margins / margins.max() + elbow_up + pointing_down - bending - 9 * is_sunk)
