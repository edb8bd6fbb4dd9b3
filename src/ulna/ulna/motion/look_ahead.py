"""Chooses what spare joints do along some curves in a row, by looking along them all."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ulna.collision.checker import Checker
from ulna.ik.ladder import Ladder, Rung
from ulna.motion.tracing import Tracer
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, Flags

_RUNG_SPACING = 0.02  # arm sizes and radians along a curve
_FEW_RUNGS, _MOST_RUNGS = 40, 5000  # for all the curves together


def guides_along(
    tracers: Sequence[Tracer], start: Array, checker: Checker | None, poll: Callable[[], None]
) -> list[Trajectory] | None:
    """For each tracer's curve, about where the joints should be at each s. None if it finds no way.

    Args:
        checker: If given, the way keeps to configurations that are clear in it.
    """
    arm, tolerances = tracers[0].arm, tracers[0].tolerances

    def admits(q: Array) -> Flags:
        free = ~arm.linkage.binds(q, start)
        return free & checker.are_clear(q) if checker else free

    ladder = Ladder(arm, tolerances.position, tolerances.orientation, None, admits)
    extent = sum(tracer.curve.extent for tracer in tracers)
    usual = min(_RUNG_SPACING, extent / _FEW_RUNGS)
    # Closer rungs let the spare joints move further for each bit of the curve.
    for spacing in (max(usual / k, extent / _MOST_RUNGS, 1e-9) for k in (1, 5)):
        counts = [max(math.ceil(tracer.curve.extent / spacing), 1) for tracer in tracers]
        if way := ladder.climb(_rungs(tracers, counts), start[None], np.zeros(1), poll):
            spans = zip(tracers, pairwise(np.cumsum([0, *counts])), strict=True)
            return [tracer.guide_through(way.q[a : b + 1]) for tracer, (a, b) in spans]
    return None


def _rungs(tracers: Sequence[Tracer], counts: Sequence[int]) -> list[Rung]:
    """One at the start, and so many more evenly along each curve."""
    rungs: list[Rung] = []
    for tracer, count in zip(tracers, counts, strict=True):
        goals = tracer.curve.packed(np.linspace(0, 1, count + 1))[1 if rungs else 0 :]
        rungs += [Rung(tracer.tracker, each, tracer.has_spare_joints) for each in goals]
    return rungs
