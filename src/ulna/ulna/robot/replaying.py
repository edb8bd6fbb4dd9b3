"""The steps that play a recording."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError, MoveError
from ulna.execution.progress import tolerance_scale
from ulna.formats.recording import SPACING, read_recording
from ulna.model.gripper import Gripper
from ulna.motion.handling import hand_grippers
from ulna.motion.knots import check_duration
from ulna.motion.planner import plan_motion
from ulna.motion.position_limits import outside_text
from ulna.motion.steps import JointSpline, check_distance
from ulna.robot.jobs import Ways, ways_to_joints
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import Array, as_positive

# All in radians. For a slide, a radian is the arm's size or the joint's travel.
NOISE = 0.015  # within which a recording is smoothed: an encoder's steps, and a hand's tremor
_LESS_NOISE = 0.004, 0.0
OVERTRAVEL = 0.1  # past a limit, as an arm that lies on its end stops is. It is played at the limit

_ON_TIME = 1.02  # of its recording's length. If a replay is longer, less smoothing is tried
_GLANCE = 0.1  # seconds of a recording's end, from which its speed there is judged
_EASING_SHARE = 0.6  # of the limits, for setting off and for coming to rest


def check_replay(pace: float, squeeze: float) -> None:
    """Raises an InputError unless they are what `Robot.replay` takes."""
    if as_positive(pace, "pace") > 1:
        raise InputError(f"pace is a share of the recording's own, at most 1, not {pace}")
    check_distance(squeeze, "squeeze")


def ways_to_replay(
    arm: Arm,
    file: str | os.PathLike[str],
    pace: float,
    gripper: bool,
    squeeze: float,
    careful: bool,
    defaults: Defaults,
    standing: Mapping[str, float],
) -> Ways:
    """The ways to the start of a recording, and then along it. See `Robot.replay`.

    Args:
        careful: Whether collisions are checked.
        standing: Where the joints are told to rest, if that is known.
    """
    check_replay(pace, squeeze)
    recording = read_recording(file, arm.model, arm.joint_names)
    names = [name for name in recording.joint_names if name not in arm.passive_joints]
    names = names if gripper else names[: arm.dof]
    limits, scale = MotionLimits.of(arm.model, names, defaults), tolerance_scale(arm, names)

    kept = _spaced(recording.times)
    rows = recording.positions[:, [recording.joint_names.index(name) for name in names]]
    outside = np.maximum(limits.lower - rows, rows - limits.upper)
    for k, j in np.argwhere(outside > OVERTRAVEL * scale)[:1].tolist():
        reason = f"{names[j]} is at {outside_text(arm.model, limits, j, rows[k, j])}"
        raise MoveError(MoveStatus.JOINT_LIMITS, f"{file}, line {recording.lines[k]}: {reason}")
    times, rows = recording.times[kept] / pace, rows[kept]
    check_duration(float(times[-1]))

    for each in (each for each in hand_grippers(arm) if each.joint in names):
        j = names.index(each.joint)
        ramp_time = limits.of_joints([each.joint]).ramp_time
        rows[:, j] = _squeezed(_rounded(times, rows[:, j], ramp_time), each, squeeze)
    # Smoothing needs room. A curve that was cut off at a limit would have a kink there.
    room = np.minimum(NOISE * scale, (limits.upper - limits.lower) / 2)
    rows = rows.clip(limits.lower + room, limits.upper - room)
    for _ in "start", "end":  # each in turn, by running the recording backward
        times, rows = _eased_in(times, rows, limits, NOISE * scale)
        times, rows = times[-1] - times[::-1], rows[::-1]

    # A gripper that the recording leaves alone is only put at its start.
    moves = np.ptp(rows, axis=0) > NOISE * scale
    moves[: arm.dof] = True
    columns = list(compress(names, moves))
    spline = JointSpline(
        rows[:, moves], joint_names=columns, times=times, tolerance=NOISE, slow_to_fit=True
    )
    start = dict(zip(names, rows[0].tolist(), strict=True))
    spline = _best_smoothed(arm, spline, start, defaults)

    # Each step ends with a wait for the servos to settle, so none is made for a hair's breadth.
    near = (spline.tolerance or 0) / 2
    for part in (arm.joint_names, names[arm.dof :]):
        gaps = [(standing.get(n, math.inf) - start[n]) / scale[names.index(n)] for n in part]
        if math.hypot(*gaps) <= near:
            start = {name: x for name, x in start.items() if name not in part}
    ways = ways_to_joints(arm, start, careful) if start else [[]]
    return [[*way, spline] for way in ways]


def _best_smoothed(
    arm: Arm, spline: JointSpline, start: Mapping[str, float], defaults: Defaults | None
) -> JointSpline:
    """Smoothing overshoots where a clean recording runs at a limit, so less may be quicker."""
    best, least, on_time = spline, math.inf, _ON_TIME * np.max(np.asarray(spline.times))
    for tolerance in (NOISE, *_LESS_NOISE):
        each = replace(spline, tolerance=tolerance)
        with suppress(InputError):  # noise that is followed may take over an hour
            plan = plan_motion(arm, each, start, defaults=defaults)
            if plan.trajectory and plan.trajectory.duration < least:
                best, least = each, plan.trajectory.duration
        if least <= on_time:
            break
    return best


def _eased_in(times: Array, rows: Array, limits: MotionLimits, noise: Array) -> tuple[Array, Array]:
    """The same path from rest, for a recording that begins in mid-motion."""
    if (k := int(times.searchsorted(_GLANCE))) < 3 or k == len(times):
        return times, rows  # its points are places to be, and no samples of a motion
    speeds = np.abs(np.polyfit(times[: k + 1], rows[: k + 1], 2)[1])
    if (speeds * _GLANCE < noise).all():
        return times, rows
    # In the ease, u runs from 0 to 1 and the recording's own time is T·(u³ − u⁴/2). Its pace then
    # rises from 0 to 1, with a greatest acceleration of 1.5·v/T and a greatest jerk of 6·v/T².
    v = speeds / _EASING_SHARE
    T = max((1.5 * v / limits.acceleration).max(), np.sqrt(6 * v / limits.jerk).max(), _GLANCE)
    T = min(T, times[-1] / 2)
    u = np.linspace(0, 1, math.ceil(T / SPACING) + 1)
    eased = np.column_stack([np.interp(T * (u**3 - u**4 / 2), times, x) for x in rows.T])
    later = times > T / 2 + SPACING / 2
    return np.append(T * u, times[later] + T / 2), np.vstack([eased, rows[later]])


def _rounded(times: Array, positions: Array, seconds: float) -> Array:
    """A mean over that many seconds. A finger stops dead on an object, which no plan may do."""
    grid = np.arange(0, times[-1] + SPACING, SPACING / 2)
    window = np.hanning(2 * round(min(seconds, 1.0) / SPACING) + 3)
    padded = np.pad(np.interp(grid, times, positions), len(window) // 2, "edge")
    means = np.convolve(padded, window / window.sum(), "valid")
    return np.asarray(np.interp(times, grid, means))


def _squeezed(positions: Array, gripper: Gripper, squeeze: float) -> Array:
    """That much nearer to closed, and no further."""
    assert gripper.open_position is not None and gripper.closed_position is not None
    closing = math.copysign(1, gripper.closed_position - gripper.open_position)
    room = (closing * (gripper.closed_position - positions)).clip(0, squeeze)
    return np.asarray(positions + closing * room)


def _spaced(times: Array) -> list[int]:
    """The rows to play. Between two that all but coincide, any noise would be a leap."""
    kept, seconds = [0], times.tolist()
    for k, time in enumerate(seconds):
        if time >= seconds[kept[-1]] + SPACING / 2:
            kept.append(k)
    return [*(kept[:-1] or kept), len(seconds) - 1]
