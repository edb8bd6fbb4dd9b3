"""Writes the steps that a pendant teaches as a waypoint file."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ulna.errors import InputError
from ulna.formats.joint_columns import JOINT
from ulna.geometry import rpy_of
from ulna.ik.goals import Pose, Position
from ulna.kinematics import Kinematics
from ulna.motion.steps import FreeMove, JointMove, JointSpline, Line, Step
from ulna.motion.waypoints import VERSION, joint_heading

_TARGET = "x", "y", "z", "roll", "pitch", "yaw"
_MM, _DEGREES = 1e3, 180 / np.pi


def waypoint_text(arm: Kinematics, steps: Sequence[Step]) -> str:
    """A file for `read_waypoints`, in millimetres and degrees. It states no speeds.

    Args:
        steps: Joint and free moves to joints by name, splines of the joints, and lines to a `Pose`
            or a `Position` of the tip.
    """
    rows = [row for step in steps for row in _rows(arm, step)]
    joints = {JOINT + name: joint_heading(name) for name in arm.model.independent_joints}
    headings = {"move": "move", **{key: key for key in _TARGET}, **joints}
    used = [key for key in headings if any(key in row for row in rows)]
    text = io.StringIO(f"version: {VERSION}\nunits: mm deg\n")
    text.seek(0, io.SEEK_END)
    writer = csv.DictWriter(text, used, lineterminator="\n")
    writer.writerows([{key: headings[key] for key in used}, *rows])
    return text.getvalue()


def _rows(arm: Kinematics, step: Step) -> Iterator[dict[str, str]]:
    if isinstance(step, Line) and isinstance(goal := step.target, Pose | Position):
        turn = _DEGREES * rpy_of(goal.rotation) if isinstance(goal, Pose) else ()
        cells = map(_cell, (*(_MM * goal.position), *turn))
        yield {"move": "line", **dict(zip(_TARGET, cells, strict=False))}
    elif isinstance(step, JointSpline):
        for row in np.asarray(step.rows).tolist():
            yield _joint_row(arm, "spline", dict(zip(arm.joint_names, row, strict=True)))
    elif isinstance(step, JointMove | FreeMove) and isinstance(joints := step.joints, Mapping):
        straight = "joint" if joints.keys() & set(arm.joint_names) else "gripper"
        yield _joint_row(arm, "free" if isinstance(step, FreeMove) else straight, joints)
    else:
        raise InputError(f"this {type(step).__name__} cannot be written as a waypoint")


def _joint_row(arm: Kinematics, move: str, joints: Mapping[str, float]) -> dict[str, str]:
    row = {"move": move}
    for name, position in joints.items():
        unit, limits = _MM if arm.model.joints[name].slides else _DEGREES, arm.model.limits(name)
        # Just inside, so that rounding takes no joint past a limit.
        row[JOINT + name] = _cell(
            min(max(unit * position, unit * limits.lower + 1e-6), unit * limits.upper - 1e-6)
        )
    return row


def _cell(value: float) -> str:
    return f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")
