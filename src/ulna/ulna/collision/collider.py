"""The handle to an arm's world."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping

import numpy as np

from ulna.collision.bodies import ArmBodies
from ulna.collision.checker import Checker
from ulna.collision.checker import Clearance as Clearance
from ulna.collision.obstacles import Obstacle
from ulna.collision.settings import CollisionSettings
from ulna.collision.world import Held, World, check_bodies
from ulna.errors import InputError, UnknownNameError
from ulna.kinematics import Kinematics
from ulna.model.link import Shape
from ulna.values import Flags, JointValues, as_array, check_finite

_RECENT_WORLDS = 4


class Collider:
    """The handle to an arm's world, which is `arm.collider`.

    It holds the present `World`, and replaces that whole at each change.

    Wherever it takes q, that is the arm's joints, or any joints of the model by name.

    Raises:
        DescriptionError: The arm has no collision shapes, or a mesh cannot be read.
    """

    def __init__(self, arm: Kinematics, settings: CollisionSettings) -> None:
        self.arm = arm
        self._bodies, self._world = ArmBodies(arm, settings), settings.world
        self._checker = Checker(self._bodies, self._world)  # of the present world, unless outdated
        # A plan asks for each of its worlds many times.
        self._recent: tuple[Checker, ...] = (self._checker,)
        self._changing = threading.Lock()

    @property
    def world(self) -> World:
        """The world as it is now. Assign an earlier one to go back to it."""
        return self._world

    @world.setter
    def world(self, world: World) -> None:
        checker = self.checker(world)  # which refuses one that does not fit the arm
        with self._changing:
            self._checker, self._world = checker, world

    @property
    def obstacles(self) -> Mapping[str, Obstacle]:
        """The obstacles by name, without the objects that are held."""
        return dict(self._world.obstacles)

    @property
    def held(self) -> Mapping[str, Held]:
        """The objects that move with a link, by name."""
        return dict(self._world.held)

    @property
    def others(self) -> Mapping[str, float]:
        """The joints outside the arm that have been placed. To assign to it is `set_joints`."""
        return self._world.joints

    @others.setter
    def others(self, positions: Mapping[str, float]) -> None:
        self.set_joints(positions)

    @property
    def carried(self) -> list[tuple[str, Shape]]:
        """The shape of each tool and held object, with the link in whose frame it is posed."""
        layout = self.checker().layout
        return [(body.link, body.shape) for body in layout.bodies[len(layout.arm.own) :]]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The links and objects that are checked against each other."""
        layout = self.checker().layout
        return list(dict.fromkeys(map(layout.names_of, np.argwhere(layout.checked).tolist())))

    def checker(self, world: World | None = None) -> Checker:
        """The checker for the present world, or for another.

        It stays as it is when the world changes.
        """
        if not (world is None or isinstance(world, World)):
            raise InputError(f"the world must be a ulna.World, not {type(world).__name__}")
        present = self._world
        world = present if world is None else world
        if self._checker.world is world:
            return self._checker
        self._check_names(world.joints)
        known = next((c for c in self._recent if c.world.shapes is world.shapes), None)
        if known is None:
            known = Checker(self._bodies, world)
            self._recent = (known, *self._recent[: _RECENT_WORLDS - 1])
        checker = known.in_world(world)
        if world is present:
            self._checker = checker
        return checker

    def add(self, name: str, obstacle: Obstacle) -> None:
        """Adds an obstacle, in place of any obstacle or held object of that name.

        Raises:
            DescriptionError: Its mesh cannot be read.
        """
        self._change(lambda world: world.with_obstacle(name, obstacle))

    def remove(self, name: str) -> None:
        """Removes an obstacle or a held object.

        Raises:
            UnknownNameError: There is no object of that name.
        """
        self._change(lambda world: world.without(name))

    def set_obstacles(self, obstacles: Mapping[str, Obstacle]) -> None:
        """Replaces all the obstacles with these."""
        self._change(lambda world: world.with_obstacles(obstacles))

    def attach(self, name: str, q: JointValues, link: str | None = None) -> None:
        """Takes hold of an obstacle, which then moves with the arm and may touch its fingers.

        Args:
            name: The name of the obstacle.
            q: Where the joints are as it is taken.
            link: The link that holds it. By default, the tip.

        Raises:
            InputError: There is no such obstacle, or it is held already, or it is a floor.
        """
        self._change(lambda world: attached(self.arm, world, name, q, link))

    def detach(self, name: str, q: JointValues) -> None:
        """Lets go of a held object, which stays where it is at q, as an obstacle.

        Raises:
            InputError: No such object is held.
        """
        self._change(lambda world: detached(self.arm, world, name, q))

    def allow(self, first: str, second: str, allowed: bool = True) -> None:
        """Lets two links, obstacles or held objects touch. `allowed=False` takes that back.

        Raises:
            UnknownNameError: A name is no link's and no object's.
        """
        check_bodies((first, second), self._world, self.arm.model.links)
        self._change(lambda world: world.allowing(first, second, allowed))

    def set_joints(self, positions: Mapping[str, float]) -> None:
        """Places joints outside the arm, such as a gripper's. It passes over the arm's own.

        Args:
            positions: Radians or metres, by joint name.
        """
        self._check_names(positions)
        others = self.arm.other_positions(positions)
        if not others.items() <= self._world.joints.items():
            self._change(lambda world: world.with_joints(others))

    def clearance(self, q: JointValues) -> Clearance:
        """How near the arm comes to itself or to an obstacle, and which two bodies those are."""
        return self.checker_at(q).clearance(self.arm.configuration(q))

    def contact(self, q: JointValues) -> tuple[str, str] | None:
        """The names of two bodies that touch at q, or None. It is much quicker than `clearance`."""
        checker = self._checker
        if checker.world is not self._world:
            checker = self.checker()
        # The native loops take a plain q as it is, and return None for any other.
        pair = None if self.arm.passive_joints else checker.native.contact(q, checker.others)
        if pair is None:
            return self.checker_at(q).contact(self.arm.configuration(q))
        return checker.layout.names_of(pair) if pair else None

    def is_clear(self, q: JointValues, threads: int | None = None) -> bool | Flags:
        """Whether nothing touches at q, or at each row of (N, n).

        Args:
            q: One configuration, or rows of them.
            threads: How many threads may share a batch. By default, one for each core.

        Returns:
            A bool, or for rows an array (N,) of them.

        Raises:
            InputError: q is malformed.
        """
        checker = self._checker
        if checker.world is self._world and not self.arm.passive_joints:
            pair = checker.native.contact(q, checker.others)
            if pair is not None:
                return not pair
        if isinstance(q, Mapping) or (rows := as_array(q, "q")).ndim != 2:
            return bool(self.checker_at(q).are_clear(self.arm.configuration(q)[None])[0])
        if rows.shape[1] != self.arm.dof:
            raise InputError(
                f"q must have rows of {self.arm.dof} values, but has shape {rows.shape}"
            )
        return self.checker().are_clear(check_finite(rows, "q", self.arm.joint_names), threads)

    def checker_at(self, q: JointValues | None, world: World | None = None) -> Checker:
        """As `checker`, with any joints outside the arm where q names them."""
        checker = self.checker(world)
        return checker if q is None else checker.with_joints(self.arm.other_positions(q))

    def _check_names(self, positions: Mapping[str, float]) -> None:
        """Refuses a joint that would be passed over although it was meant to move something."""
        model = self.arm.model
        for name in positions:
            if name not in model.joints:
                raise UnknownNameError("joint", name, model.independent_joints)
            leader = model.drive(name).leader if model.joints[name].moves else name
            if leader not in positions:
                raise InputError(f"{name} only follows {leader}; give that joint's position")

    def _change(self, change: Callable[[World], World]) -> None:
        with self._changing:
            self._world = change(self._world)


def attached(
    arm: Kinematics, world: World, name: str, q: JointValues, link: str | None = None
) -> World:
    """The world in which an obstacle has been taken hold of at q, by the tip or by `link`."""
    link = arm.tip if link is None else link
    return world.attached(name, link, arm.fk(_by_name(arm, world, q), link))


def detached(arm: Kinematics, world: World, name: str, q: JointValues) -> World:
    """The world in which a held object has been let go at q."""
    return world.detached(name, arm.fk(_by_name(arm, world, q), world.holder_of(name).link))


def _by_name(arm: Kinematics, world: World, q: JointValues) -> dict[str, float]:
    own = zip(arm.joint_names, arm.configuration(q).tolist(), strict=True)
    return {**world.joints, **arm.other_positions(q), **dict(own)}
