"""The set_obstacle service. It tells every node of the result on the topic `obstacles`."""

import dataclasses
from pathlib import Path

from rclpy.serialization import deserialize_message, serialize_message

import ulna
from ulna.formats.text import replacing
from ulna_interfaces.msg import Obstacles
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import obstacle_message, obstacle_of
from ulna_ros.node import LATCHED
from ulna_ros.scene_node import SceneNode


class ObstacleKeeper:
    def __init__(self, node: SceneNode, checking: bool) -> None:
        self._node, self._checking = node, checking
        self._publisher = node.create_publisher(Obstacles, "obstacles", LATCHED)
        node.create_service(SetObstacle, "set_obstacle", self._set)
        about = "A file that outlives the node, so that a restart forgets no obstacle."
        self._memory = node.parameter("memory", "", about)
        if checking and self._memory and Path(self._memory).exists():
            self._recall()

    def _recall(self) -> None:
        try:
            message = deserialize_message(Path(self._memory).read_bytes(), Obstacles)
        except (OSError, RuntimeError):
            raise ulna.InputError(f"{self._memory} is not ik_server's memory") from None
        obstacles = {item.name: obstacle_of(item) for item in message.obstacles}
        self._node.arm.collider.set_obstacles(obstacles)
        self._publisher.publish(message)

    def _announce(self, message: Obstacles) -> None:
        self._publisher.publish(message)
        if self._memory:
            try:
                with replacing(self._memory) as file:
                    file.write(serialize_message(message))
            except ulna.DescriptionError as error:
                self._node.get_logger().warning(f"a restart would forget obstacles: {error}")

    def _set(
        self, request: SetObstacle.Request, response: SetObstacle.Response
    ) -> SetObstacle.Response:
        node, name = self._node, request.obstacle.name
        try:
            if not self._checking:
                raise ulna.UlnaError("collision checking is off, so nothing would avoid it")
            if not name:
                raise ulna.InputError("an obstacle needs a name")
            collider = node.arm.collider
            if request.remove:
                collider.remove(name)
            else:
                stated = obstacle_of(request.obstacle)
                pose = node.scene.frame_pose(request.frame_id) @ stated.origin
                collider.add(name, dataclasses.replace(stated, pose=pose))
        except ulna.UlnaError as error:
            response.message = str(error)
            return response
        messages = [obstacle_message(*named) for named in collider.obstacles.items()]
        self._announce(Obstacles(obstacles=messages))
        response.success, response.message = True, f"{len(messages)} obstacles"
        return response
