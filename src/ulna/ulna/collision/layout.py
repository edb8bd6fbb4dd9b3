"""The solids of one world in one list, and which are checked against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ulna.collision.bodies import ArmBodies, Body, placed
from ulna.collision.solids import Solid
from ulna.collision.world import World
from ulna.kinematics import native
from ulna.kinematics.native import Singles
from ulna.values import Array, Flags

Pair: TypeAlias = tuple[int, int]  # a body, and an earlier body or an obstacle

# A motion is never refused that keeps this much more than its margin, in arm sizes.
TOLERANCE = 1e-4


class Layout:
    """The solids of one world in one list, and which pairs of them are checked.

    The arm's own bodies come first, then its tools and held objects, and then the obstacles.

    Attributes:
        bodies: All but the obstacles.
        names, solids: For each of all those.
        checked: Has a row for each body, and a column for each solid.
    """

    def __init__(self, arm: ArmBodies, world: World) -> None:
        self.arm, self.tree = arm, arm.tree
        tools: list[Body] = []
        for tool in (*arm.tools, *world.tools):
            tools += filter(None, [arm.tool_body(tool, tools)])
        held = [arm.held_body(name, each) for name, each in world.held.items()]
        self.bodies = [*arm.own, *tools, *held]
        self.names = [*(body.name for body in self.bodies), *world.obstacles]
        obstacles = world.obstacles.values()
        self.solids = [body.solid for body in self.bodies] + [each.solid for each in obstacles]
        origins = np.array([obstacle.origin for obstacle in obstacles]).reshape(-1, 4, 4)
        self._poses = origins @ np.array([o.solid.centre for o in obstacles]).reshape(-1, 4, 4)
        self._packed = np.array([body.packed for body in self.bodies])
        self._natives = tuple(solid.native for solid in self.solids)

        self.checked = self._can_meet(len(tools))
        self._allow(world)
        self._let_first_link_rest()

    def compiled(self, margins: Singles) -> native.Checker:
        """The native checker that keeps these margins, in metres and laid out as `checked`."""
        size, tree = self.tree.arm.size, self.tree
        tables = tree.packed, self._packed, self._poses, self._natives, margins
        return native.Checker(len(tree.variables), *tables, size, TOLERANCE * size)

    def margins(self, margin: float, checked: Flags | None = None) -> Singles:
        """One margin for all the pairs that are checked."""
        pairs = self.checked if checked is None else checked
        return np.where(pairs, np.float32(margin), np.float32(native.UNCHECKED))

    def names_of(self, pair: Sequence[int]) -> tuple[str, str]:
        """The names of a pair.

        Of two links the one nearer the base is first, and else the arm's.
        """
        first, second = sorted(pair)
        if second >= len(self.arm.own) and second < len(self.bodies):
            first, second = second, first
        return self.names[first], self.names[second]

    def is_obstacle(self, index: int) -> bool:
        """Whether that solid stands still."""
        return index >= len(self.bodies)

    def placed(self, pair: Pair, poses: Array) -> tuple[Solid, Array, Solid, Array]:
        """Each solid of a pair, with its pose. `poses` are those of all the bodies."""
        body, other = pair
        at = self._poses[other - len(poses)] if self.is_obstacle(other) else poses[other]
        return self.solids[body], poses[body], self.solids[other], at

    def levers(self, rows: Array) -> Array:
        """What `FrameTree.levers` gives for these bodies."""
        reaches = np.zeros(len(self.tree.packed) + 1)
        for body in self.bodies:
            reaches[body.frame] = max(reaches[body.frame], body.reach)
        return self.tree.levers(reaches, rows)

    def _can_meet(self, tool_count: int) -> Flags:
        arm, bodies, own = self.arm, self.bodies, len(self.arm.own)
        checked = np.zeros((len(bodies), len(self.solids)), bool)
        checked[:own, :own] = arm.checked
        for k in range(own, len(bodies)):
            body = bodies[k]
            can_meet = arm.can_meet_tool if k < own + tool_count else arm.can_meet_held
            checked[k, :own] = can_meet(body)
            checked[k, own:k] = [not arm.parts.together(b.link, body.link) for b in bodies[own:k]]
        checked[[body.frame > 0 for body in bodies], len(bodies) :] = True
        return checked

    def _allow(self, world: World) -> None:
        places = defaultdict(list)
        for index, name in enumerate(self.names if world.allowed else ()):
            places[name].append(index)
        for pair in world.allowed:
            for name, other in ((min(pair), max(pair)), (max(pair), min(pair))):
                rows = [index for index in places[name] if not self.is_obstacle(index)]
                self.checked[np.ix_(rows, places[other])] = False

    def _let_first_link_rest(self) -> None:
        """The first link may well turn on the table, and a wheel of the base stand on the floor.

        Any other link that is always in an obstacle is stuck.
        """
        arm, rows_of = self.arm, defaultdict(list)
        for index, body in enumerate(arm.own):
            if body.frame and arm.parts.depth(body.link) <= 1 and body.link not in arm.oversized:
                rows_of[body.link].append(index)
        x = arm.samples[0]
        for rows in rows_of.values() if len(self._poses) else ():
            suspects = np.zeros_like(self.checked)
            suspects[rows, len(self.bodies) :] = True
            near = self.compiled(self.margins(native.TOUCHING, suspects)).approaches(x, 0.0)
            if not (touched := {found.pair[1] for found in near}):
                continue
            poses = placed(self.bodies, arm.samples)
            for obstacle in touched:
                if all(any(self._touch((row, obstacle), at) for row in rows) for at in poses):
                    self.checked[rows, obstacle] = False

    def _touch(self, pair: Pair, poses: Array) -> bool:
        solid, pose, other, other_pose = self.placed(pair, poses)
        return solid.touches(pose, other, other_pose)
