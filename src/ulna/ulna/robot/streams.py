"""What a script's `servo` and `jog` tell the velocity controller."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ulna.arm import Arm
from ulna.control.commands import JointJog, Twist
from ulna.control.force.commands import ForceCommand
from ulna.control.pursuit import velocities_toward
from ulna.errors import InputError, UnknownNameError
from ulna.ik.goals import Target, as_goals
from ulna.motion.orders import by_name
from ulna.robot.connection import StreamCommand
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import ArrayLike, JointValues, as_array


def toward_target(arm: Arm, target: Target) -> StreamCommand:
    """The command that tracks a target's goals. It raises an InputError if they are malformed."""
    goals = as_goals(target, arm.tips)
    arm.problem(goals)  # refuses an unknown link
    return goals


def toward_joints(
    arm: Arm, joints: JointValues, measured: Mapping[str, float], defaults: Defaults
) -> StreamCommand:
    """Velocities by which the arm's joints arrive together. A gripper does not hold them up."""
    wanted, velocities = by_name(arm, joints, "the joints"), dict[str, float]()
    if undriven := [name for name in wanted if name not in measured]:
        raise UnknownNameError("driven joint", undriven[0], measured)
    groups = [list(arm.own_entries(wanted)), *([name] for name in arm.other_positions(wanted))]
    for names in filter(None, groups):
        limits = MotionLimits.of(arm.model, names, defaults)
        goal = np.clip([wanted[name] for name in names], limits.lower, limits.upper)
        gap = goal - [measured[name] for name in names]
        velocities |= zip(names, velocities_toward(gap, limits).tolist(), strict=True)
    return velocities


def at_velocity(
    arm: Arm, velocity: Twist | JointJog | ForceCommand | ArrayLike | Mapping[str, float]
) -> StreamCommand:
    """A twist, or velocities by joint, from any of the forms that `Robot.jog` takes."""
    if isinstance(velocity, Twist | ForceCommand):
        return velocity
    if isinstance(velocity, JointJog):
        return by_name(arm, velocity.values, "the velocities")
    if isinstance(velocity, Mapping):
        return by_name(arm, velocity, "the velocities")
    if (values := as_array(velocity, "the twist")).shape not in ((3,), (6,)):
        raise InputError(f"a twist is 3 or 6 numbers, but this has shape {values.shape}")
    return Twist(*values.reshape(-1, 3))
