"""The set_obstacle service. It tells every node of the result on the topic `obstacles`."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup

import ulna
from ulna.collision.world import MAX_OBSTACLES, check_bodies
from ulna_interfaces.msg import Obstacles
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import obstacle_of, positions_of
from ulna_ros.node import LATCHED
from ulna_ros.scene_node import SceneNode
from ulna_ros.workers import Workers
from ulna_ros.world_memory import recall, remember
from ulna_ros.world_messages import MAX_ALLOWED, WorldReader, WorldWriter

MAX_NAMES = 10_000  # in one request's `allow` and `disallow`


class ObstacleKeeper:
    """The keeper of the one world that all nodes share. It makes one change at a time."""

    def __init__(self, node: SceneNode, checking: bool) -> None:
        self._node, self._checking = node, checking
        self._writer, self._worker = WorldWriter(), Workers(node, 1)
        self._revision = 0
        self._publisher = node.create_publisher(Obstacles, "obstacles", LATCHED)
        # In a group of its own, so that a request that waits for its mesh holds up nothing else.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(SetObstacle, "set_obstacle", self._set, callback_group=group)
        about = "A file that outlives the node, so that a restart forgets no obstacle."
        self._memory = node.parameter("memory", "", about)
        if not checking:
            return
        if self._memory and Path(self._memory).exists():
            self._recall()
        world = node.world
        self._writer.read_meshes(world.obstacles.values())
        self._writer.read_meshes(held.obstacle for held in world.held.values())

    def _recall(self) -> None:
        message, reader = recall(self._memory), WorldReader()
        try:
            reader.read_meshes(message)
            self._node.arm.collider.world = reader.world_of(message, self._node.world)
        except ulna.UlnaError as error:
            reason = f"the world in its memory, {self._memory}, cannot be restored: {error}"
            raise ulna.InputError(reason) from None
        self._publish(message)

    def _publish(self, message: Obstacles) -> None:
        message.revision = self._revision = max(self._revision + 1, time.time_ns())
        self._publisher.publish(message)

    def _announce(self, message: Obstacles) -> None:
        self._publish(message)
        if self._memory:
            try:
                remember(self._memory, message)
            except ulna.DescriptionError as error:
                self._node.get_logger().warning(f"a restart would forget obstacles: {error}")

    async def _set(
        self, request: SetObstacle.Request, response: SetObstacle.Response
    ) -> SetObstacle.Response:
        node = self._node
        try:
            if not self._checking:
                raise ulna.UlnaError("collision checking is off, so nothing would avoid it")
            _check(request)
            node.reader.catch_up()
            added = self._stated(request)
            if meshes := [obstacle for obstacle in added.values() if obstacle.file]:
                await self._worker.run(partial(self._writer.read_meshes, meshes))
                node.reader.catch_up()
            world = self._changed(node.world, request, added)
            message = self._writer.message_of(world)
            node.arm.collider.world = world
        except ulna.UlnaError as error:
            response.message = str(error)
            return response
        self._announce(message)
        response.revision = message.revision
        held = f", and {len(world.held)} held" if world.held else ""
        response.success, response.message = True, f"{len(world.obstacles)} obstacles{held}"
        return response

    def _stated(self, request: SetObstacle.Request) -> dict[str, ulna.Obstacle]:
        """The obstacles that a request adds, by name, in the base frame."""
        own, items = request.obstacle, list(request.more)
        has_shape = own.shape or own.size or own.file
        if own.name and not request.remove and (has_shape or not _does_more(request)):
            items.append(own)
        if not items:
            return {}
        frame, added = self._node.scene.frame_pose(request.frame_id), {}
        for item in items:
            if item.name in added:
                raise ulna.InputError(f"two obstacles are called {item.name}")
            try:
                stated = obstacle_of(item)
            except ulna.UlnaError as error:
                raise ulna.InputError(f"{item.name}: {error}") if request.more else error from None
            added[item.name] = stated.at(frame @ stated.origin)
        return added

    def _changed(
        self, world: ulna.World, request: SetObstacle.Request, added: dict[str, ulna.Obstacle]
    ) -> ulna.World:
        scene, name, joints = self._node.scene, request.obstacle.name, positions_of(request.joints)
        if request.remove:
            return world.without(name)
        if added:
            world = world.with_obstacles({**world.obstacles, **added})
        if request.attach:
            link = scene.link_named(request.link or scene.arm.tip)
            world = world.attached(name, link, scene.link_pose(link, joints))
        if request.detach:
            world = world.detached(name, scene.link_pose(world.holder_of(name).link, joints))
        if request.allow or request.disallow:
            check_bodies((name, *request.allow, *request.disallow), world, scene.arm.model.links)
            allow, disallow = (
                {frozenset((name, other)) for other in others}
                for others in (request.allow, request.disallow)
            )
            if len(allowed := (world.allowed | allow) - disallow) > MAX_ALLOWED:
                raise ulna.InputError(f"there may be {MAX_ALLOWED:,} allowed pairs at most")
            world = replace(world, allowed=allowed)
        return world


def _does_more(request: SetObstacle.Request) -> bool:
    """Whether a request asks for anything but to add or to remove."""
    return bool(request.attach or request.detach or request.allow or request.disallow)


def _check(request: SetObstacle.Request) -> None:
    """Refuses a request whose fields contradict each other."""
    name, more = request.obstacle.name, request.more
    if len(more) > MAX_OBSTACLES:
        raise ulna.InputError(f"there may be {MAX_OBSTACLES:,} objects at most")
    needs_name = not more or request.obstacle.shape or request.remove or _does_more(request)
    if (needs_name and not name) or not all(item.name for item in more):
        raise ulna.InputError("an obstacle needs a name")
    if request.remove and (more or _does_more(request)):
        raise ulna.InputError("remove cannot go with attach, detach, allow, disallow or more")
    if request.detach and (request.attach or request.obstacle.shape):
        raise ulna.InputError("detach takes only a name: no shape, and no attach")
    if request.link and not request.attach:
        raise ulna.InputError("link is only for attach")
    if len(request.allow) + len(request.disallow) > MAX_NAMES:
        raise ulna.InputError(f"allow and disallow may have {MAX_NAMES:,} names at most")
    if name in request.allow:
        raise ulna.InputError(f"{name} needs no leave to touch itself")
    if both := sorted({*request.allow} & {*request.disallow}):
        raise ulna.InputError(f"{both[0]} is in both allow and disallow")
