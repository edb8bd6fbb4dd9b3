"""What a gripper's shapes say about a grasp: where its fingers meet an object, and what may."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ulna.collision.checker import Checker
from ulna.collision.obstacles import Obstacle
from ulna.kinematics.native import TOUCHING, UNCHECKED
from ulna.values import Array

_SAMPLES = 400  # of a finger's way from open to closed
_ON_THE_JAW = 0.015  # arm sizes from a shape, within which the tool's point lies on it


def finger_bodies(checker: Checker, joint: str) -> list[int]:
    """The indices of the arm's own shapes that a gripper's joint moves."""
    model, base = checker.arm.model, checker.arm.model.root

    def moves(link: str) -> bool:
        return any(
            j.moves and model.drive(j.name).leader == joint for j, _ in model.path(base, link)
        )

    return [k for k, body in enumerate(checker.layout.arm.own) if moves(body.link)]


def first_touch(checker: Checker, q: Array, joint: str, way: Array, name: str) -> float | None:
    """Where a gripper's fingers first touch the obstacle `name`, or None if they miss it.

    Args:
        way: The two positions of `joint` that it moves between, while the arm stands at `q`.
    """
    layout, margins = checker.layout, np.full_like(checker.margins, UNCHECKED)
    column = len(layout.bodies) + list(checker.world.obstacles).index(name)
    margins[finger_bodies(checker, joint), column] = TOUCHING
    positions = np.linspace(way[0], way[1], _SAMPLES)
    rows = np.column_stack([np.tile(q, (_SAMPLES, 1)), positions])
    x = checker.rows_of([*checker.arm.joint_names, joint], rows)
    touches = checker.with_margins(margins).native.contacts(x)[:, 0] >= 0
    return float(positions[touches.argmax()]) if touches.any() else None


def sparing_fixed_jaw(checker: Checker, names: frozenset[str]) -> Checker:
    """A checker that lets the shapes on which the tool's point lies touch these obstacles.

    A gripper with one moving jaw has its tool's point on the other, as the SO-101 does. A target
    at an object's centre then puts that jaw on the object, which it pushes aside.
    """
    if names.isdisjoint(checker.world.obstacles):
        return checker
    return checker.ignoring(names, _at_the_tool_point(checker))


def _at_the_tool_point(checker: Checker) -> list[int]:
    """The indices of the shapes that are fixed to the tip and lie on its origin."""
    arm, q = checker.arm, checker.arm.home
    probe = Obstacle("sphere", _ON_THE_JAW * arm.size, arm.fk(q, arm.tip)[:3, 3])
    world = replace(checker.world, obstacles={"probe": probe}, allowed=frozenset())
    probed = Checker(checker.layout.arm, world)
    bodies, frame = probed.layout.bodies, checker.tree.mounts[arm.tip].frame
    return [
        k
        for k, other in probed.near(probed.whole(q))
        if other == len(bodies) and bodies[k].frame == frame and bodies[k].name not in world.held
    ]
