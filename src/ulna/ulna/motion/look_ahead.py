"""Chooses what spare joints do along some curves in a row, by looking along them all."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ulna.collision.checker import Checker
from ulna.ik.ladder import Ladder, Rung
from ulna.motion.tracing import Tracer
from ulna.trajectory.interpolation import spline_through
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
    extent = sum(tracer.curve.extent for tracer in tracers)
    spacing = max(min(_RUNG_SPACING, extent / _FEW_RUNGS), extent / _MOST_RUNGS, 1e-9)
    rungs: list[Rung] = []
    counts = [max(math.ceil(tracer.curve.extent / spacing), 1) for tracer in tracers]
    for tracer, count in zip(tracers, counts, strict=True):
        goals = tracer.curve.packed(np.linspace(0, 1, count + 1))
        rungs += [Rung(tracer.tracker, g, tracer.has_spare_joints) for g in goals[bool(rungs) :]]

    def admits(q: Array) -> Flags:
        free = ~arm.linkage.binds(q, start)
        return free & checker.are_clear(q) if checker else free

    ladder = Ladder(arm, tolerances.position, tolerances.orientation, None, admits)
    if not (way := ladder.climb(rungs, start[None], np.zeros(1), poll)):
        return None
    firsts = np.cumsum([0, *counts])
    return [
        spline_through(np.linspace(0, 1, count + 1), way.q[first : first + count + 1])
        for first, count in zip(firsts, counts, strict=False)
    ]
