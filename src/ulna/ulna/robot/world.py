"""A running arm's handle on what is round it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

from ulna.collision.obstacles import Obstacle
from ulna.collision.world import Held, World


class RobotWorld(ABC):
    """The obstacles that the arm avoids. A change counts by the time that its call returns.

    A move that is under way is checked again, and brakes if the rest of it is no longer clear.
    Each change raises an InputError for a name that is unknown, or if collisions are not checked.
    """

    @property
    @abstractmethod
    def now(self) -> World:
        """The whole world, as a value that later changes leave alone."""

    @property
    def obstacles(self) -> Mapping[str, Obstacle]:
        """The obstacles that stand still, by name, in the base frame."""
        return self.now.obstacles

    @property
    def held(self) -> Mapping[str, Held]:
        """The objects that move with a link, by name."""
        return self.now.held

    @abstractmethod
    def add(self, name: str, obstacle: Obstacle) -> None:
        """Puts an obstacle there, in place of any object of that name."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Takes away an obstacle or a held object."""

    @abstractmethod
    def attach(self, name: str, link: str | None = None) -> None:
        """Takes hold of an obstacle where the arm is now.

        It then moves with the tip, or with `link`.
        """

    @abstractmethod
    def detach(self, name: str) -> None:
        """Lets go of a held object, which stays where it is now, as an obstacle."""

    @abstractmethod
    def allow(self, first: str, second: str, allowed: bool = True) -> None:
        """Lets two links or objects touch. `allowed=False` takes that back."""
