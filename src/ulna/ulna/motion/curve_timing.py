"""Times a path that bends, or whose pace varies, from rest to rest.

The two passes give the quickest u(t) within the limits of speed, acceleration and effort. Its
acceleration switches abruptly, so under a jerk limit it is replaced by its own moving average,
which turns each switch into a ramp. Only u is averaged, so the arm stays on its path.

A controller follows polynomials through knots, not the path itself, so those are then measured.
Where they break a limit or leave the path, it is timed again, slower there or with closer knots.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ulna.kinematics.linkage import Linkage
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.efforts import EffortLimits
from ulna.motion.joint_path import JointPath
from ulna.motion.knots import (
    KNOT_SPACING,
    LEAST_SPACING,
    LONGEST_SPACING,
    RESERVE,
    SPEED_MARGIN,
    Loads,
    check_duration,
    whole_nanoseconds,
)
from ulna.motion.sampling import Sampler, TimeScaling
from ulna.motion.speed_caps import TimingGrid, at_points, held, tool_caps
from ulna.motion.two_pass import quickest_rates
from ulna.trajectory.binding import binding_of
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_LOCAL_ROUNDS, _ROUNDS = 12, 22  # after the first so many, it slows the whole path alike
_FEW_KNOTS = 24  # a brief motion has closer knots, to have this many
_MANY_KNOTS = 2000  # beyond which a motion is slowed, and not given closer ones
# Of a jerk limit: for changes of the path's curvature, and of the acceleration along it. The two
# seldom peak together, and it is eased where they do.
_BENDING_SHARE, _RISING_SHARE = 0.9, 0.95
_TOOL_SLACK = 1.02  # by which a cap on the tool may be passed, as the pace changes
_UNRESOLVED = 1.05  # a slowing that suggests a bend too tight for the knots
_SLIGHT = 1.004  # a slowing that costs less than another round


class _Profile(NamedTuple):
    """u̇ at the points u of a grid, and the second at which each is passed."""

    u: Array
    rates: Array
    times: Array

    @classmethod
    def of(cls, u: Array, rates: Array) -> _Profile:
        spans = 2 * np.diff(u) / np.maximum(rates[:-1] + rates[1:], 1e-100)
        return cls(u, rates, np.append(0.0, np.cumsum(spans)))

    def at(self, times: Array) -> Array:
        """u at these times. ü is constant within each interval."""
        k = (self.times.searchsorted(times, side="right") - 1).clip(0, len(self.u) - 2)
        mean_rates = (self.rates[k] + np.interp(times, self.times, self.rates)) / 2
        return np.asarray(self.u[k] + (times - self.times[k]) * mean_rates)


def curve_knots(
    grid: TimingGrid,
    sampler: Sampler,
    linkage: Linkage,
    elapsed: float,
    efforts: EffortLimits | None = None,
) -> tuple[TimeScaling, Trajectory] | None:
    """The quickest knots that keep the limits and the sampler's path. None if it finds none.

    `elapsed` is the seconds of motion before this path, which count toward the longest allowed.
    """
    path, limits, _, cancelled = sampler
    pacer = _Pacer(path, grid, limits, efforts, cancelled)
    profile = pacer.profile()
    stretch = max(1.0, 5 * LEAST_SPACING / float(profile.times[-1]))  # so that it has knots
    spacing = min(max(float(profile.times[-1]) / _FEW_KNOTS, LEAST_SPACING), KNOT_SPACING)
    for attempt in range(_ROUNDS):
        poll(cancelled)
        check_duration(elapsed + stretch * float(profile.times[-1]))
        even, sources = _progress(profile, pacer.window, spacing, stretch)
        timed = sampler.knots(even)
        if not timed or binding_of(timed[1], linkage, path.nodes[0, :-1]):
            stretch *= 1.0 if spacing > LEAST_SPACING else 1.5
            spacing = max(spacing / 2, LEAST_SPACING)
            continue
        progress, knots = timed
        # A polynomial that spans a change of pace may use the greater share.
        shares = grid.shares[grid.u[1:-1].searchsorted(progress.u)]
        loads = Loads.of(knots, limits, np.maximum(shares[:-1], shares[1:])[:, None])
        slowing = np.maximum(loads.slowing.max(axis=(0, 2)), pacer.over_tool_speed(progress))
        if efforts:
            slowing = np.maximum(slowing, efforts.slowing(knots)[0])
        if (worst := float(slowing.max())) <= 1:
            return timed
        if worst > _UNRESOLVED and not pacer.window and _may_halve(spacing, profile):
            spacing /= 2
        elif worst < _SLIGHT or attempt >= _LOCAL_ROUNDS:
            stretch *= 1.0001 * min(worst, 2.0)
        else:
            too_fast = np.flatnonzero(slowing > 1)
            own = even.times.searchsorted(progress.times[too_fast], side="right") - 1
            pacer.ease(sources[own], slowing[too_fast])
            profile = pacer.profile()
    return None


def _may_halve(spacing: float, profile: _Profile) -> bool:
    """Whether knots could be twice as close, and still be few enough to send."""
    return bool(spacing / 2 >= max(KNOT_SPACING / 8, profile.times[-1] / _MANY_KNOTS))


class _Pacer:
    """Holds what limits u̇ and ü along a path.

    Attributes:
        window: The seconds that u is to be averaged over. Zero if jerk is not limited.
    """

    def __init__(
        self,
        path: JointPath,
        grid: TimingGrid,
        limits: MotionLimits,
        efforts: EffortLimits | None,
        cancelled: Cancelled,
    ) -> None:
        u, shares = grid.u, grid.shares[:, None]
        self._u, self._widths, self._cancelled = u, np.diff(u), cancelled
        q, slopes, bends = (x[:, :-1] for x in path.at(u))
        self._slopes, self._bends = (slopes[:-1] + slopes[1:]) / 2, (bends[:-1] + bends[1:]) / 2
        self._acceleration = RESERVE * shares * limits.acceleration
        self._borders = grid.borders
        self._torques = efforts and efforts.along((q[:-1] + q[1:]) / 2, self._slopes, self._bends)
        self._ease, self.window = np.ones(len(self._widths)), 0.0

        with np.errstate(divide="ignore"):
            speeds = at_points(SPEED_MARGIN * shares * limits.velocity) / np.abs(slopes)
            turning = np.sqrt(at_points(self._acceleration) / np.abs(bends))
        self._caps = np.minimum(speeds, turning).min(axis=1)
        self._tool = self._tool_limit = tool_caps(grid, 0.0)
        if limits.bounds_jerk:
            self._allow_for_jerk(RESERVE * shares * limits.jerk, bends)
        # Averaging and the knots both blur a change of speed, so a lower one is held beyond it.
        self._tool = tool_caps(grid, self.window / 2 + 1.5 * KNOT_SPACING)
        if self.window:
            self._flatten_peaks()

    def over_tool_speed(self, progress: TimeScaling) -> Array:
        """For each polynomial, how many times slower it must run for the tool's sake."""
        shares = progress.rates / np.interp(progress.u, self._u, self._tool_limit) / _TOOL_SLACK
        slowing = np.maximum(shares[:-1], shares[1:])
        # A lower speed must hold right up to its border, which lies between two knots.
        borders = self._u[self._borders]
        passing = progress.curve.sample(np.interp(borders, progress.u, progress.times))[1][:, 0]
        own = progress.u[1:-1].searchsorted(borders)
        np.maximum.at(slowing, own, passing / self._tool_limit[self._borders] / _TOOL_SLACK)
        return np.asarray(slowing)

    def profile(self) -> _Profile:
        """The quickest, as things stand."""
        caps = np.minimum(self._caps, self._tool) * at_points(self._ease)
        columns = [self._slopes, self._bends, np.zeros_like(self._slopes), self._acceleration]
        if self._torques:  # they have the same form as accelerations, but for gravity
            columns = [np.hstack(both) for both in zip(columns, self._torques, strict=True)]
        slopes, bends, at_rest, most = columns
        ease = self._ease[:, None] ** 2
        rates = quickest_rates(
            self._widths, slopes, bends, most * ease, caps, self._cancelled, at_rest * ease
        )
        return _Profile.of(self._u, rates)

    def ease(self, ranges: Array, slowing: Array) -> None:
        """Makes these ranges of u, (m, 2), slower by a little more than `slowing`, (m,)."""
        lowered = np.ones_like(self._ease)
        intervals = self._u.searchsorted(ranges) + np.array([-1, 1])
        _lower(lowered, intervals.clip(0), np.maximum(0.995 / slowing**1.3, 0.7))
        self._ease *= lowered

    def _allow_for_jerk(self, jerk: Array, bends: Array) -> None:
        """A joint's jerk is q′u⃛ + 3q″u̇ü + q‴u̇³. The window bounds the first, and a cap the last."""
        twists = np.abs(np.diff(bends, axis=0)) / self._widths[:, None]
        with np.errstate(divide="ignore"):
            bending = np.cbrt(_BENDING_SHARE * jerk / twists).min(axis=1)
        self._caps = np.minimum(self._caps, at_points(bending))
        # Reaching full acceleration takes a / j. A slow motion is done sooner with a shorter
        # window and less acceleration.
        rates = self.profile().rates
        speeds = np.abs(self._slopes) * np.maximum(rates[:-1], rates[1:])[:, None]
        usable = _RISING_SHARE * jerk
        rises = np.minimum(self._acceleration / usable, np.sqrt(speeds / usable))
        self.window = max(float(rises.max()), LEAST_SPACING)
        self._acceleration = np.minimum(self._acceleration, usable * self.window)
        self._caps = held(self._u, self._caps, self.window / 2)

    def _flatten_peaks(self) -> None:
        """Going straight from speeding up to braking would take twice the jerk, so it cruises."""
        _, rates, times = self.profile()
        peaks = 1 + np.flatnonzero((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:]))
        spans = times[peaks, None] + self.window * np.array([-0.5, 0.5])
        levels = np.maximum(np.interp(spans, times, rates).max(axis=1), 0.6 * rates[peaks])
        _lower(self._caps, times.searchsorted(spans), levels)


