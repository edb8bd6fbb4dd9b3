"""A `Robot`'s world over ROS: the one that ik_server keeps for all the nodes."""

from collections.abc import Callable
from typing import Any

import ulna
from ulna.robot.world import RobotWorld
from ulna_interfaces.msg import Obstacle, Obstacles
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import obstacle_message
from ulna_ros.world_messages import WorldReader


class RemoteWorld(RobotWorld):
    """The world of a running bring-up, which is changed by calls to set_obstacle.

    Args:
        first: The world until a message comes.
        change: Makes such a call, and returns once the change is known to count.

    Attributes:
        message: The last on the topic `obstacles`. It is read only when somebody asks.
    """

    def __init__(self, first: ulna.World, change: Callable[[SetObstacle.Request], None]) -> None:
        self.message: Obstacles | None = None
        self._change, self._reader, self._read = change, WorldReader(), (self.message, first)

    @property
    def now(self) -> ulna.World:
        """The world as ik_server last published it."""
        if (message := self.message) is not self._read[0]:
            self._read = message, self._reader.world_of(message, self._read[1])
        return self._read[1]

    def add(self, name: str, obstacle: ulna.Obstacle) -> None:
        """Adds an obstacle, or replaces the one of that name."""
        if not (isinstance(name, str) and isinstance(obstacle, ulna.Obstacle)):
            raise ulna.InputError(f"obstacles must be ulna.Obstacle, each with a name: {name!r}")
        self._change(SetObstacle.Request(obstacle=obstacle_message(name, obstacle)))

    def remove(self, name: str) -> None:
        """Removes an obstacle or a held object."""
        self._ask(name, remove=True)

    def attach(self, name: str, link: str | None = None) -> None:
        """Has an object move with a link from now on. By default that is the tip."""
        self._ask(name, attach=True, link=link or "")

    def detach(self, name: str) -> None:
        """Leaves a held object where it is now, as an obstacle."""
        self._ask(name, detach=True)

    def allow(self, first: str, second: str, allowed: bool = True) -> None:
        """Sets whether two bodies may touch."""
        self._ask(first, **{"allow" if allowed else "disallow": [str(second)]})

    def _ask(self, name: str, **fields: Any) -> None:
        self._change(SetObstacle.Request(obstacle=Obstacle(name=str(name)), **fields))
