"""The tables of a control step, as native/control.hpp has them. ulna/control/ explains them."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ulna._native import Chain, Controller
from ulna.values import Array, Flags

LOOK_AHEAD = 0.06  # seconds for which a streamed trajectory runs on before it brakes


class CommandKind(IntEnum):
    """What a step is asked to do. A detour is a jog that leaves the posture's anchor alone."""

    BRAKE = 0
    JOG = 1
    DETOUR = 2
    BASE_TWIST = 3
    TOOL_TWIST = 4
    CYLINDRICAL_TWIST = 5
    TRACK = 6


class Cause(IntEnum):
    """What is in a command's way. At `STUCK_SINGULAR`, no velocities give the twist at all."""

    NONE = 0
    SPEED = 1
    ACCELERATION = 2
    POSITION = 3
    SINGULARITY = 4
    LAGGING = 5
    COLLISION = 6
    UNREACHABLE = 7
    STUCK_SINGULAR = 8


class Followers(NamedTuple):
    """m angles or lengths, `factors @ x + offsets`, where x holds the driven and passive joints."""

    factors: Array
    offsets: Array
    lower: Array
    upper: Array
    speed: Array


class BoundTable:
    """The numbers of every bound, with one in each array for each joint. At first nothing is bound.

    Attributes:
        stretch: Where an elbow is straight. NaN for any other joint.
    """

    def __init__(self, dof: int, passive_count: int) -> None:
        self.lower, self.stretch = np.full(dof, -math.inf), np.full(dof, math.nan)
        self.upper, self.speed, self.acceleration, self.jerk, self.max_lead = np.full(
            (5, dof), math.inf
        )
        self.followers = Followers(np.zeros((0, dof + passive_count)), *np.zeros((4, 0)))


class TaskAxes(NamedTuple):
    """Which axes of the tool's motion are controlled and judged.

    Each array has a flag for x, y, z, rx, ry and rz of the base frame.

    Attributes:
        of_twists: Those that a twist controls.
        of_goals: Those in which a goal is pursued.
        judged: Those in which a miss is reported.
        own_turns: How many more a twist controls, about axes that move with the arm.
    """

    of_twists: Flags
    of_goals: Flags
    judged: Flags
    own_turns: int


def make_controller(
    chains: tuple[Chain, ...],
    bounds: BoundTable,
    axes: TaskAxes,
    *,
    joint_scale: Array,
    size: float,
    centre: Array,
    assemble: Callable[[Array, bool], Array | None],
) -> Controller:
    """The control step for one goal at the end of each chain. A twist is of the first.

    Args:
        chains: Of the driven joints and then the passive ones.
        centre: A point on the axis of the cylindrical frame.
        assemble: As `Controller` describes it.
    """
    b, followers = bounds, bounds.followers
    joints = b.lower, b.upper, b.speed, b.acceleration, b.jerk, b.max_lead, joint_scale, b.stretch
    jerk_time = (b.acceleration / b.jerk).max()
    return Controller(
        chains,
        np.column_stack(joints),
        np.column_stack([followers.offsets, followers.lower, followers.upper, followers.speed]),
        np.array(followers.factors, float, order="C"),
        np.hstack([*axes, centre, size, jerk_time]),
        assemble,
    )
