"""Shapes and handles as visualization_msgs."""

import numpy as np
from geometry_msgs.msg import Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import InteractiveMarkerControl as Control
from visualization_msgs.msg import Marker

from ulna.geometry import Array, frame_along
from ulna.model.link import Box, Colour, Cylinder, Mesh, Sphere
from ulna.pendant.drawing import GREEN, RED, Item
from ulna.pendant.ghost import Ghost
from ulna_ros.conversions import point_message, pose_message
from ulna_viz.outlines import outline

BALL = 0.25  # the radius of the handle's, as a share of the handle's scale


def colour_message(colour: Colour) -> ColorRGBA:
    """Returns the message for a red, green, blue and alpha, each from 0 to 1."""
    return ColorRGBA(**dict(zip("rgba", map(float, colour), strict=True)))


def shape_marker(item: Item) -> Marker:
    """Returns the marker that draws a shape as a solid."""
    marker, geometry = (
        Marker(pose=pose_message(item.pose), color=colour_message(item.colour or GREEN)),
        item.geometry,
    )
    if isinstance(geometry, Mesh):
        marker.type, size, marker.mesh_resource = (
            Marker.MESH_RESOURCE,
            geometry.scale,
            geometry.address,
        )
    elif isinstance(geometry, Box):
        marker.type, size = Marker.CUBE, geometry.size
    elif isinstance(geometry, Cylinder):
        marker.type, size = (
            Marker.CYLINDER,
            (2 * geometry.radius, 2 * geometry.radius, geometry.length),
        )
    else:
        marker.type, size = Marker.SPHERE, (2 * geometry.radius,) * 3
    marker.scale.x, marker.scale.y, marker.scale.z = (
        float(a * b) or 1e-6 for a, b in zip(size, item.stretch, strict=True)
    )
    return marker


def line_marker(points: list[Array], width: float, colour: Colour) -> Marker:
    """Returns the marker that draws a line through some points, `width` metres wide."""
    points_, scale = [point_message(point) for point in points], Vector3(x=width)
    return Marker(type=Marker.LINE_STRIP, points=points_, scale=scale, color=colour_message(colour))


def outline_marker(item: Item, width: float) -> Marker:
    """Returns the marker that draws a shape's edges alone, in a darker shade of its colour."""
    shade = (*(0.7 * part for part in (item.colour or GREEN)[:3]), 1.0)
    marker = line_marker(list(outline(item).reshape(-1, 3)), width, shade)
    marker.type, marker.pose = Marker.LINE_LIST, pose_message(item.pose)
    return marker


def text_marker(text: str, place: Array, height: float, colour: Colour) -> Marker:
    """Returns the marker that writes a text at a place, in letters `height` metres high."""
    # x is the width of a space, which is otherwise huge.
    marker = Marker(
        type=Marker.TEXT_VIEW_FACING, text=text, scale=Vector3(x=0.4 * height, y=height, z=height)
    )
    marker.pose.position, marker.color = point_message(place), colour_message((*colour[:3], 1))
    return marker


def controls(ghost: Ghost, scale: float) -> list[Control]:
    """Returns the handle's controls: a ball, and an arrow or a ring for each way it can move.

    RViz draws its own arrows and rings for the controls that bring no shapes.
    """
    colour = (*(RED if ghost.problem else GREEN)[:3], 0.8)
    ball = Control(
        name="ball",
        always_visible=True,
        markers=[shape_marker(Item(Sphere(BALL * scale), np.eye(4), colour))],
    )
    ball.interaction_mode = {3: Control.MOVE_3D, 2: Control.MOVE_PLANE}.get(
        len(ghost.slides), Control.MENU
    )
    ball.orientation_mode = Control.FIXED
    if len(ghost.slides) == 2:
        ball.orientation = _x_along(next(axis for axis in "xyz" if axis not in ghost.slides))
    arrows = [
        Control(
            name=f"move_{axis}",
            orientation=_x_along(axis),
            orientation_mode=Control.FIXED,
            interaction_mode=Control.MOVE_AXIS,
        )
        for axis in ghost.slides
    ]
    rings = [
        Control(
            name=f"turn_{number}", orientation=_x_along(axis), interaction_mode=Control.ROTATE_AXIS
        )
        for number, axis in enumerate(ghost.turns(), start=1)
    ]
    return [ball, *arrows, *rings]


def _x_along(axis: str | Array) -> Quaternion:
    """A control acts along its own x axis."""
    return pose_message(frame_along(axis)[:, [2, 0, 1, 3]]).orientation
