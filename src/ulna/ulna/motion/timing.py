"""The third stage of planning: when the arm is at each point of a path."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.kinematics.linkage import Linkage
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.joint_path import JointPath
from ulna.motion.knots import KNOT_SPACING, stays_on_path
from ulna.motion.path import MotionPath, PathSegment, labelled
from ulna.motion.position_limits import clear_of_limits
from ulna.motion.refusals import Refusal, place_text
from ulna.motion.steps import check_pace
from ulna.motion.trapezoid import trapezoid_knots
from ulna.motion.two_pass import two_pass_knots
from ulna.trajectory.binding import binding_of
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, as_positive

_PASSIVE_SHARE = 0.97  # of a passive joint's speed limit, since its speed varies within an interval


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
    linkage = path.arm.linkage_of(path.limits.joint_names)
    for segment in path.segments:
        share, cap = segment.speed_scale or speed_scale, segment.speed or speed
        limits = _scaled(segment.limits, share)
        try:
            for piece in segment.pieces:
                fastest = _fastest(piece, segment, cap, linkage, share)
                timeline.add(_time_piece(piece, segment, limits, fastest, timeline.now, cancelled))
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
    if binding := binding_of(trajectory, linkage, path.start):  # its cubics may bulge off the path
        raise Refusal("joint_limits", binding)
    return TimedPath(trajectory, tuple(step_ends.values()))


def _scaled(limits: MotionLimits, share: float) -> MotionLimits:
    if share == 1:
        return limits
    velocity, acceleration = share * limits.velocity, share * limits.acceleration
    return replace(limits, velocity=velocity, acceleration=acceleration)


def _fastest(
    piece: JointPath, segment: PathSegment, speed: float | None, linkage: Linkage, share: float
) -> Array | None:
    """The greatest du/dt in each interval of the piece's grid, if anything but its joints caps it.

    That is the tool's `speed`, or `share` of the speed limits of a closed chain's passive joints.
    """
    passive = bool(linkage) and np.isfinite(linkage.velocity).any()
    if speed is None and not passive:
        return None
    rows = piece.samples()
    seconds = np.full(len(rows) - 1, 1e-30)
    if speed is not None:
        seconds += np.linalg.norm(np.diff(segment.tool_points(rows), axis=0), axis=1) / speed
    if passive:
        travel = np.abs(np.diff(linkage.positions(rows[:, :-1]), axis=0))
        seconds = np.fmax(seconds, (travel / linkage.velocity).max(axis=1) / share / _PASSIVE_SHARE)
    return np.asarray(np.diff(piece.grid()) / seconds)


def _time_piece(
    piece: JointPath,
    segment: PathSegment,
    limits: MotionLimits,
    fastest: Array | None,
    elapsed: float,
    cancelled: Cancelled,
) -> Trajectory:
    """The columns of the piece's nodes in time, from rest at time 0 to rest."""
    poll(cancelled)
    if piece.is_straight and fastest is None:
        trapezoid = trapezoid_knots(piece, limits, elapsed)
        if stays_on_path(trapezoid, segment.deviation, cancelled):
            return trapezoid
    if fastest is None:
        fastest = np.full(len(piece.grid()) - 1, np.inf)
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
