"""`fit_geometry`: from joint readings and measurements to the arm that they came from."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.errors import DescriptionWarning, InputError, UnknownNameError
from ulna.fitting import fitted_arm, plausibility
from ulna.fitting.alignment import aligned
from ulna.fitting.error_model import FRAMES, PARTS, ErrorModel
from ulna.fitting.fitter import Fitted, Fitter, pose_numbers
from ulna.formats.measurements import MAX_ROWS
from ulna.geometry import as_offset, as_pose, inverse, pose_error
from ulna.saving import save_arm
from ulna.values import Array, ArrayLike, Flags, angle_text, as_array, as_rows, check_finite

LEAST_ROWS = 6
_WORTH_TILTING = 0.67  # of the noise without tilts, that must be all that is left with them
_SLIGHT_TURN = 0.09  # radians
_TILTED = (
    "the fitted axes are tilted. With fewer than six joints, the arm may no longer point exactly "
    "down or keep to one plane, and then refuses such goals unless their tolerance is widened. "
    "To keep them, fit only the parts base, tool, zeros and lengths"
)


class Change(NamedTuple):
    """A fitted error of the geometry, and its standard deviation, in radians or metres.

    Attributes:
        value: The error.
        deviation: Its standard deviation.
        is_angle: Whether they are in radians. Otherwise they are in metres.
    """

    value: float
    deviation: float
    is_angle: bool


@dataclass(frozen=True, eq=False)
class GeometryFit:
    """What `fit_geometry` found. Lengths are metres and angles radians.

    Attributes:
        arm: The arm as it was measured. Its base is the measuring frame and its tip the marker, so
            its `fk` gives what the instrument would. To move the real one, use `in_own_base`.
        before: The mean distance from a measured position of the arm as it was described, on rows
            that the fit had not seen.
        after: The same for the arm as it is fitted.
        errors_before: Each of the distances behind `before`, (N, 1). For poses, (N, 2) with the
            angles.
        errors_after: The same for `after`.
        frame: The measuring frame's pose in the arm's own base.
        marker: Its pose in the frame of the tip as that was described.
        changes: Of each zero and each offset of a link that was fitted, by name.
        undetermined: Those that these rows cannot tell, which stay as described. More rows, or more
            varied ones, may.
        redundant: Those that no such rows could tell from others, which make up for them.
        outliers: The rows that were left out for missing by far more than the rest, from 0.
    """

    arm: Arm
    before: float
    after: float
    errors_before: Array
    errors_after: Array
    frame: Array
    marker: Array
    changes: dict[str, Change]
    undetermined: tuple[str, ...]
    redundant: tuple[str, ...]
    outliers: tuple[int, ...]
    _with_own_ends: Arm = field(repr=False)
    _in_hand: bool = field(repr=False)

    def in_own_base(self, keep_tool: bool | None = None) -> Arm:
        """The fitted arm with the base that it had, so that targets mean what they did.

        Args:
            keep_tool: Whether the tip stays where it was, and the marker becomes a link of its own.
                Otherwise the marker is the tool. By default, only a camera in hand is no tool.
        """
        arm = self._with_own_ends
        if arm.dof < 6 and any(name.endswith((".rx", ".ry", ".rz")) for name in self.changes):
            warnings.warn(_TILTED, DescriptionWarning, stacklevel=2)
        if np.allclose(self.marker, np.eye(4), rtol=0, atol=1e-12):
            return arm
        if self._in_hand if keep_tool is None else keep_tool:
            return fitted_arm.with_link(arm, "marker", arm.tip, self.marker)[0]
        if (turn := pose_error(self.marker, np.eye(4))[1]) > _SLIGHT_TURN:
            reason = f"the tool takes the marker's axes, which are turned by {angle_text(turn)}"
            remedy = "so targets mean something else. If the marker is not the tool, keep the tool"
            warnings.warn(f"{reason}, {remedy}", DescriptionWarning, stacklevel=2)
        return fitted_arm.with_tip_moved(arm, self.marker)

    def save(
        self, file: str | os.PathLike[str], *, keep_tool: bool | None = None, replace: bool = False
    ) -> list[Path]:
        """Writes the arm `in_own_base` as a URDF, or as a config and its URDF. Returns the files.

        Raises:
            InputError: A file is there already, and `replace` is not true.
        """
        return save_arm(self.in_own_base(keep_tool), file, replace)


def fit_geometry(
    arm: Arm,
    q: ArrayLike,
    measured: ArrayLike,
    *,
    frame: str | ArrayLike | None = None,
    eye_in_hand: bool = False,
    parts: Collection[str] | None = None,
    check: tuple[ArrayLike, ArrayLike] | None = None,
) -> GeometryFit:
    """Fits the joints' zeros, the links, the base and the tool to where a marker was measured.

    Args:
        arm: The arm as it is described.
        q: (N, n) joint readings, of 6 to 10,000 rows.
        measured: Positions (N, 3) or poses (N, 4, 4) of a marker that is fixed to the tip.
        frame: The one that they are in, if it is known: a link, or a pose in the base. The base's
            error then goes into the arm. Otherwise that frame is found.
        eye_in_hand: `measured` are poses of a fixed target, as a camera on the tip sees it. The
            camera is then the marker, and the target the measuring frame.
        parts: What may change: any of "base", "tool", "zeros", "lengths" and "tilts". By default
            all, but an arm of fewer than six joints gets tilts only if they gain much.
        check: Other (q, measured), to find `before` and `after` on. By default each fifth of the
            rows is held out in turn, and the arm is then fitted to them all.

    Returns:
        The fitted arm, what was changed, and the errors before and after.

    Raises:
        InputError: The rows are malformed, or are not of this arm. It names the likely cause.
    """
    q, measured = _checked(arm, q, measured, LEAST_ROWS)
    chosen, poses = _checked_parts(PARTS if parts is None else parts), measured.ndim == 3
    if eye_in_hand and not poses:
        raise InputError("a camera in hand must measure whole poses, and these are positions")
    stated = _stated_frame(arm, frame if frame is not None or "base" in chosen else arm.base)
    plausibility.check_spread(arm, q, measured)
    base = None if stated is None else inverse(stated)
    model = aligned(arm, q, measured, base, chosen, eye_in_hand)
    if stated is not None:
        found, *_, marker = model.origins(np.zeros(len(model.levers)))
        plausibility.check_frame(arm, stated @ found)
        model = ErrorModel(arm, inverse(stated), marker, eye_in_hand)

    fitter_for = partial(Fitter, model, chosen, poses, stated is not None)
    fitter = fitter_for(square=arm.dof < 6 and "tilts" not in chosen)
    whole = fitter.fit(q, measured)
    if parts is None and arm.dof < 6:
        square = fitter_for(square=True)
        plain = square.fit(q, measured)
        if (whole.solution.noise > _WORTH_TILTING * plain.solution.noise).all():
            fitter, whole = square, plain
    plausibility.check_fit(model, q, measured, whole.solution, chosen)

    if check is None:
        kept = ~whole.solution.outliers
        before, after = (errors[kept] for errors in fitter.cross_validated(q, measured))
    else:
        rows = _checked(arm, *check, least=1)
        if rows[1].ndim != measured.ndim:
            raise InputError("the rows to check on must be of the same kind: positions, or poses")
        before, after = fitter.errors(whole, *rows)
    link = frame if isinstance(frame, str) else arm.base
    return _result(arm, fitter, whole, (before, after), link)


def _result(
    arm: Arm,
    fitter: Fitter,
    fitted: Fitted,
    errors: tuple[Array, Array],
    link: str,
) -> GeometryFit:
    """`link` is the one that the measuring frame may be."""
    model, solution = fitter.model, fitted.solution
    base, *_, marker = model.origins(solution.errors)
    joints = arm.model.joints | {joint.name: joint for joint in model.joints(solution.errors)}
    own, in_base = arm.rebuilt(arm.model.changed(joints=joints.values())), inverse(base)
    if not np.allclose(arm.fk(arm.home, link), in_base, rtol=0, atol=1e-12):
        own, link = fitted_arm.with_link(own, "measuring_frame", arm.base, in_base)

    def names(flags: Flags) -> tuple[str, ...]:
        return tuple(model.parameters[k].name for k in np.flatnonzero(flags))

    changes = {
        parameter.name: Change(float(value), float(deviation), parameter.is_angle)
        for parameter, value, deviation, is_free in zip(
            model.parameters, solution.errors, solution.deviations, fitted.free, strict=True
        )
        if is_free and parameter.part not in FRAMES
    }
    return GeometryFit(
        fitted_arm.with_base(fitted_arm.with_tip_moved(own, marker), link),
        float(errors[0][:, 0].mean()),
        float(errors[1][:, 0].mean()),
        *errors,
        in_base,
        marker,
        changes,
        names(fitter.distinct & ~fitted.free),
        names(fitter.allowed & ~fitter.distinct),
        tuple(np.flatnonzero(solution.outliers).tolist()),
        own,
        model.in_hand,
    )


def _checked(arm: Arm, q: ArrayLike, measured: ArrayLike, least: int) -> tuple[Array, Array]:
    rows, seen = as_rows(q, arm.joint_names, "q"), as_array(measured, "the measurements")
    if seen.shape not in ((len(rows), 3), (len(rows), 4, 4)):
        wanted = f"positions {len(rows), 3} or poses {len(rows), 4, 4}"
        raise InputError(f"the measurements must be {wanted}, but have shape {seen.shape}")
    if len(rows) > MAX_ROWS:
        raise InputError(f"a fit takes {MAX_ROWS:,} rows at most, not {len(rows):,}")
    if (count := len(set(pose_numbers(arm, rows).tolist()))) < least:
        raise InputError(f"a fit needs {least} different poses at least, and these are {count}")
    check_finite(seen, "the measurements")
    if seen.ndim == 3:
        seen = np.array([as_pose(T, f"measurement {k}") for k, T in enumerate(seen)])
    return rows, seen


def _checked_parts(parts: Collection[str]) -> set[str]:
    chosen = set(parts.split() if isinstance(parts, str) else parts)
    for part in chosen - set(PARTS):
        raise UnknownNameError("part", part, PARTS)
    if not chosen:
        raise InputError(f"name a part to fit: {', '.join(PARTS)}")
    return chosen


def _stated_frame(arm: Arm, frame: str | ArrayLike | None) -> Array | None:
    if not isinstance(frame, str):
        return None if frame is None else as_offset(frame, "the frame")
    if arm.joints_moving(frame).any():
        raise InputError(f"the measuring frame must stand still, and the arm moves {frame}")
    return arm.fk(arm.home, frame)
