"""The third stage of planning: when the arm is at each point of a path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.kinematics.linkage import Linkage
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.curve_timing import curve_knots
from ulna.motion.given_times import given_knots
from ulna.motion.joint_path import JointPath
from ulna.motion.knots import KNOT_SPACING
from ulna.motion.path import MotionPath, PathSegment, joint_scale, labelled
from ulna.motion.position_limits import clear_of_limits
from ulna.motion.refusals import Refusal, place_text
from ulna.motion.sampling import Sampler
from ulna.motion.speed_caps import Stretch, grid_of, passive_speeds_matter
from ulna.motion.steps import check_pace
from ulna.motion.trapezoid import trapezoid_knots
from ulna.statuses import PlanStatus
from ulna.trajectory.binding import binding_of
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory, concatenated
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
        speed_scale: The share of the limits of speed, acceleration and jerk to use, likewise.

    Raises:
        InputError: The motion would last over an hour.
        Refusal: No timing keeps the limits, the path tolerance and any given times, or it was
            cancelled.
    """
    check_pace(speed, as_positive(speed_scale, "speed_scale"))
    linkage, now = path.arm.linkage_of(path.limits.joint_names), 0.0
    parts: list[Trajectory] = []
    step_ends: dict[int, float] = {}
    for segment, run in _runs(path.segments, speed, speed_scale):
        try:
            poll(cancelled)
            if run:
                knots, ends = _time_run(path, run, linkage, now, cancelled)
            else:
                knots = _waiting(path.limits, parts[-1].positions[-1] if parts else path.start)
                ends = {segment.number: knots.duration}
        except (Refusal, InputError) as failure:
            raise labelled(failure, segment.label) from None
        step_ends |= {number: now + end for number, end in ends.items()}
        parts.append(knots)
        now += knots.duration

    trajectory = clear_of_limits(_in_turn(parts), path.segments[0].limits)
    if path.driven != trajectory.joint_names:
        trajectory = trajectory.of_joints(path.driven)
    if binding := binding_of(trajectory, linkage, path.start):  # it may bulge off the path
        raise Refusal(PlanStatus.JOINT_LIMITS, binding)
    for number in range(1, path.segments[-1].number + 1):  # one that is passed through at once
        step_ends.setdefault(number, step_ends.get(number - 1, 0.0))
    return TimedPath(trajectory, tuple(step_ends[number] for number in sorted(step_ends)))


def _runs(
    segments: Sequence[PathSegment], speed: float | None, share: float
) -> Iterator[tuple[PathSegment, list[Stretch]]]:
    """The stretches from each rest to the next, with the segment that they begin in.

    There are none for a segment that goes nowhere, and is to end at rest.
    """
    run: list[Stretch] = []
    for segment in segments:
        if not (segment.pieces or segment.blend or run):
            yield segment, []
        for piece in segment.pieces:
            cap = None if piece.rate else segment.speed or speed
            run.append(Stretch(piece, segment, cap, segment.speed_scale or share))
            if piece.rests:
                yield run[0].segment, run
                run = []


def _time_run(
    whole: MotionPath,
    run: Sequence[Stretch],
    linkage: Linkage,
    elapsed: float,
    cancelled: Cancelled,
) -> tuple[Trajectory, dict[int, float]]:
    """Its knots, from rest at time 0 to rest, and by their numbers, when its steps end."""
    path, first, limits = JointPath.joined([s.piece for s in run]), run[0], whole.limits
    if path.is_straight and first.speed is None and not passive_speeds_matter(linkage):
        knots = trapezoid_knots(path, limits.scaled(first.share), elapsed)
        if not whole.efforts or whole.efforts.slowing(knots)[0].max() <= 1:
            return knots, {first.segment.number: knots.duration}

    leeway = min(stretch.segment.leeway for stretch in run)
    leeways = leeway * joint_scale(whole.arm, limits.joint_names)
    grid, sampler = grid_of(path, run, linkage), Sampler(path, limits, leeways, cancelled)
    if path.rate:
        timed = given_knots(first, grid, sampler, elapsed, whole.efforts)
    else:
        timed = curve_knots(grid, sampler, linkage, elapsed, whole.efforts)
    if not timed:
        where = place_text(path.nodes[0, -1], first.segment.tool_points(path.nodes[:1])[0])
        reason = "no timing keeps both the limits and the path tolerance"
        raise Refusal(PlanStatus.NOT_CONVERGED, reason, where)
    progress, knots = timed
    joins = np.cumsum([stretch.piece.length for stretch in run[:-1]])
    ends = *np.interp(joins, progress.u, progress.times).tolist(), knots.duration
    return knots, {stretch.segment.number: end for stretch, end in zip(run, ends, strict=True)}


def _waiting(limits: MotionLimits, q: Array) -> Trajectory:
    """A moment at rest, for a step that goes nowhere."""
    still, times = np.zeros((2, len(q))), np.array([0.0, KNOT_SPACING])
    return Trajectory(
        limits.joint_names, times, q + still, still, still if limits.bounds_jerk else None
    )


def _in_turn(parts: Sequence[Trajectory]) -> Trajectory:
    """One trajectory of several, each of which begins at its own time 0 where the last ends."""
    first, *others = parts
    if not others:
        return first
    starts = accumulate(part.duration for part in parts)
    later = (part.knots(slice(1, None)).shifted(t) for part, t in zip(others, starts, strict=False))
    return concatenated([first, *later])
