"""How the steps of a motion change the world, by taking hold of objects and letting them go."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ulna.arm import Arm
from ulna.collision.collider import attached, detached
from ulna.collision.world import World
from ulna.errors import InputError, listed
from ulna.kinematics import Kinematics
from ulna.model.gripper import Gripper
from ulna.motion.steps import Attach, Detach, Grasp, JointMove, Line, Step

_OF_AN_OBJECT = Grasp, Attach, Detach


def world_after(arm: Kinematics, world: World, step: Step, positions: Mapping[str, float]) -> World:
    """The world once a step is done, with the joints at these positions."""
    if isinstance(step, Attach):
        return attached(arm, world, step.name, positions, step.link)
    return detached(arm, world, step.name, positions) if isinstance(step, Detach) else world


def arm_rests(arm: Kinematics, step: Step) -> bool:
    """Whether a step moves none of the arm's own joints."""
    if isinstance(step, JointMove):
        return isinstance(step.joints, Mapping) and step.joints.keys().isdisjoint(arm.joint_names)
    return isinstance(step, _OF_AN_OBJECT)


def gripped_objects(arm: Kinematics, steps: Sequence[Step]) -> list[frozenset[str]]:
    """For each step, the objects that a gripper may touch in it although they are not held.

    Fingers must close on an object and open from it. So they may touch any that is grasped,
    attached or detached while the arm rests in the same place.
    """
    gripped: list[frozenset[str]] = []
    for _, group in itertools.groupby(steps, lambda step: arm_rests(arm, step)):
        run = list(group)
        gripped += [frozenset(s.name for s in run if isinstance(s, _OF_AN_OBJECT))] * len(run)
    return gripped


def approached_objects(steps: Sequence[Step]) -> list[frozenset[str]]:
    """For each step, the object that it is the last line to before a `Grasp`, if there is one."""
    return [
        frozenset([after.name] if isinstance(step, Line) and isinstance(after, Grasp) else [])
        for step, after in itertools.zip_longest(steps, steps[1:])
    ]


def hand_grippers(arm: Arm) -> list[Gripper]:
    """The grippers on an arm's hand, each with the open and closed positions that it can reach.

    If no config names one, they are the joints that the arm's last link carries, and each is taken
    to be open at its upper limit.
    """
    model, named = arm.model, arm.gripper
    if named and named.open_position is not None and named.closed_position is not None:
        stated = model.limits(named.joint)  # which the servos' ranges may have narrowed
        ends = np.clip([named.open_position, named.closed_position], stated.lower, stated.upper)
        return [replace(named, open_position=float(ends[0]), closed_position=float(ends[1]))]
    spare = set(model.independent_joints) - {*arm.joint_names, *arm.passive_joints}
    beyond = model.joints_below(model.joints[arm.joint_names[-1]].child)
    limits = {joint.name: model.limits(joint.name) for joint in beyond if joint.name in spare}
    return [
        Gripper(name, ends.upper, ends.lower)
        for name, ends in limits.items()
        if math.isfinite(ends.upper - ends.lower)
    ]


def gripper_ends(arm: Arm) -> tuple[str, float, float]:
    """The joint of an arm's one gripper, and its open and its closed position."""
    grippers = hand_grippers(arm)
    if len(grippers) != 1:
        joints = listed(gripper.joint for gripper in grippers)
        fault = f"several joints on its hand ({joints})" if grippers else "no gripper"
        raise InputError(f"{arm.model.name} has {fault}. Name one under `gripper:` in its config")
    (only,) = grippers
    assert only.open_position is not None and only.closed_position is not None
    return only.joint, only.open_position, only.closed_position
