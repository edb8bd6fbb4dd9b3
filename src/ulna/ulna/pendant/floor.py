"""The floor that a view draws. It is no obstacle, so a target below it gets a warning."""

from __future__ import annotations

import numpy as np

from ulna.arm import Arm
from ulna.collision.obstacles import Obstacle
from ulna.collision.world import World
from ulna.model.link import Mesh
from ulna.pendant.drawing import body
from ulna.values import Array

_SLACK = 0.005  # arm sizes by which a link may be below it unremarked


class Floor:
    """The plane that the arm seems to stand on.

    Attributes:
        height: In the base frame, in metres. None for an arm that hangs, which has no floor drawn.
    """

    def __init__(self, arm: Arm, checks_collisions: bool = False) -> None:
        self._arm = arm
        self._links = [joint.child for joint, _ in arm.model.path(arm.base, arm.tip)]
        shapes = [item for item in body(arm, arm.home, {}) if not isinstance(item.geometry, Mesh)]
        lowest = min([0.0, *(float(item.pose[2, 3]) for item in shapes)])
        hangs = arm.fk(arm.home)[2, 3] < -0.1 * arm.size
        self.height, self._checker = None if hangs else lowest, None
        self._level = lowest - _SLACK * arm.size
        if checks_collisions and not hangs:
            plane = Obstacle("floor", pose=(0, 0, self._level))
            checker = arm.collider.checker(World({"floor": plane}))
            # The first link that moves may reach into the mounting wherever it turns.
            if not all(map(checker.contact, (arm.home, *arm.random_q(0, 20)))):
                self._checker = checker

    def warning(self, q: Array) -> str:
        """Names a link that is below it at q, if one is."""
        if self.height is None:
            return ""
        heights = [self._arm.fk(q, link)[2, 3] for link in self._links]
        if min(heights) < self._level:
            link = self._links[int(np.argmin(heights))]
        elif self._checker and (pair := self._checker.contact(q)) and pair[1] == "floor":
            link = pair[0]
        else:
            return ""
        return f"{link} goes below the floor. The grid is not an obstacle, so nothing stops it"
