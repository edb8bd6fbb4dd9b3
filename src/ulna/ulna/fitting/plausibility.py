"""Refuses measurements that are not of this arm. A fit would bend it to them, and then move it."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ulna.errors import InputError
from ulna.fitting.alignment import aligned
from ulna.fitting.error_model import FRAMES, LINKS, PARTS, ErrorModel
from ulna.fitting.least_squares import Solution
from ulna.fitting.selection import of_parts
from ulna.geometry import pose_error
from ulna.kinematics import Kinematics
from ulna.values import Array, angle_text, length_text

# In arm sizes, and in radians: the most that noise may be, and that a link or the base may be off.
_MOST_NOISE, _MOST_ERROR = np.array([0.02, 0.1]), 0.1
_MOST_SCALE = 8.0  # arm sizes that the measured points may lie from their middle


def check_spread(arm: Kinematics, q: Array, measured: Array) -> None:
    """Raises InputError for lengths that are evidently in another unit."""
    points = measured[:, :3, 3] if measured.ndim == 3 else measured
    seen = float(np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1)))
    if seen > _MOST_SCALE * arm.size:
        raise InputError(
            f"the measured points lie about {seen:.3g} m apart, and the arm is only "
            f"{length_text(arm.size)} long. Are they in metres?"
        )
    if np.abs(q[:, arm.wraps]).max(initial=0) > 4 * math.tau:
        raise InputError("a joint's reading is over four whole turns. Are they in radians?")


def check_fit(
    model: ErrorModel, q: Array, measured: Array, solution: Solution, parts: Collection[str]
) -> None:
    """Raises InputError if the best fit is still far off, or is another arm altogether."""
    arm = model.arm
    noise = solution.noise / (arm.size, 1.0)[: len(solution.noise)]
    moved = np.abs(solution.errors * model.levers) * of_parts(model, LINKS)
    if (noise > _MOST_NOISE[: len(noise)]).any():
        by = " and ".join(
            f(2 * x) for f, x in zip((length_text, angle_text), solution.noise, strict=False)
        )
        fault = f"the best fit still misses them by about {by}"
    elif moved.max() > _MOST_ERROR * arm.size:
        fault = f"{model.parameters[moved.argmax()].name} would have to be far from its description"
    else:
        return
    hint = _reversed_joint(model, q, measured) or "Check the units, and the order of the joints"
    if measured.ndim == 3 and not model.in_hand and hint.startswith("Check"):
        hint += ". If the camera rides on the arm, say that it is in hand"
    if not {*FRAMES, "zeros"} <= set(parts):
        hint += ". Or let more parts be fitted"
    raise InputError(f"the measurements do not fit this arm: {fault}. {hint}")


def check_frame(arm: Kinematics, error: Array) -> None:
    """Raises InputError if the base is far from where a stated frame has it."""
    metres, radians = pose_error(error, np.eye(4))
    if metres > _MOST_ERROR * arm.size or radians > 2 * _MOST_ERROR:
        raise InputError(
            f"the measurements are not in the stated frame, but {length_text(metres)} and "
            f"{angle_text(radians)} from it. State none, and it is found"
        )


def _reversed_joint(model: ErrorModel, q: Array, measured: Array) -> str:
    """Names a joint whose readings fit far better with the opposite sign, if there is one."""
    arm, every = model.arm, slice(None, None, 1 + len(q) // 40)
    q, measured = q[every], measured[every]

    def miss(signs: Array) -> float:
        other = aligned(arm, q * signs, measured, None, PARTS, model.in_hand)
        misses = other.misses(np.zeros(len(other.levers)), q * signs, measured)
        return float(np.median(np.linalg.norm(misses[:, :3], axis=1)))

    misses = [miss(signs) for signs in 1 - 2 * np.eye(arm.dof)]
    if min(misses) < 0.3 * miss(np.ones(arm.dof)):
        return f"Does {arm.joint_names[int(np.argmin(misses))]} turn the other way?"
    return ""
