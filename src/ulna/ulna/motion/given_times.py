"""Times a path that must be followed at given times."""

from __future__ import annotations

import math

import numpy as np

from ulna.motion.efforts import EffortLimits
from ulna.motion.knots import KNOT_SPACING, Loads, check_duration
from ulna.motion.refusals import Refusal, place_text
from ulna.motion.sampling import Sampler, TimeScaling
from ulna.motion.speed_caps import Stretch, TimingGrid
from ulna.statuses import PlanStatus
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_MOST_SLOWINGS = 20


def given_knots(
    stretch: Stretch,
    grid: TimingGrid,
    sampler: Sampler,
    elapsed: float,
    efforts: EffortLimits | None,
) -> tuple[TimeScaling, Trajectory] | None:
    """The knots of a piece that has a `rate`, or None if none are near enough to its path.

    Raises:
        Refusal: The times break a limit. It says how much longer they must be.
    """
    path, rate = stretch.piece, stretch.piece.rate
    assert rate
    for _ in range(_MOST_SLOWINGS):
        check_duration(elapsed + path.length / rate)
        times = knot_times(path.length / rate)
        steady = TimeScaling(times, rate * times, np.full(len(times), rate), 0 * times)
        timed = sampler.knots(steady)
        progress, knots = timed or (steady, sampler.at_knots(steady))
        loads = Loads.of(knots, sampler.limits, stretch.share)
        slowing = max(float(loads.slowing.max()), float((rate / grid.fastest).max()))
        for_effort, weakest = efforts.slowing(knots) if efforts else (np.zeros(1), "")
        slowing = max(slowing, float(for_effort.max()))
        if slowing <= 1 or not path.may_slow:
            break
        rate /= 1.005 * slowing
    if slowing <= 1:
        return timed
    if for_effort.max() < slowing:
        u, what = _worst_load(stretch, grid, progress, loads)
    else:
        u, what = progress.u[for_effort.argmax()], f"{weakest} would pass its effort limit"
    factor = math.ceil(101 * slowing) / 100
    advice = f"make the times {factor:g} times as long, or smooth any noise with a tolerance"
    row = path.rows_at(np.array([u]))
    where = place_text(row[0, -1], stretch.segment.tool_points(row)[0])
    raise Refusal(PlanStatus.TOO_FAST, f"{what}; {advice}", where)


def knot_times(seconds: float) -> Array:
    """Even times from zero to `seconds`, as far apart as a plan's knots usually are."""
    return np.linspace(0, seconds, math.ceil(seconds / KNOT_SPACING - 1e-9) + 1)


def _worst_load(
    stretch: Stretch, grid: TimingGrid, progress: TimeScaling, loads: Loads
) -> tuple[float, str]:
    """Where a limit of speed, acceleration or jerk is broken most, and which."""
    slowing, passive = loads.slowing, progress.rates[0] / grid.fastest
    if passive.max() > slowing.max():
        u, what = grid.u[passive.argmax()], "a passive joint would pass its speed limit"
    else:
        kind, k, j = np.unravel_index(slowing.argmax(), slowing.shape)
        name, limit = stretch.piece.limits.joint_names[j], Loads._fields[kind]
        u, what = progress.u[k], f"{name} would need {loads[kind][k, j]:.0%} of its {limit} limit"
    if stretch.share < 1:
        what += f" at a speed_scale of {stretch.share:g}"
    return u, what
