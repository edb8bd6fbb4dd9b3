"""All that collision checks know beside the arm itself, as a value that never changes."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

from ulna.collision.obstacles import Obstacle
from ulna.errors import InputError, UnknownNameError
from ulna.geometry import inverse
from ulna.values import LARGEST, Array

MAX_OBSTACLES, MAX_HELD = 10_000, 100
TOOL = "tool"  # what messages and `allow` call a tool's shape

# "rod", "none", or a shape that is posed in the tool's frame.
ToolShape: TypeAlias = str | Obstacle


class Held(NamedTuple):
    """An object that moves with a link. Its `obstacle` is posed in that link's frame.

    Attributes:
        link: The link that holds it.
        obstacle: The object.
    """

    link: str
    obstacle: Obstacle


@dataclass(frozen=True, eq=False)
class Tool:
    """A tool that is mounted on a link, as collision checks see it.

    Attributes:
        link: The link that carries it.
        offset: The 4×4 pose of the tool's frame, in that link's.
        shape: What it collides as: "none", an `Obstacle` in the tool's frame, or "rod", which is a
            thin one along the offset, beyond the arm's own shapes.
    """

    link: str
    offset: Array
    shape: ToolShape = "rod"

    def __post_init__(self) -> None:
        shape = self.shape
        if shape not in ("rod", "none") and getattr(shape, "shape", "floor") == "floor":
            given = "a floor" if isinstance(shape, Obstacle) else repr(shape)
            raise InputError(f'a tool\'s shape is "rod", "none" or a ulna.Obstacle, not {given}')


@dataclass(frozen=True, eq=False)
class World:
    """What is round an arm. Each method gives a new world, so threads and plans may share one.

    Attributes:
        obstacles: What stands still, by name, in the base frame.
        held: The objects that the arm carries, by name.
        allowed: Pairs of names, of links or objects, that may touch.
        joints: Where joints outside the arm stand, such as a gripper's. The rest are at home.
        tools: Those that a plan has mounted, beside the one that the arm was loaded with.
        shapes: Is the same object in worlds that differ only in their `joints`.
    """

    obstacles: Mapping[str, Obstacle] = field(default_factory=dict)
    held: Mapping[str, Held] = field(default_factory=dict)
    allowed: frozenset[frozenset[str]] = frozenset()
    joints: Mapping[str, float] = field(default_factory=dict)
    tools: tuple[Tool, ...] = ()
    shapes: object = field(default_factory=object, init=False, repr=False)

    def __post_init__(self) -> None:
        if len(self.obstacles) + len(self.held) > MAX_OBSTACLES or len(self.held) > MAX_HELD:
            raise InputError(
                f"there may be {MAX_OBSTACLES:,} objects, and {MAX_HELD} held, at most"
            )
        if not all(issubclass(kind, Obstacle) for kind in set(map(type, self.obstacles.values()))):
            raise InputError("a world's obstacles must be ulna.Obstacle")
        if not all(isinstance(each, Held) for each in self.held.values()):
            raise InputError("a world's held objects must be those of another, or of `attached`")
        _check_joints(self.joints)
        for name in ("obstacles", "held", "joints"):
            vars(self)[name] = MappingProxyType(_copied(getattr(self, name)))

    def __reduce__(self) -> tuple[Any, ...]:
        obstacles, held, joints = map(_copied, (self.obstacles, self.held, self.joints))
        return World, (obstacles, held, self.allowed, joints, self.tools)

    def __copy__(self) -> World:
        twin = object.__new__(World)
        vars(twin).update(vars(self))
        return twin

    def with_obstacle(self, name: str, obstacle: Obstacle) -> World:
        """The world with an obstacle, in place of any obstacle or held object of that name."""
        _check(name, obstacle)
        obstacles = _copied(self.obstacles) | {name: obstacle}
        return replace(self, obstacles=obstacles, held=_without(self.held, {name}))

    def with_obstacles(self, obstacles: Mapping[str, Obstacle]) -> World:
        """The world with these obstacles and no others.

        What is held stays, unless it is one of them.
        """
        for name, obstacle in obstacles.items():
            _check(name, obstacle)
        world = self._forgetting(self.obstacles.keys() - obstacles.keys())
        return replace(world, obstacles=obstacles, held=_without(self.held, obstacles))

    def without(self, name: str) -> World:
        """The world less an obstacle or a held object, and the contacts that were allowed it.

        Raises:
            UnknownNameError: There is no object of that name.
        """
        if name not in self.obstacles and name not in self.held:
            raise UnknownNameError("obstacle", name, (*self.obstacles, *self.held))
        return self._forgetting({name})

    def attached(self, name: str, link: str, link_pose: Array) -> World:
        """The world in which an obstacle moves with `link`, whose 4×4 pose is now `link_pose`.

        Raises:
            InputError: There is no such obstacle, or it is held already, or it is a floor.
        """
        if (obstacle := self.free_obstacle(name)).shape == "floor":
            raise InputError(f"{name} is a floor, which cannot be held")
        held = {**self.held, name: Held(link, obstacle.at(inverse(link_pose) @ obstacle.origin))}
        return replace(self, obstacles=_without(self.obstacles, {name}), held=held)

    def detached(self, name: str, link_pose: Array) -> World:
        """The world in which a held object has been let go, with its link at the pose `link_pose`.

        Raises:
            InputError: No such object is held.
        """
        obstacle = self.holder_of(name).obstacle
        return self.with_obstacle(name, obstacle.at(link_pose @ obstacle.origin))

    def free_obstacle(self, name: str) -> Obstacle:
        """The obstacle of that name.

        Raises:
            InputError: There is none, or it is held.
        """
        if name in self.held:
            raise InputError(f"{name} is held already, by {self.held[name].link}")
        if name not in self.obstacles:
            raise UnknownNameError("obstacle", name, self.obstacles)
        return self.obstacles[name]

    def holder_of(self, name: str) -> Held:
        """The held object of that name, with the link that holds it.

        Raises:
            InputError: No such object is held.
        """
        if name in self.obstacles:
            raise InputError(f"{name} is not held")
        if name not in self.held:
            raise UnknownNameError("held object", name, self.held)
        return self.held[name]

    def allowing(self, first: str, second: str, allowed: bool = True) -> World:
        """The world in which two links or objects may touch, or if not `allowed` may not."""
        pair = {frozenset((first, second))}
        return replace(self, allowed=self.allowed | pair if allowed else self.allowed - pair)

    def with_tool(self, tool: Tool) -> World:
        """The world with one more tool on the arm."""
        return replace(self, tools=(*self.tools, tool))

    def with_joints(self, joints: Mapping[str, float]) -> World:
        """The world with these joints outside the arm at new positions, in radians or metres."""
        _check_joints(joints)
        moved = copy.copy(self)
        vars(moved)["joints"] = MappingProxyType({**self.joints, **joints})
        return moved

    def _forgetting(self, names: Collection[str]) -> World:
        allowed = frozenset(pair for pair in self.allowed if pair.isdisjoint(names))
        obstacles, held = _without(self.obstacles, names), _without(self.held, names)
        return replace(self, obstacles=obstacles, held=held, allowed=allowed)


def check_bodies(names: Iterable[str], world: World, links: Iterable[str]) -> None:
    """Raises UnknownNameError unless each name is an object's, one of `links` or "tool"."""
    known = dict.fromkeys((*links, *world.obstacles, *world.held, TOOL))
    for name in names:
        if not (isinstance(name, str) and name in known):
            raise UnknownNameError("link or object", name, known)


def _check(name: str, obstacle: Obstacle) -> None:
    if not (isinstance(name, str) and isinstance(obstacle, Obstacle)):
        raise InputError(f"obstacles must be ulna.Obstacle, each with a name, unlike {name!r}")
    _ = obstacle.solid  # so that a mesh that cannot be read is refused now, and not at each check


def _check_joints(joints: Mapping[str, float]) -> None:
    for name, position in joints.items():
        if not (isinstance(position, numbers.Real) and abs(float(position)) <= LARGEST):
            raise InputError(f"{name} must be at a finite position, not {position!r}")


def _copied(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """`dict` would go through a read-only view one item at a time."""
    return mapping.copy() if isinstance(mapping, MappingProxyType) else dict(mapping)


def _without(mapping: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in mapping.items() if name not in names}
