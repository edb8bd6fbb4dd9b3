"""The first stage of planning, for rows of joint positions that were searched or recorded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.errors import InputError
from ulna.kinematics.linkage import Linkage
from ulna.motion.cancelling import Cancelled
from ulna.motion.joint_path import TIMING_SHARE, smooth_paths
from ulna.motion.orders import by_name, check_commandable, checked_rows
from ulna.motion.path import MotionPath, PathSegment, joint_scale, tool_points
from ulna.motion.position_limits import TYPING_ERROR
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.validation import SLACK
from ulna.values import Array, ArrayLike, as_positive

JOINT_TOLERANCE = 1e-3  # radians, or arm sizes
_SAME_ROW = 1e-9  # a row this near to the one before only repeats it


def path_of_rows(
    arm: Arm,
    rows: ArrayLike,
    joint_names: Sequence[str] | None = None,
    *,
    others: Mapping[str, float] | None = None,
    joint_tolerance: float = JOINT_TOLERANCE,
    defaults: Defaults | None = None,
    checker: Checker | None = None,
    cancelled: Cancelled = None,
) -> MotionPath:
    """The path through every row in turn, not yet checked. It stops only at corners.

    Args:
        rows: (k, n) joint positions, in radians and metres. The arm starts at the first.
        joint_names: The joint of each column. By default, the arm's.
        others: Where joints that have no column stand. By default, at home.
        joint_tolerance: How far a joint may leave the straight line from one row to the next, in
            radians, or in arm sizes if it slides.
        defaults: For joints with no stated limit of speed, acceleration or jerk.
        checker: What the path is to be checked for collisions in.

    Raises:
        InputError: The rows or the names make no sense for this arm.
        Refusal: Planning was cancelled.
    """
    tolerance = as_positive(joint_tolerance, "joint_tolerance")
    driven = arm.joint_names if joint_names is None else tuple(joint_names)
    given = _checked(arm, rows, driven)
    standing = by_name(arm, {} if others is None else others, "others")
    names = tuple(dict.fromkeys((*arm.joint_names, *driven, *standing)))
    standing = {**arm.model.home, **(checker.world.joints if checker else {}), **standing}
    q = np.tile([float(standing[name]) for name in names], (len(given), 1))
    q[:, [names.index(name) for name in driven]] = given

    stated, scale = MotionLimits.of(arm.model, names, defaults), joint_scale(arm, names)
    limits = stated.around(q[0])
    inside = np.clip(q, limits.lower, limits.upper)
    q = np.where(np.abs(q - inside) <= TYPING_ERROR, inside, q)

    lengths = np.linalg.norm(np.diff(q, axis=0) / scale, axis=1)
    moving = lengths > _SAME_ROW
    q, gone = q[np.append(True, moving)], np.concatenate([[0.0], np.cumsum(lengths[moving])])
    shares = gone / (gone[-1] or 1.0)
    deviation = partial(_off_chords, q, shares, tolerance * scale, Linkage(arm.model, names))
    nodes = np.column_stack([q, shares])
    pieces = smooth_paths(nodes, np.append(scale, np.inf), limits, deviation, cancelled)
    tool = partial(tool_points, arm, ())
    leeway = TIMING_SHARE * tolerance
    segment = PathSegment(
        1, "the path", pieces, q[-1], limits, tool, leeway, deviation, checker=checker
    )
    return MotionPath(arm, stated, driven, q[0], [segment])


def _checked(arm: Arm, rows: ArrayLike, names: tuple[str, ...]) -> Array:
    if not names or len(set(names)) < len(names):
        raise InputError("joint_names must name at least one joint, and none twice")
    check_commandable(arm, names)
    return checked_rows(rows, names, "the path")


def _off_chords(
    corners: Array, shares: Array, tolerances: Array, couplings: Linkage, rows: Array
) -> Array:
    """The `Deviation` of `rows` from the chords between `corners`, which lie at `shares`.

    There is no tolerance toward a coupling's limit, so a corner on one is not rounded past it.
    """
    s = rows[:, -1]
    k = np.clip(np.searchsorted(shares, s) - 1, 0, len(shares) - 2)
    along = (s - shares[k]) / (shares[k + 1] - shares[k])
    on_chord = corners[k] + along[:, None] * (corners[k + 1] - corners[k])
    deviation: Array = (np.abs(rows[:, :-1] - on_chord) / tolerances).max(axis=1)
    if couplings and not couplings.binds(on_chord, corners[0]).any():  # or it is refused anyway
        past = np.abs(couplings.excess(rows[:, :-1], corners[0])).max(axis=1)
        deviation = np.maximum(deviation, past / (SLACK / 4))
    return deviation
