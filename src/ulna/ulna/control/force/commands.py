"""What the force controller can be told."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ulna.control.commands import Track, Twist
from ulna.errors import InputError, UnknownNameError
from ulna.geometry import as_offset, norm
from ulna.ik.goals import AXES, Free, free_axes
from ulna.values import Array, ArrayLike, as_positive, as_wrench

APPROACH_SPEED, SLIDING_SPEED = 0.005, 0.02  # m/s
REACH = 0.05  # metres
TOUCH_FORCE = 2.0  # N
RESTART = 0.1  # seconds
_FRAMES = ("base", "tool")


class Press:
    """A command to hold a force along some axes, while the others follow a twist or go to a target.

    The others wait until the force is reached, and slow down where it is hard to hold.

    Args:
        force: What the tool is to exert: x y z in N, with any moment about the tip after them.
        motion: A `Twist`, or the 4×4 pose or the x y z to go straight to. Its part along the axes
            of force is passed over. By default, the other axes hold still.
        axes: Those of force, such as "z" or "z rx ry". One whose force is zero gives way to what
            pushes it. By default, just the direction of the force, and that of the moment.
        frame: The frame of `force` and `axes`: "base", "tool", or a work frame's pose in the base.
        speed: Toward a target, in m/s.
        approach_speed: The most along the axes of force, in m/s. The first impact grows with it.
        reach: The metres that it may go along them without finding its force.

    Attributes:
        directions: (k, 6). A unit wrench for each axis of force, along the base's axes or, if it is
            `of_tool`, the tool's.
        amounts: (k,). The N or N·m along each.
        turns: (k,). Whether each is of a moment.
        id: A number by which the status names this command. After `RESTART` seconds of silence,
            another number begins a new stream.

    Raises:
        InputError: The force is zero or lies outside its axes, or an argument is malformed.
    """

    is_zero, id = False, 0

    def __init__(
        self,
        force: ArrayLike,
        motion: Twist | Track | ArrayLike | None = None,
        *,
        axes: Free | None = None,
        frame: str | ArrayLike = "base",
        speed: float = SLIDING_SPEED,
        approach_speed: float = APPROACH_SPEED,
        reach: float = REACH,
    ) -> None:
        if isinstance(frame, str) and frame not in _FRAMES:
            raise UnknownNameError("frame", frame, _FRAMES)
        self.wrench, self.of_tool = (
            as_wrench(force, "the force"),
            isinstance(frame, str) and frame == "tool",
        )
        chosen = set() if axes is None else free_axes(axes)
        self.axes = [name for name in AXES if name in chosen]
        self.frame = np.eye(4) if isinstance(frame, str) else as_offset(frame, "the frame")
        own = _directions(self.wrench, self.axes)
        self.amounts, self.turns = own @ self.wrench, np.asarray(own[:, 3:].any(axis=1))
        self.directions = (own.reshape(-1, 3) @ self.frame[:3, :3].T).reshape(-1, 6)
        self.motion: Twist | Track = _as_motion(Twist() if motion is None else motion)
        self.speed, self.reach = as_positive(speed, "speed"), as_positive(reach, "reach")
        self.approach_speed = as_positive(approach_speed, "approach_speed")


class Touch:
    """A guarded move: the tool follows a twist until it meets something.

    Args:
        twist: A `Twist`, or x y z in m/s in the base frame.
        force: The N that count as a contact, if they oppose the motion at all.
        reach: The metres after which it gives up.

    Attributes:
        id: As for `Press`.

    Raises:
        InputError: The twist has no direction, or an argument is malformed.
    """

    is_zero, id = False, 0

    def __init__(
        self, twist: Twist | ArrayLike, force: float = TOUCH_FORCE, *, reach: float = REACH
    ) -> None:
        self.motion = _cartesian(twist if isinstance(twist, Twist) else Twist(twist))
        if not self.motion.values[:3].any():
            raise InputError("a touch needs a direction to move in")
        self.force, self.reach = as_positive(force, "the force"), as_positive(reach, "reach")


ForceCommand: TypeAlias = Press | Touch


def _directions(wrench: Array, axes: list[str]) -> Array:
    if axes:
        if stray := [name for name, x in zip(AXES, wrench, strict=True) if x and name not in axes]:
            raise InputError(f"the force has a part along {stray[0]}, which is not among its axes")
        return np.eye(6)[np.isin(AXES, axes)]
    parts = [part for part in np.kron(np.eye(2), np.ones(3)) * wrench if part.any()]
    if not parts:
        raise InputError("the force is zero. Name the `axes` that are to give way")
    return np.array([part / norm(part) for part in parts])


def _as_motion(motion: Twist | Track | ArrayLike) -> Twist | Track:
    if isinstance(motion, Twist):
        return _cartesian(motion)
    track = motion if isinstance(motion, Track) else Track(motion)
    if isinstance(track.values, bytes):
        raise InputError("under force control, a target is one 4×4 pose or one x y z")
    return track


def _cartesian(twist: Twist) -> Twist:
    if twist.frame not in _FRAMES:
        raise InputError("under force control, a twist is in the base's frame or the tool's")
    return twist
