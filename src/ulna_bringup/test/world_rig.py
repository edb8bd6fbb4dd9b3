"""Meshes and requests for the tests of the world over ROS."""

import itertools

import numpy as np

from ulna_interfaces.msg import Obstacle
from ulna_interfaces.srv import SetObstacle
from ulna_ros.scene_node import SceneNode

_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def write_boxes(path, boxes, scale=1):
    """An STL of boxes, each a size and a centre."""
    lines = ["solid boxes"]
    for (size, centre), (a, b, c, d) in itertools.product(boxes, _FACES):
        corners = scale * (_CORNERS * size + centre)
        for triangle in ([a, b, c], [a, c, d]):
            vertices = [f"vertex {x} {y} {z}" for x, y, z in corners[triangle]]
            lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
    path.write_text("\n".join([*lines, "endsolid boxes\n"]))
    return path


def ask(client, name, **fields):
    """Calls set_obstacle for an object that is only named."""
    request = SetObstacle.Request(**{"obstacle": Obstacle(name=name)} | fields)
    return client.call(SetObstacle, "set_obstacle", request)


def nodes_of(client, kind=SceneNode):
    return [node for node in client.executor.get_nodes() if isinstance(node, kind)]
