"""The third stage of planning: when the arm is at each point of a path."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import JointPath
from ulna.motion.knots import KNOT_SPACING, stays_on_path
from ulna.motion.path import MotionPath, PathSegment, labelled
from ulna.motion.position_limits import clear_of_limits
from ulna.motion.refusals import Refusal, place_text
from ulna.motion.steps import check_pace
from ulna.motion.trapezoid import trapezoid_knots
from ulna.motion.two_pass import two_pass_knots
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, as_positive


class TimedPath(NamedTuple):
    """A trajectory from rest at time 0 to rest, and the second at which each step of it ends."""

    trajectory: Trajectory
    step_ends: tuple[float, ...]


def time_path(
    path: MotionPath,
    *,
    speed: float | None = None,
    speed_scale: float = 1.0,
    cancelled: Cancelled = None,
) -> TimedPath:
    """The quickest way along a path that has passed its check, within the joints' limits.

    Args:
        speed: Caps the tool's speed in m/s, in segments that have no cap of their own.
        speed_scale: The share of the speed and acceleration limits to use, likewise.

    Raises:
        InputError: The motion would last over an hour.
        Refusal: No timing keeps both the limits and the path tolerance, or it was cancelled.
    """
    check_pace(speed, as_positive(speed_scale, "speed_scale"))
    timeline, step_ends = _Timeline(path.start), {}
    for segment in path.segments:
        limits = _scaled(segment.limits, segment.speed_scale or speed_scale)
        cap = segment.speed or speed
        try:
            for piece in segment.pieces:
                timeline.add(_time_piece(piece, segment, limits, cap, timeline.now, cancelled))
            if not segment.pieces:
                poll(cancelled)
                timeline.wait(KNOT_SPACING)
        except (Refusal, InputError) as failure:
            raise labelled(failure, segment.label) from None
        step_ends[segment.number] = timeline.now

    times, positions, velocities = timeline.joined()
    limits = path.limits.around(path.start)
    positions, velocities = clear_of_limits(times, positions, velocities, limits)
    columns = [limits.joint_names.index(name) for name in path.driven]
    trajectory = Trajectory(path.driven, times, positions[:, columns], velocities[:, columns])
    return TimedPath(trajectory, tuple(step_ends.values()))


def _scaled(limits: MotionLimits, share: float) -> MotionLimits:
    if share == 1:
        return limits
    velocity, acceleration = share * limits.velocity, share * limits.acceleration
    return replace(limits, velocity=velocity, acceleration=acceleration)


def _time_piece(
    piece: JointPath,
    segment: PathSegment,
    limits: MotionLimits,
    speed: float | None,
    elapsed: float,
    cancelled: Cancelled,
) -> Trajectory:
    """The columns of the piece's nodes in time, from rest at time 0 to rest."""
    poll(cancelled)
    if piece.is_straight and speed is None:
        trapezoid = trapezoid_knots(piece, limits, elapsed)
        if stays_on_path(trapezoid, segment.deviation, cancelled):
            return trapezoid
    widths = np.diff(piece.grid())
    fastest = np.full(len(widths), np.inf)
    if speed is not None:
        travel = np.linalg.norm(np.diff(segment.tool_points(piece.samples()), axis=0), axis=1)
        fastest = speed * widths / np.maximum(travel, 1e-30)
    if knots := two_pass_knots(piece, limits, fastest, segment.deviation, elapsed, cancelled):
        return knots
    where = place_text(piece.nodes[0, -1], segment.tool_points(piece.nodes[:1])[0])
    raise Refusal("not_converged", "no timing keeps both the limits and the path tolerance", where)


class _Timeline:
    """Gathers the knots of pieces that follow one another. `now` is the second of the last."""

    def __init__(self, start: Array) -> None:
        self.now = 0.0
        self._times, self._positions = [np.zeros(1)], [start[None]]
        self._velocities = [np.zeros((1, len(start)))]

    def add(self, knots: Trajectory) -> None:
        """Adds a timed piece, without its column s, or its first knot, which is already here."""
        self._append(knots.times[1:], knots.positions[1:, :-1], knots.velocities[1:, :-1])

    def wait(self, seconds: float) -> None:
        self._append(np.array([seconds]), self._positions[-1][-1:], self._velocities[0])

    def joined(self) -> tuple[Array, Array, Array]:
        """The times, positions and velocities of all the knots."""
        times = np.concatenate(self._times)
        return times, np.concatenate(self._positions), np.concatenate(self._velocities)

    def _append(self, times: Array, positions: Array, velocities: Array) -> None:
        self._times.append(self.now + times)
        self._positions.append(positions)
        self._velocities.append(velocities)
        self.now = float(self._times[-1][-1])
