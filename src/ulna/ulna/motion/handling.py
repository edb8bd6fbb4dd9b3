"""How the steps of a motion change the world, by taking hold of objects and letting them go."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from ulna.collision.collider import attached, detached
from ulna.collision.world import World
from ulna.kinematics import Kinematics
from ulna.motion.steps import Attach, Detach, JointMove, Step


def world_after(arm: Kinematics, world: World, step: Step, positions: Mapping[str, float]) -> World:
    """The world once a step is done, with the joints at these positions."""
    if isinstance(step, Attach):
        return attached(arm, world, step.name, positions, step.link)
    return detached(arm, world, step.name, positions) if isinstance(step, Detach) else world


def arm_rests(arm: Kinematics, step: Step) -> bool:
    """Whether a step moves none of the arm's own joints."""
    if isinstance(step, JointMove):
        return isinstance(step.joints, Mapping) and step.joints.keys().isdisjoint(arm.joint_names)
    return isinstance(step, Attach | Detach)


def gripped_objects(arm: Kinematics, steps: Sequence[Step]) -> list[frozenset[str]]:
    """For each step, the objects that a gripper may touch in it although they are not held.

    Fingers must close on an object and open from it. So they may touch any that is attached or
    detached while the arm rests in the same place.
    """
    gripped: list[frozenset[str]] = []
    for _, group in itertools.groupby(steps, lambda step: arm_rests(arm, step)):
        run = list(group)
        gripped += [frozenset(s.name for s in run if isinstance(s, Attach | Detach))] * len(run)
    return gripped