def _lower(values: Array, ranges: Array, levels: Array) -> None:
    """Lowers each range of the values, from one index up to another, to at most its level."""
    for (first, last), level in zip(ranges.tolist(), levels.tolist(), strict=True):
        np.minimum(values[first:last], level, out=values[first:last])


def _progress(
    profile: _Profile, window: float, spacing: float, stretch: float
) -> tuple[TimeScaling, Array]:
    """The profile at even knots, `stretch` times slower.

    Between knots, u is a B-spline whose control points are samples of the profile. Unlike a curve
    through those samples, it never overshoots the profile's speed or acceleration.

    Returns:
        With it, for each polynomial, the range of the profile's u that it depends on: (k − 1, 2).
    """
    length, seconds = float(profile.u[-1]), float(profile.times[-1])
    stretched = stretch * seconds
    count = max(4, int(seconds / spacing) - 1, math.ceil(stretched / LONGEST_SPACING))
    first, last = _head_starts(profile, seconds / count)
    interval = seconds / (count + first + last)
    samples = profile.at((np.arange(count + 1) + first) * interval)
    samples[[0, -1]] = 0, length
    steps, width = np.diff(samples), math.ceil(window / interval)
    h = whole_nanoseconds(stretch * interval)

    if not window:  # a quadratic B-spline: ü is constant between knots
        steps = np.pad(steps, 1)
        u = np.cumsum(steps) - steps / 2
        rates, gains = steps / h, 0 * u
    else:  # a cubic one: ü is continuous
        steps = np.pad(np.convolve(steps, np.full(width, 1 / width)), 2)
        u = np.cumsum(steps[:-1]) + np.diff(steps) / 6
        rates, gains = (steps[:-1] + steps[1:]) / (2 * h), np.diff(steps) / h**2
    u[-1] = length
    nearest = np.arange(len(u) - 1)[:, None] + (-width - 2, 2)
    times = h * np.arange(len(u), dtype=np.float64)
    return TimeScaling(times, u, rates, gains), samples[nearest.clip(0, count)]


def _head_starts(profile: _Profile, interval: float) -> tuple[float, float]:
    """The share of an interval that may be skipped at each end.

    A B-spline takes one interval longer than its profile. Where that is still gathering speed
    evenly, skipping up to √2 − 1 of one wins most of this back, and needs no more acceleration.
    """
    times = interval * np.array([1.0, 2.0])
    ends = (np.interp(t, profile.times, profile.rates) for t in (times, profile.times[-1] - times))
    first, last = (0.41 if later > 1.9 * sooner else 0.0 for sooner, later in ends)
    return first, last
