"""Self-motion: the curves along which the joints move while a goal holds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ulna.arm import Arm, Seed
from ulna.errors import InputError
from ulna.geometry import norm
from ulna.ik.branches import prepared
from ulna.ik.goals import Target
from ulna.ik.self_motion import apart, null_directions, trace
from ulna.values import Array, ArrayLike, as_positive


@dataclass(frozen=True, eq=False)
class Curve:
    """One curve in joint space along which the arm can move while its goal stays met.

    Attributes:
        q: The configurations, (k, n), in order along the curve.
        distance: How far along each is, (k,): in radians, with slides in arm sizes.
        closed: Whether it returns to its start, up to whole turns.
        freedoms: How many degrees of freedom the goal leaves. Above one, this is one curve on a
            surface.
    """

    q: Array
    distance: Array
    closed: bool
    freedoms: int


@dataclass(frozen=True, eq=False)
class SelfMotion:
    """The self-motion of an arm for one goal. It is true if there is a curve.

    Attributes:
        curves: The curves, the one nearest to the seed first.
        message: Why there is none, if there is none.
    """

    curves: tuple[Curve, ...]
    message: str

    def __bool__(self) -> bool:
        return bool(self.curves)


def self_motion(
    arm: Arm,
    target: Target,
    seed: Seed = None,
    *,
    step: float = 0.05,
    locked: Iterable[str] | Mapping[str, float] | None = None,
    limits: Mapping[str, ArrayLike] | None = None,
    position_tolerance: float = 1e-6,
    orientation_tolerance: float = 1e-6,
    **options: Any,
) -> SelfMotion:
    """Traces the curves, within the limits, along which the joints move while `target` holds.

    Args:
        arm: The arm.
        target: The goal to keep, in any form that `Arm.ik` takes.
        seed: The curve nearest to these joint positions comes first. By default, home.
        step: About how far apart the points are, from 0.001 to 0.5 radians.
        locked: Joints that keep their place in the seed, or a mapping from joints to places.
        limits: Narrower limits, as a mapping from joints to (lower, upper).
        position_tolerance: Metres by which each point may miss the target.
        orientation_tolerance: Radians by which it may.
        **options: Any other option of `Arm.ik_all`, for the search that finds the curves.

    Returns:
        The curves, or the reason that there are none.

    Raises:
        InputError: An argument makes no sense.
        NotSerialError: The mechanism has closed loops.
    """
    arm.require_serial("self-motion")
    if not 0.001 <= as_positive(step, "step") <= 0.5:
        raise InputError(f"step must be from 0.001 to 0.5 rad, not {step:g}")
    options |= {
        "locked": locked,
        "limits": limits,
        "position_tolerance": position_tolerance,
        "orientation_tolerance": orientation_tolerance,
    }
    every = arm.ik_all(target, seed, **options)
    if not every:
        return SelfMotion((), every.message)
    problem, curves = prepared(arm.problem(target, seed, **options)), []
    for start in every.q[every.on_continuum]:
        for q in _unbound_parts(arm, trace(problem, start, step), start):
            chords = np.linalg.norm(np.diff(q, axis=0) / arm.joint_scale, axis=1)
            distance = np.concatenate([[0], chords.cumsum()])
            closed = bool(distance[-1] > 3 * step and norm(apart(arm, q[0], q[-1])) < step)
            curves.append(Curve(q, distance, closed, len(null_directions(problem, q[len(q) // 3]))))
    if not curves:
        return SelfMotion((), "the goal leaves the joints no freedom to move")
    return SelfMotion(tuple(curves), "traced")


def _unbound_parts(arm: Arm, q: Array, start: Array) -> list[Array]:
    """The stretches of a curve on which the linkage does not bind, the one with `start` first."""
    parts = np.split(q, np.flatnonzero(np.diff(arm.linkage.binds(q))) + 1)
    unbound = [part for part in parts if len(part) > 1 and not arm.linkage.binds(part[0])]
    return sorted(unbound, key=lambda part: np.abs(part - start).max(axis=1).min())
