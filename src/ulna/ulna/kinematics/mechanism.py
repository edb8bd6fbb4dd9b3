"""The interface that a serial arm and a closed chain share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ulna.kinematics.chain import Chain
from ulna.kinematics.linkage import Linkage
from ulna.kinematics.native import GoalSolver
from ulna.model.joint import Joint
from ulna.values import Array, Flags, JointValues


class Budget(NamedTuple):
    """What a mechanism's kinematics cost, and so how much of them a caller can afford.

    Attributes:
        solve_time: The order of magnitude of one easy IK solve, in seconds.
        least_iterations: The lowest `max_iterations` that still lets a search restart.
        samples: How many FK samples seed a map of the workspace.
        margin: How far the workspace may reach past those samples, as a share of their extent.
        refinements: How many rounds look for a better posture at each point of that map.
    """

    solve_time: float
    least_iterations: int
    samples: int
    margin: float
    refinements: int


class Mechanism(ABC):
    """Everything in which mechanisms with and without closed loops differ.

    `Kinematics` gives the answers for an open tree of joints, and `ulna.parallel.ClosedChain`
    those for loops. Other code calls these methods, and need not know which it has. q holds the
    driven joints, in radians and metres. A `link` of None is the tip.

    Attributes:
        passive_joints: The joints that no motor drives, and that move to keep the loops closed.
    """

    passive_joints: tuple[str, ...]

    @abstractmethod
    def fk(self, q: JointValues, link: str | None = None, threads: int | None = None) -> Array:
        """The link's pose in the base frame: (4, 4), or (N, 4, 4) for (N, n)."""

    @abstractmethod
    def jacobian(
        self, q: JointValues, link: str | None = None, threads: int | None = None
    ) -> Array:
        """The link's geometric Jacobian in the base frame: (6, n), or (N, 6, n) for (N, n)."""

    @abstractmethod
    def solver_for(
        self, links: Iterable[str | None], lower: Array, upper: Array, mobility: Array
    ) -> GoalSolver:
        """The IK iteration for one goal on each of these links, within these joint limits.

        `mobility` is each joint's share of a step. Zero locks the joint.
        """

    @abstractmethod
    def random_q(self, rng: np.random.Generator | int, count: int | None = None) -> Array:
        """A configuration that the mechanism can take, or `count` rows of them."""

    @abstractmethod
    def assembles(self, q: Array) -> bool:
        """Whether the links can be put together with the driven joints at q."""

    @abstractmethod
    def passive_positions(self, q: JointValues) -> dict[str, float]:
        """Where each passive joint stands at q, by name."""

    @abstractmethod
    def passive_q(self, q: Array) -> Array:
        """The same in the order of `passive_joints`: (p,), or (N, p) for (N, n)."""

    @abstractmethod
    def passive_slopes(self, q: Array) -> Array:
        """The derivatives of `passive_q` at one q: (p, n)."""

    @abstractmethod
    def linkage_of(self, joint_names: Sequence[str]) -> Linkage:
        """The limits of what follows these joints, of which the mechanism's own come first."""

    @abstractmethod
    def joints_moving(self, link: str | None = None) -> Flags:
        """For each joint of q, whether it can move the link."""

    @abstractmethod
    def serial_chain(self, link: str | None = None) -> Chain | None:
        """The joints that place the link one after another, or None if loops have a part in it."""

    @abstractmethod
    def require_serial(self, purpose: str) -> None:
        """Raises NotSerialError, which names `purpose`, unless each link has a `serial_chain`."""

    @abstractmethod
    def joints_from_base(self) -> list[tuple[Joint, bool]]:
        """Its joints outward from the base, and whether each is crossed from parent to child."""

    @abstractmethod
    def outline(self, q: Array) -> list[Array]:
        """A stick figure: lines through the links' origins, each (k, 3) in the base frame."""

    @abstractmethod
    def is_loose(self, gain: float, tolerance: float) -> bool:
        """Whether the tool can move although the driven joints are held.

        `gain` is the largest singular value of the scaled Jacobian. Joint motion below
        `tolerance`, for a unit of tool motion, counts as none.
        """

    @abstractmethod
    def workspace_rotation(self) -> Array | None:
        """The (3, 3) rotation at which the tool is held to map the workspace. None allows any."""

    @property
    @abstractmethod
    def neighbour_span(self) -> float:
        """The most joints that may part two links which still count as touching neighbours."""

    @property
    @abstractmethod
    def budget(self) -> Budget:
        """What its kinematics cost."""
