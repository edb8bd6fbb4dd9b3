"""Between a `World` and the message of the topic `obstacles`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from weakref import WeakKeyDictionary

import ulna
from ulna.collision.solids import Solid
from ulna.collision.world import Held
from ulna.formats.meshes import mesh_digest
from ulna_interfaces.msg import AllowedPair, HeldObject, Obstacle, Obstacles
from ulna_ros.conversions import obstacle_message, obstacle_of, pose_of, xyz_of, xyzw_of

MAX_ALLOWED = 100_000  # pairs

Key = tuple[object, ...]


def objects_in(message: Obstacles) -> Iterator[Obstacle]:
    """Yields the objects of a world's message: those that stand still, then those held."""
    yield from message.obstacles
    yield from (held.obstacle for held in message.held)


class WorldReader:
    """A reader of one world's message after another. It makes anew only what has changed."""

    def __init__(self) -> None:
        self._objects: dict[Key, ulna.Obstacle] = {}
        self._meshes: dict[Key, ulna.Obstacle] = {}

    def lacks_meshes(self, message: Obstacles) -> bool:
        """Tells whether `read_meshes` has anything to do."""
        return any(_mesh_key(item) not in self._meshes for item in _meshes_in(message))

    def read_meshes(self, message: Obstacles) -> None:
        """Prepares the new meshes for collision checks, which may take seconds.

        Raises:
            UlnaError: A file cannot be read, or is not the one that the message's sender read.
        """
        for item in _meshes_in(message):
            if (key := _mesh_key(item)) in self._meshes:
                continue
            mesh = obstacle_of(item)
            _ = mesh.solid
            if item.digest and item.digest != _digest_of(mesh):
                raise ulna.InputError(f"{mesh.file} has changed since {item.name} was added")
            self._meshes[key] = mesh

    def world_of(self, message: Obstacles, before: ulna.World) -> ulna.World:
        """Returns the message's world, with the joints and tools of the one `before`.

        It is that very world if nothing has changed.
        """
        if len(message.allowed) > MAX_ALLOWED:
            raise ulna.InputError(f"there may be {MAX_ALLOWED:,} allowed pairs at most")
        made: dict[Key, ulna.Obstacle] = {}

        def obstacle(item: Obstacle) -> ulna.Obstacle:
            pose = *xyz_of(item.pose.position), *xyzw_of(item.pose.orientation)
            key = item.shape, *item.size, *pose, *_mesh_key(item)
            made[key] = made.get(key) or self._objects.get(key) or self._made(item)
            return made[key]

        obstacles = {item.name: obstacle(item) for item in message.obstacles}
        held = {
            item.obstacle.name: Held(item.link, obstacle(item.obstacle)) for item in message.held
        }
        if floors := [name for name, each in held.items() if each.obstacle.shape == "floor"]:
            raise ulna.InputError(f"{floors[0]} is a floor, which cannot be held")
        allowed = frozenset(frozenset((pair.first, pair.second)) for pair in message.allowed)
        used = set(map(_mesh_key, _meshes_in(message)))
        self._objects = made
        self._meshes = {key: mesh for key, mesh in self._meshes.items() if key in used}
        if (obstacles, held, allowed) == (before.obstacles, before.held, before.allowed):
            return before
        return replace(before, obstacles=obstacles, held=held, allowed=allowed)

    def _made(self, item: Obstacle) -> ulna.Obstacle:
        mesh = self._meshes.get(_mesh_key(item))
        return mesh.at(pose_of(item.pose)) if mesh else obstacle_of(item)


class WorldWriter:
    """A writer of one world after another. It converts only the objects that have changed."""

    def __init__(self) -> None:
        self._items: dict[tuple[str, ulna.Obstacle], Obstacle] = {}
        self._digests: WeakKeyDictionary[Solid, str] = WeakKeyDictionary()

    def read_meshes(self, obstacles: Iterable[ulna.Obstacle]) -> None:
        """Prepares any meshes, and notes what their files hold now. It may take seconds."""
        for obstacle in obstacles:
            if obstacle.file and obstacle.solid not in self._digests:
                self._digests[obstacle.solid] = _digest_of(obstacle)

    def message_of(self, world: ulna.World) -> Obstacles:
        """Returns a world's message. It omits the joints and tools, which each node knows."""
        made: dict[tuple[str, ulna.Obstacle], Obstacle] = {}

        def item(name: str, obstacle: ulna.Obstacle) -> Obstacle:
            made[name, obstacle] = self._items.get((name, obstacle)) or self._made(name, obstacle)
            return made[name, obstacle]

        pairs = sorted((min(pair), max(pair)) for pair in world.allowed)
        message = Obstacles(
            obstacles=[item(name, obstacle) for name, obstacle in world.obstacles.items()],
            held=[
                HeldObject(link=link, obstacle=item(name, obstacle))
                for name, (link, obstacle) in world.held.items()
            ],
            allowed=[AllowedPair(first=first, second=second) for first, second in pairs],
        )
        self._items = made
        return message

    def _made(self, name: str, obstacle: ulna.Obstacle) -> Obstacle:
        item = obstacle_message(name, obstacle)
        if obstacle.file:
            self.read_meshes([obstacle])
            item.digest = self._digests[obstacle.solid]
        return item


def _meshes_in(message: Obstacles) -> Iterator[Obstacle]:
    return (item for item in objects_in(message) if item.shape.lower() == "mesh")


def _mesh_key(item: Obstacle) -> Key:
    return item.shape.lower(), item.file, item.digest, *item.scale


def _digest_of(mesh: ulna.Obstacle) -> str:
    return mesh_digest(Path(str(mesh.file))).hex()
