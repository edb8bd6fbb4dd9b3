"""Splines of the tool and of the joints, from the points of a step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ulna.errors import InputError
from ulna.geometry import quaternions_along, rotations_from_quaternions
from ulna.ik.goals import Goal, Turn
from ulna.ik.series import GoalSeries
from ulna.kinematics import Kinematics, native
from ulna.motion.curves import LEVER, LineOrArc, ToolCurve
from ulna.motion.joint_path import SMOOTHING_SHARE, JointPath, timed_path
from ulna.motion.points import Fit, fit_by_length, fit_in_time
from ulna.motion.refusals import Refusal
from ulna.motion.slowing import slowed_to_fit
from ulna.statuses import PlanStatus
from ulna.trajectory.interpolation import divided
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, length_text

_NUMBERS = 7  # for each goal: x, y and z, then a quaternion, or a direction and a cone's angle
_SAME_ROW = 1e-6  # radians, or arm sizes
_TIME_STEP = 0.05  # seconds between the points at which a spline in time is solved, at most
_NOISE_SHARE = 0.9  # of a spline's own tolerance. The rest is for the curve between its points


class ToolSpline(ToolCurve):
    """Goals that pass through those of a series, from where the arm is at `q`.

    Each goal's position and orientation become one row of numbers in metres, with a radian
    counting as `LEVER`. One spline passes through all the rows.

    Args:
        times: When each target is due, in seconds, if that is given.
        tolerance: Metres by which it may miss each, for smoothness.
        path_tolerance: Metres by which the tool may leave it in any case.
    """

    def __init__(
        self,
        arm: Kinematics,
        q: Array,
        series: GoalSeries,
        times: Array | None,
        tolerance: float,
        path_tolerance: float,
    ) -> None:
        self.goals, self.is_timed = series.first, times is not None
        start = LineOrArc(arm, q, series.first).packed([0.0])[0]
        values = native.goal_values(b"".join([start, *series.packed]))
        count = len(self.goals)
        own = [native.GoalValues(*(x[g::count] for x in values)) for g in range(count)]
        points = np.hstack([_numbers(*each) for each in zip(self.goals, own, strict=True)])

        least = SMOOTHING_SHARE * path_tolerance
        smoothing = max(_NOISE_SHARE * (tolerance - path_tolerance), least)
        near = max(tolerance, path_tolerance)
        fit = _fit(points, times, smoothing, near, least, "the tool", length_text)
        self._curve, self.corners = fit.whole(), fit.corners
        self.marks = np.unique(self._curve.times)
        if times is not None:  # the joints are to pause too, where the tool does
            self.marks = divided(self.marks, np.ceil(np.diff(self.marks) * times[-1] / _TIME_STEP))
        moves = np.diff(self._curve.positions, axis=0).reshape(-1, count, _NUMBERS)
        slides, turns = (np.linalg.norm(x, axis=2).sum(axis=0) for x in np.split(moves, [3], 2))
        self.extent = float((slides / arm.size + turns / LEVER).max())

    def goals_at(self, s: float) -> list[Goal]:
        """The goals at one share of the way."""
        values = native.goal_values(self.packed([s])[0])
        goals = []
        for goal, position, rotation, direction, angle, _ in zip(self.goals, *values, strict=True):
            aims = goal.turn in (Turn.AIM, Turn.CONE)
            turn = {"direction": direction} if aims else {"rotation": rotation}
            goals.append(goal.turned(np.eye(3), position=position, angle=float(angle), **turn))
        return goals

    def _each_packed(self, s: Array) -> list[list[bytes]]:
        rows = np.split(self._curve.positions_at(s), len(self.goals), axis=1)
        return [_packed(goal, numbers) for goal, numbers in zip(self.goals, rows, strict=True)]


def joint_spline(
    rows: Array,
    times: Array | None,
    tolerance: float,
    scale: Array,
    limits: MotionLimits,
    slowed_to: MotionLimits | None = None,
) -> list[JointPath]:
    """The pieces of a spline through `rows`, of which the first is where the joints are.

    Args:
        times: When each later row is due, in seconds, if that is given.
        tolerance: Radians or arm sizes by which it may miss each, for smoothness.
        scale: The move of each joint that counts as one radian.
        slowed_to: Limits that the times are to be stretched to, wherever they would break one.
    """
    points, near = (rows - rows[0]) / scale, max(tolerance, _SAME_ROW)
    smoothing = _NOISE_SHARE * tolerance
    fit = _fit(points, times, smoothing, near, _SAME_ROW, "the arm", "{:.2g} rad".format)

    def positions(part: Trajectory) -> Array:
        q = (rows[0] + scale * part.positions).clip(limits.lower, limits.upper)
        if part.duration == fit.parts[-1].duration:
            q[-1] = rows[-1]
        return np.asarray(q)

    def in_time(part: Trajectory, seconds: float) -> JointPath:
        rates = scale * part.velocities, scale * np.asarray(part.accelerations)
        curve = Trajectory(limits.joint_names, part.times, positions(part), *rates)
        return timed_path(curve, seconds, scale, limits)

    if times is not None:
        whole = fit.parts[0], float(times[-1])
        return [slowed_to_fit(*whole, in_time, slowed_to) if slowed_to else in_time(*whole)]
    if not (length := np.linalg.norm(np.diff(fit.whole().positions, axis=0), axis=1).sum()):
        return []
    return [
        JointPath(
            np.column_stack([positions(part), part.times]),
            length * (part.times - part.times[0]),
            limits,
        )
        for part in fit.parts
    ]


def _fit(
    points: Array,
    times: Array | None,
    smoothing: float,
    near: float,
    resolution: float,
    what: str,
    distance_text: Callable[[float], str],
) -> Fit:
    """`points` begin with the start. If that is `near` the first target, it stands for it."""
    gap = float(np.linalg.norm(points[1] - points[0]))
    is_there = gap <= near and len(points) > 2
    if times is None:
        return fit_by_length(np.delete(points, 1, 0) if is_there else points, smoothing, resolution)
    if times[0] > 0:
        return fit_in_time(points, np.append(0.0, times), smoothing)
    if not is_there:
        reason = f"its first point is due at once, but {what} is {distance_text(gap)} from there"
        raise Refusal(PlanStatus.TOO_FAST, f"{reason}; go there first, or begin the times later")
    return fit_in_time(np.delete(points, 1, 0), times, smoothing)


def _numbers(goal: Goal, values: native.GoalValues) -> Array:
    """(k, 7) for the start and each target. What the goal leaves free does not change."""
    if (differs := np.abs(values.kinds - values.kinds[0]).max(axis=1) > 1e-9).any():
        raise InputError(
            f"target {differs.argmax() - 1} is not of the same kind as the first, "
            "with the same axes free; give it a step of its own"
        )
    numbers, first = np.zeros((len(differs), _NUMBERS)), values.positions[0]
    numbers[:, :3] = first + (values.positions - first) @ (goal.fixed.T @ goal.fixed)
    if goal.turn in (Turn.FULL, Turn.TWIST):
        numbers[:, 3:] = 2 * LEVER * quaternions_along(values.rotations)  # which turn half as fast
    elif goal.turn is not Turn.FREE:
        cosines = (values.directions[:-1] * values.directions[1:]).sum(axis=1)
        if cosines.min() < -0.95:
            raise InputError(
                f"target {cosines.argmin()} points the opposite way to the one before; "
                "add one between them, to say which way to turn"
            )
        numbers[:, 3:] = LEVER * np.column_stack([values.directions, values.angles])
    return numbers


def _packed(goal: Goal, numbers: Array) -> list[bytes]:
    """The reverse of `_numbers`."""
    positions, turn = numbers[:, :3], numbers[:, 3:]
    if goal.turn is Turn.FREE:
        return native.moved_goals(goal.packed, positions)
    if goal.turn in (Turn.FULL, Turn.TWIST):
        turns = rotations_from_quaternions(turn) @ goal.rotation.T
        return native.moved_goals(goal.packed, positions, turns)
    directions = turn[:, :3] / np.linalg.norm(turn[:, :3], axis=1, keepdims=True)
    angles = (turn[:, 3] / LEVER).clip(0, np.pi)
    return native.moved_goals(goal.packed, positions, angles=angles, directions=directions)
