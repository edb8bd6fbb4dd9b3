"""Adds, changes and removes obstacles for the page, one of which may be selected."""

from __future__ import annotations

import itertools
import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from ulna.collision.obstacles import Obstacle
from ulna.errors import InputError, UnknownNameError
from ulna.pendant.pendant import Pendant
from ulna.values import Array

# The sizes of a new one, in tenths of the arm's own.
_SIZES = {"box": (1.5, 1.5, 3), "cylinder": (0.75, 3), "sphere": (1,), "floor": ()}
_BEARINGS = -0.7, 0.7, -1.4, 1.4, -2.1, 2.1, math.pi  # from the tool's, in radians


class ObstacleEditor:
    """Adds, changes and removes obstacles for the page, one of which may be selected.

    Each change goes to the world that the pendant's drive keeps.

    Attributes:
        selected: The name of the obstacle that has a handle. It may name none.
    """

    def __init__(self, pendant: Pendant) -> None:
        self._pendant, self.selected = pendant, ""
        self._change: Future[None] | None = None

    @property
    def obstacle(self) -> Obstacle | None:
        """The one that is selected."""
        return self._pendant.drive.world.obstacles.get(self.selected)

    @property
    def waits(self) -> bool:
        """Whether the last change has yet to be answered."""
        return bool(self._change and not self._change.done())

    def add(self, shape: str) -> None:
        """Stands a new one beside the arm, and selects it."""
        if shape not in _SIZES:
            raise UnknownNameError("shape", shape, _SIZES)
        pendant, world = self._pendant, self._pendant.drive.world
        if not pendant.drive.checks_collisions:
            raise InputError("collision checking is off, so nothing would avoid it")
        names = (f"{shape} {n}" if n > 1 else shape for n in itertools.count(1))
        taken = {*world.obstacles, *world.held, *pendant.arm.model.links}
        self.selected = next(name for name in names if name not in taken)
        size = [float(f"{tenths * pendant.arm.size / 10:.2g}") for tenths in _SIZES[shape]]
        self._set(self._placed(Obstacle(shape, size)))

    def move(self, pose: Array) -> None:
        """Puts the selected one at a pose, 4×4."""
        self._set(self.chosen().at(pose))

    def resize(self, index: int, metres: float) -> None:
        """Changes one of the selected one's sizes, in the order of `Obstacle.size`."""
        size = np.array(self.chosen().size)
        size[index] = metres
        self._set(replace(self.chosen(), size=size))

    def remove(self, name: str) -> None:
        """Takes one away."""
        self._pendant.set_obstacle(name, None)

    def chosen(self) -> Obstacle:
        """The selected one. Raises an InputError if there is none."""
        if not (obstacle := self.obstacle):
            raise InputError("no obstacle is selected")
        return obstacle

    def _set(self, obstacle: Obstacle) -> None:
        self._change = self._pendant.set_obstacle(self.selected, obstacle)

    def _placed(self, obstacle: Obstacle) -> Obstacle:
        """On the floor and within reach, where it touches neither the arm nor another."""
        pendant, arm, world = self._pendant, self._pendant.arm, self._pendant.drive.world
        x, y, z = arm.fk(pendant.q)[:3, 3]
        floor = pendant.target.floor.height
        ground = z - 0.3 * arm.size if floor is None else floor
        if obstacle.shape == "floor":
            return obstacle.at((0, 0, ground))
        height = ground + obstacle.solid.half[2] + obstacle.solid.radius
        others = np.reshape([other.origin[:2, 3] for other in world.obstacles.values()], (-1, 2))
        for reach, turn in itertools.product((0.6, 0.9, 1.5), _BEARINGS):
            bearing = math.atan2(y, x) + turn
            spot = np.round(reach * arm.size * np.array([math.cos(bearing), math.sin(bearing)]), 3)
            placed = obstacle.at((*spot, height))
            checker = arm.collider.checker(world.with_obstacle(self.selected, placed))
            is_taken = (np.linalg.norm(others - spot, axis=1) < 0.2 * arm.size).any()
            if not (is_taken or self.selected in (checker.contact(pendant.q) or ())):
                break
        return placed
