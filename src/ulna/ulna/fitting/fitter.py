"""The stages of a fit, and its test on rows that it has not seen."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ulna.fitting.error_model import FRAMES, ErrorModel
from ulna.fitting.least_squares import Solution, lengths, solve
from ulna.fitting.selection import determined, distinct, of_parts
from ulna.kinematics import Kinematics
from ulna.values import Array, Flags

_FOLDS = 5


class Fitted(NamedTuple):
    """Two fits to the same rows: with the frames alone, and with the parameters that are `free`."""

    rigid: Solution
    solution: Solution
    free: Flags


class Fitter:
    """Fits some parts of one model to any rows.

    Args:
        poses: Whether orientations are measured.
        known_frame: Whether the model has the base where it is stated to be. Its error is then
            laid to the first joint, so that it becomes part of the arm.
        square: Whether no axis may tilt, not even with the base.

    Attributes:
        allowed: The parameters of those parts.
        distinct: Those of them that measurements of this kind can tell apart.
    """

    def __init__(
        self,
        model: ErrorModel,
        parts: Collection[str],
        poses: bool,
        known_frame: bool,
        square: bool,
    ) -> None:
        self.model, self.known_frame, self.allowed = model, known_frame, of_parts(model, parts)
        if known_frame and "base" in parts:
            self.allowed[:6], self.allowed[6:13] = False, True
        if square:
            self.allowed &= ~of_parts(model, ["tilts"])
        if not poses:  # a point has no orientation
            self.allowed[-3:] = False
        self.distinct = distinct(model, self.allowed, poses)

    def fit(self, q: Array, measured: Array) -> Fitted:
        """Fits the frames, then all that might be told, and then only what these rows do tell."""
        model = self.model
        rigid = solve(model, q, measured, self.distinct & of_parts(model, FRAMES))
        trial = solve(model, q, measured, self.distinct, rigid)
        free = determined(model, self.distinct, q, measured, trial)
        return Fitted(rigid, solve(model, q, measured, free, trial), free)

    def errors(self, fitted: Fitted, q: Array, measured: Array) -> tuple[Array, Array]:
        """The errors on these rows, before the fit and after.

        With no frame stated, before has the best frames.
        """
        model, rigid = self.model, fitted.rigid.errors
        if self.known_frame and not model.in_hand:
            rigid = np.zeros(len(rigid))
            model = ErrorModel(model.arm, model.origins(rigid)[0], np.eye(4))
        before = model.misses(rigid, q, measured)
        return lengths(before), lengths(self.model.misses(fitted.solution.errors, q, measured))

    def cross_validated(self, q: Array, measured: Array) -> tuple[Array, Array]:
        """As `errors`, but each row's are of a fit that has not seen it."""
        # A pose that was measured twice must not be held out from itself.
        numbers = pose_numbers(self.model.arm, q)
        folds = np.random.default_rng(0).permutation(numbers.max() + 1)[numbers] % _FOLDS
        before, after = np.empty((2, len(q), measured.ndim - 1))
        for out in (folds == k for k in range(_FOLDS)):
            fitted = self.fit(q[~out], measured[~out])
            before[out], after[out] = self.errors(fitted, q[out], measured[out])
        return before, after


def pose_numbers(arm: Kinematics, q: Array) -> npt.NDArray[np.intp]:
    """For each row, a number from 0 that it shares with the rows of about the same joints."""
    _, numbers = np.unique(np.round(q / arm.joint_scale, 2) + 0.0, axis=0, return_inverse=True)
    return np.asarray(numbers.ravel())
