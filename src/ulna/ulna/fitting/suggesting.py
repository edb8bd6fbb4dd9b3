"""Chooses the poses whose measurements would tell most about an arm's geometry."""

from __future__ import annotations

import warnings

import numpy as np

from ulna.arm import Arm
from ulna.errors import DescriptionWarning, InputError, UlnaError
from ulna.fitting.error_model import PARTS, ErrorModel
from ulna.fitting.selection import distinct, of_parts, unit_slopes
from ulna.geometry import pose
from ulna.values import Array, as_count

MAX_SUGGESTED = 500
_CANDIDATES = 4000
_INSIDE = 0.9  # the share of each joint's range that is used
_MARKER = (0.04, 0.03, 0.05)  # in arm sizes: a marker off the last axis, so that its turn shows


def suggest_poses(arm: Arm, count: int = 30, *, poses: bool = False) -> Array:
    """Joint positions (count, n) to measure at, in an order that keeps the moves between short.

    They are clear of the arm itself and of its obstacles, and go no lower than its base or its
    home does. Of many such, each is the one that adds most to what the earlier ones tell, which
    makes the design nearly D-optimal. Whether the instrument can see each is for you to check.

    Args:
        arm: The arm.
        count: How many to choose.
        poses: Whether the instrument measures orientations too.

    Raises:
        InputError: The count is too large, or too few of the poses that were tried are clear.
    """
    if as_count(count, "count") > MAX_SUGGESTED:
        raise InputError(f"it suggests {MAX_SUGGESTED} poses at most, not {count}")
    model = ErrorModel(arm, np.eye(4), pose(arm.size * np.array(_MARKER)))
    if len(rows := _candidates(arm)) < count:
        raise InputError(f"only {len(rows)} of {_CANDIDATES} tried poses are clear")
    slopes = unit_slopes(model, rows, poses)[..., distinct(model, of_parts(model, PARTS), poses)]
    covariance, chosen = 1e3 * np.eye(slopes.shape[2]), list[int]()
    for _ in range(count):
        # By this factor a measurement shrinks the volume of doubt. The update is Kalman's.
        across = slopes @ covariance
        doubts = np.eye(slopes.shape[1]) + across @ slopes.swapaxes(1, 2)
        gains = np.linalg.det(doubts)
        gains[chosen] = 0
        chosen.append(best := int(gains.argmax()))
        covariance -= across[best].T @ np.linalg.solve(doubts[best], across[best])
    return _nearest_first(arm, rows[chosen])


def _candidates(arm: Arm) -> Array:
    rows = arm.random_q(0, _CANDIDATES)
    middle = (rows.min(axis=0) + rows.max(axis=0)) / 2
    rows = middle + _INSIDE * (rows - middle)
    rows = rows[~arm.linkage.binds(rows)]
    links = [stage.joint.child for stage in arm.chain().stages] + [arm.tip]
    heights = np.array([arm.fk(np.vstack([arm.home, rows]), link)[:, 2, 3] for link in links])
    above = heights[:, 1:].min(axis=0) >= min(heights[:, 0].min(), 0.0) - 1e-9
    rows = rows[above] if above.mean() > 0.1 else rows  # one that hangs has no table to keep off
    try:
        return np.asarray(rows[arm.is_clear(rows)])
    except UlnaError as error:
        reason = f"the poses are not checked for collisions: {error}"
        warnings.warn(reason, DescriptionWarning, stacklevel=3)
        return np.asarray(rows)


def _nearest_first(arm: Arm, rows: Array) -> Array:
    ordered, left = [arm.home], list(rows)
    while left:
        moves = np.abs((np.array(left) - ordered[-1]) / arm.joint_scale).max(axis=1)
        ordered.append(left.pop(int(moves.argmin())))
    return np.array(ordered[1:])
