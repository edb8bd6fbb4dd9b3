"""What IK uses of an arm."""

from __future__ import annotations

from abc import abstractmethod

from ulna.collision.collider import Collider
from ulna.ik.goals import Goal
from ulna.kinematics import Kinematics


class Solvable(Kinematics):
    """Kinematics, and the two questions that a search asks beside them. `ulna.Arm` is one."""

    @property
    @abstractmethod
    def collider(self) -> Collider:
        """Says whether a configuration is in collision."""

    @abstractmethod
    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """The reason, if the goal provably cannot be met to within these tolerances."""
