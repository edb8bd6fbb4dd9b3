"""A closed form, packed as native/kernels.hpp has it. ulna/ik/closed_form/plan.py explains it."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from ulna._native import MAX_JOINTS
from ulna.values import Array, Flags

MAX_LOOP = 16  # joints in a loop, the goal's own freedoms included
MAX_BRANCHES = 16


class FeatureKind(IntEnum):
    """What it is that neighbouring joints leave in place."""

    POINT = 0
    DIRECTION = 1
    PLANE = 2


class Subproblem(IntEnum):
    """The kinds of equation that native/subproblems.hpp solves."""

    ALIGN = 0
    SINGLE = 1
    PAIR = 2


class ScrewRow(NamedTuple):
    """A joint of the loop as it lies at q = 0. `variable` is −1 for a freedom of the goal."""

    axis: Array
    origin: Array
    variable: int
    slides: bool


class FeatureRow(NamedTuple):
    """A feature that the loop's joints `first` to `last - 1` leave in place."""

    at: Array
    along: Array
    kind: FeatureKind
    first: int
    last: int


class StepRow(NamedTuple):
    """A subproblem in one or two `joints`, with as many equations, each between two features."""

    kind: Subproblem
    joints: Sequence[int]
    roots: int
    equations: Sequence[tuple[FeatureRow, FeatureRow]]


_PLAN_HEAD, _SCREW = struct.Struct("14d5q"), struct.Struct("6d2q")
_STEP_HEAD, _FEATURE = struct.Struct("4q"), struct.Struct("6d3q")
_STEP_SIZE = _STEP_HEAD.size + 4 * _FEATURE.size


def pack_plan(
    joints: Sequence[ScrewRow],
    steps: Sequence[StepRow],
    *,
    from_zero: Array,
    size: float,
    blur: float,
    square: bool,
    slides: Flags,
) -> bytes:
    """A closed form, for `Solver.nearest` and `Solver.branches`.

    Args:
        from_zero: The inverse of the goal's frame at q = 0.
        size: The arm's length.
        blur: How far the arm's flaws can shift an invariant.
        square: Whether the arm has just the joints that the goal needs.
        slides: Which of the arm's joints are prismatic.
    """
    branches = math.prod(step.roots for step in steps)
    counts = len(slides), len(joints), len(steps), branches, square
    screws = (_SCREW.pack(*j.axis, *j.origin, j.variable, j.slides) for j in joints)
    return (
        _PLAN_HEAD.pack(*from_zero[:3].T.ravel(), size, blur, *counts)
        + b"".join(screws).ljust(MAX_LOOP * _SCREW.size, b"\0")
        + b"".join(map(_pack_step, steps)).ljust(MAX_LOOP * _STEP_SIZE, b"\0")
        + slides.tobytes().ljust(MAX_JOINTS, b"\0")
    )


def _pack_step(step: StepRow) -> bytes:
    """A step always has room for two joints and two equations, so a lone one is given twice."""
    features = (*step.equations[0], *step.equations[-1])
    return _STEP_HEAD.pack(step.kind, step.joints[0], step.joints[-1], step.roots) + b"".join(
        _FEATURE.pack(*f.at, *f.along, f.kind, f.first, f.last) for f in features
    )
