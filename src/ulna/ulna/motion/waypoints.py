"""Reads the steps of a motion from a table."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError, listed
from ulna.formats.joint_columns import JOINT, heading_of, joint_column, spelled
from ulna.formats.quantities import Dimension, Units, find_unit, plain
from ulna.formats.table import Table, read_table
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.geometry import as_offset, pose
from ulna.ik.goals import Axis, Orientation, Pose, Position, Target
from ulna.kinematics import Kinematics
from ulna.kinematics.named_poses import Poses, pose_called
from ulna.motion.axis_cone import LEAST_ANGLE, AxisCone
from ulna.motion.spline_rows import StepList
from ulna.motion.steps import (
    MAX_STEPS,
    Arc,
    Attach,
    Detach,
    FreeMove,
    JointMove,
    JointSpline,
    Line,
    PoseMove,
    Spline,
    Step,
)
from ulna.values import Array, ArrayLike, angle_text

VERSION = 1
SETTINGS = ("version", "units")

_XYZ, _RPY, _VIA = ("x", "y", "z"), ("roll", "pitch", "yaw"), ("via_x", "via_y", "via_z")
_TARGET, _PACE = (*_XYZ, *_RPY, "direction"), ("speed", "speed_scale", "blend")
_COLUMNS = ("move", *_TARGET, *_VIA, "speed", "speed_scale")
# These are columns too, unless the robot has a joint of that name.
_UNRESERVED = ("object", "pose", "max_tilt", "blend", "time", "tolerance")
_ONLY_IN = {
    "pose": "joint, gripper or free",
    "max_tilt": "free",
    "time": "spline",
    "tolerance": "spline",
}
_MOVES = {  # the columns that each takes, beside those of the joints
    "joint": ("pose", *_PACE),
    "gripper": ("pose", *_PACE),
    "pose": (*_TARGET, *_PACE),
    "line": (*_TARGET, *_PACE),
    "arc": (*_TARGET, *_VIA, *_PACE),
    "spline": (*_TARGET, "time", "tolerance", *_PACE),
    "free": (*_TARGET, "pose", "max_tilt", *_PACE),
    "attach": ("object",),
    "detach": ("object",),
}
_MOVES_OF_JOINTS = ("joint", "gripper", "free", "spline")
_PASSED_OVER = (
    r"n|no\.?|step|row|index|name|label|unnamed:_\d+|notes?|comments?|remarks?|description"
)
_SECONDS = {"speed": r"(?<=[a-z])\s*/\s*s$", "time": r"(?<=[\d.])\s*s$"}  # as a cell may end


def read_waypoints(
    path: str | os.PathLike[str],
    arm: Kinematics,
    *,
    work: ArrayLike | None = None,
    poses: Poses | None = None,
) -> list[Step]:
    """A step for each row, except that spline rows which follow one another make one spline.

    Columns may be named after any independent joint of the arm's model.

    Args:
        work: The one that `plan_motion` will be given. Only a row with both joints and `max_tilt`
            needs it, to state its cone in that frame.
        poses: Those that the column `pose` may name. By default, the arm's.

    Raises:
        DescriptionError: Names the line that cannot be used, and why.
    """
    file = Path(path).expanduser()
    table = read_table(file, partial(_column_name, tuple(arm.model.home)), ("move",), SETTINGS)
    table.settings.check_version(VERSION)
    if not 1 <= len(table.rows) <= MAX_STEPS:
        raise DescriptionError(f"must have 1 to {MAX_STEPS:,} rows below its header", file)
    frame = pose() if work is None else as_offset(work, "work")
    reader = _RowReader(arm, table, frame, getattr(arm, "poses", {}) if poses is None else poses)
    gathered = StepList()
    for row in table.rows:
        with located(row.file, row.line):
            gathered.add(reader.read(row))
    return gathered.steps


def joint_heading(joint: str) -> str:
    """What heads a joint's column. It is the joint's name, unless that means something else."""
    return heading_of(joint, _COLUMNS)


def _column_name(joints: Sequence[str], heading: str) -> str | None:
    text = spelled(heading)
    if text in _COLUMNS:
        return text
    if column := joint_column(joints, heading, text, text.removeprefix("joint_")):
        return column
    if (text := re.sub(r"^time_?[(\[]?s[)\]]?$", "time", text)) in _UNRESERVED:
        return text
    if re.fullmatch(_PASSED_OVER, text):
        return None
    raise UnknownNameError("column", heading, (*_COLUMNS, *_UNRESERVED, *joints))


def _check_cells(row: Section, move: str) -> None:
    """Raises an InputError if a row fills a cell that its kind of move has no use for."""
    unused = [
        key.removeprefix(JOINT)
        for key in row
        if key not in ("move", *_MOVES[move])
        and not (move in _MOVES_OF_JOINTS and key.startswith(JOINT))
    ]
    if not unused:
        return
    if set(unused) <= set(_PACE):
        advice = "nothing moves in it"
    elif len(unused) == 1 and unused[0] in _ONLY_IN:
        advice = f"only a {_ONLY_IN[unused[0]]} row does"
    else:
        advice = "give it its own row"
    raise InputError(f"{_a_row(move)} takes no {listed(unused)}; {advice}")


def _a_row(move: str) -> str:
    return f"{'an' if move.startswith('a') else 'a'} {move} row"


class _RowReader:
    def __init__(self, arm: Kinematics, table: Table, work: Array, poses: Poses) -> None:
        self.arm, self.work, self.poses = arm, work, poses
        with table.settings.at("units"):
            self.units = Units.of(table.settings.get("units", ""))
        self.headed = {key: unit for key, word in table.units.items() if (unit := find_unit(word))}

    def read(self, row: Section) -> Step:
        with located(row.file, row.line):
            move = plain(row.get("move", ""))
            if move not in _MOVES:
                raise UnknownNameError("move", move, _MOVES)
            joints = {key.removeprefix(JOINT): key for key in row if key.startswith(JOINT)}
            _check_cells(row, move)
            if move in ("attach", "detach"):
                if "object" not in row:
                    raise InputError(f"{_a_row(move)} needs a name in the column `object`")
                return (Attach if move == "attach" else Detach)(row["object"])
            pace: dict[str, Any] = {
                key: self._number(row, key, None if key == "speed_scale" else "length")
                for key in _PACE
                if key in row
            }
            if move == "free":
                return replace(self._free_move(row, joints), **pace)
            if move == "spline":
                return self._spline_point(row, joints, pace)
            if move in _MOVES_OF_JOINTS:
                return JointMove(self._joints(row, move, joints), **pace)
            target = self._target(row)
            if move != "arc":
                return (Line if move == "line" else PoseMove)(target, **pace)
            if not (via := self._triple(row, _VIA, "length")):
                raise InputError(f"an arc needs {listed(_VIA)}")
            return Arc(via, target, **pace)

    def _spline_point(self, row: Section, keys: Mapping[str, str], pace: dict[str, Any]) -> Step:
        self._check_aim(row, "spline", keys)
        if "time" in row:
            pace["times"] = [self._number(row, "time", None)]
        if "tolerance" in row:
            pace["tolerance"] = self._number(row, "tolerance", "angle" if keys else "length")
        if not keys:
            return Spline([self._target(row)], **pace)
        if empty := [name for name in self.arm.joint_names if name not in keys]:
            raise InputError(f"a spline row needs every joint, but {listed(empty)} is empty")
        joints = self._joints(row, "spline", keys)
        return JointSpline([[joints[name] for name in self.arm.joint_names]], **pace)

    def _check_aim(self, row: Section, move: str, keys: Mapping[str, str]) -> None:
        """For a row that gives either a target, or the arm's joints in the columns `keys`."""
        has_joints = bool(keys) or "pose" in row
        if has_joints == any(key in row for key in _TARGET):
            problem = "not both" if has_joints else "and has neither"
            raise InputError(f"a {move} row needs a target or joints' positions, {problem}")
        if outside := [name for name in keys if name not in self.arm.joint_names]:
            raise InputError(f"a {move} row cannot move {listed(outside)}; give it a gripper row")

    def _free_move(self, row: Section, keys: Mapping[str, str]) -> FreeMove:
        self._check_aim(row, "free", keys)
        move = (
            FreeMove(joints=self._joints(row, "free", keys))
            if keys or "pose" in row
            else FreeMove(self._target(row))
        )
        if "max_tilt" not in row:
            return move
        angle = self._number(row, "max_tilt", "angle")
        if not LEAST_ANGLE <= angle <= math.pi:
            limits = f"{angle_text(LEAST_ANGLE)} to {angle_text(math.pi)}"
            raise InputError(f"max_tilt must be from {limits}, not {angle_text(angle)}")
        return replace(move, keep=AxisCone(self._final_direction(move), angle))

    def _final_direction(self, move: FreeMove) -> Array:
        """Where the tool's z axis points at the end of a move, in the work frame."""
        if isinstance(move.joints, Mapping):
            if empty := [name for name in self.arm.joint_names if name not in move.joints]:
                raise InputError(
                    f"max_tilt needs all the arm's joints, but {listed(empty)} is empty"
                )
            return np.asarray(self.work[:3, :3].T @ self.arm.fk(move.joints)[:3, 2])
        if isinstance(move.target, Axis):
            return np.asarray(move.target.direction)
        if isinstance(move.target, Pose | Orientation):
            return np.asarray(move.target.rotation)[:, 2]
        raise InputError("max_tilt needs a direction, or roll, pitch and yaw, to measure from")

    def _joints(self, row: Section, move: str, keys: Mapping[str, str]) -> dict[str, float]:
        joints = {
            name: self._number(
                row, key, "length" if self.arm.model.joints[name].slides else "angle"
            )
            for name, key in keys.items()
        }
        if "pose" in row:
            if joints:
                raise InputError("give the name of a pose or joints' positions, not both")
            joints = pose_called(row["pose"], self.poses)
        if not joints:
            raise InputError(f"a {move} row needs a value in a joint's column, or a pose's name")
        if move == "gripper" and (own := [name for name in joints if name in self.arm.joint_names]):
            raise InputError(f"a gripper row cannot move {listed(own)}; make it a joint row")
        return joints

    def _target(self, row: Section) -> Target:
        xyz, rpy = self._triple(row, _XYZ, "length"), self._triple(row, _RPY, "angle")
        if "direction" in row:
            if rpy:
                raise InputError("give roll, pitch and yaw or a direction, not both")
            return Axis(plain(row["direction"]).lstrip("'+"), xyz)
        if rpy:
            return Pose(pose(xyz, rpy)) if xyz else Orientation(pose(rpy=rpy))
        if not xyz:
            raise InputError("the row needs x, y and z, or an orientation")
        return Position(xyz)

    def _triple(self, row: Section, keys: Sequence[str], kind: Dimension) -> list[float] | None:
        """A blank beside a number could be a zero, a repeat or a slip, so it is refused."""
        empty = [key for key in keys if key not in row]
        if 0 < len(empty) < len(keys):
            raise InputError(f"{listed(keys)} go together, but {listed(empty)} is empty")
        return None if empty else [self._number(row, key, kind) for key in keys]

    def _number(self, row: Section, key: str, kind: Dimension | None) -> float:
        with located(row.file, row.line, key.removeprefix(JOINT)):
            cell = re.sub(_SECONDS[key], "", plain(row[key])) if key in _SECONDS else row[key]
            units = self.units
            if own := self.headed.get(key):
                if own[0] != kind:
                    raise InputError(f"cannot be in {own[1]}")
                units = replace(units, **{own[0]: own[1]})
            elif kind and not getattr(units, kind):
                others = {unit for of, unit in self.headed.values() if of == kind} - {"m", "rad"}
                if others and re.fullmatch(r"[-+\d.,e\s]*[1-9][-+\d.,e\s]*", plain(cell)):
                    stated = listed(sorted(others))
                    raise InputError(f"has no unit, while other columns are in {stated}. State it")
            return units.number(cell, kind)
