"""Finds where the instrument and the marker are, for the arm as it is described.

For poses, this is hand-eye calibration: the X and Y in measured = Y · fk(q) · X.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ulna.fitting.error_model import FRAMES, ErrorModel
from ulna.fitting.least_squares import solve
from ulna.fitting.selection import of_parts
from ulna.geometry import pose, rotation_about
from ulna.kinematics import Kinematics
from ulna.values import Array

_ROWS = 80  # that each first guess is tried on


def aligned(
    arm: Kinematics,
    q: Array,
    measured: Array,
    base: Array | None,
    parts: Collection[str],
    in_hand: bool,
) -> ErrorModel:
    """A model whose base and marker are about right, so that only small errors are left to find.

    Args:
        base: Its pose in the measuring frame, if that is known.
        parts: It leaves the marker at the tip unless these include the tool.
    """
    rows = np.linspace(0, len(q) - 1, min(len(q), _ROWS)).astype(int)
    q, measured = q[rows], measured[rows]
    tips, seen = arm.fk(q), np.linalg.inv(measured) if in_hand else measured
    tries = []
    for guess in _guesses(tips[:, :3, 3], seen) if base is None else [base]:
        marker = np.eye(4)
        if seen.ndim == 3 and "tool" in parts:
            turns = np.linalg.inv(guess @ tips)[:, :3, :3] @ seen[:, :3, :3]
            marker[:3, :3] = _nearest_rotation(turns.sum(axis=0))
        model = ErrorModel(arm, guess, marker, in_hand)
        found = solve(model, q, measured, of_parts(model, set(FRAMES) & set(parts)))
        own_base, *_, marker = model.origins(found.errors)
        tries.append((float(found.noise.prod()), ErrorModel(arm, own_base, marker, in_hand)))
    # A flat arm looks the same from below, so a later guess must be clearly better.
    least = min(noise for noise, _ in tries)
    return next(model for noise, model in tries if noise <= 1.5 * least)


def _guesses(tips: Array, seen: Array) -> list[Array]:
    """The pose that best lays the tip's positions on the marker's, by Kabsch's method.

    A marker that is far from the tip may mislead that, so half turns of it follow.
    """
    points = seen[:, :3, 3] if seen.ndim == 3 else seen
    near = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    sane = near <= 5 * np.median(near)  # a slipped decimal point would outweigh all the rest
    tips, points = tips[sane], points[sane]
    own, theirs = tips - tips.mean(axis=0), points - points.mean(axis=0)
    R, axes = _nearest_rotation(theirs.T @ own), np.linalg.eigh(own.T @ own)[1].T
    guesses = []
    for turned in (R, *(R @ rotation_about(axis, np.pi) for axis in axes)):
        guesses.append(T := pose(points.mean(axis=0) - turned @ tips.mean(axis=0)))
        T[:3, :3] = turned
    return guesses


def _nearest_rotation(matrix: Array) -> Array:
    U, _, Vt = np.linalg.svd(matrix)
    return np.asarray(U @ np.diag([1, 1, np.linalg.det(U @ Vt)]) @ Vt)
