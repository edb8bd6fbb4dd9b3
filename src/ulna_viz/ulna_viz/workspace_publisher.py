"""Publishes an arm's workspace once, as a latched MarkerArray on `workspace`."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3
from visualization_msgs.msg import Marker, MarkerArray

from ulna.analysis.region import region_of
from ulna.analysis.workspace import COLOURS, Workspace, workspace
from ulna.geometry import Array, rotation_from_rpy
from ulna_ros.conversions import point_message
from ulna_ros.node import LATCHED, ArmNode, run
from ulna_viz.marker_messages import colour_message

_RAMP = np.array([(0.45, 0.15, 0.65), (0.15, 0.55, 0.75), (0.35, 0.8, 0.4), (1.0, 0.9, 0.15)])


class WorkspacePublisher(ArmNode):
    """The node that maps where the tool can reach, and publishes that once for RViz."""

    def __init__(self, **options: Any) -> None:
        super().__init__("workspace_publisher", **options)
        get = self.parameter
        prefix = get("frame_prefix", "", "Goes before each link's name on TF.")
        colour = get("colour", COLOURS[0], "What the colours show.", choices=COLOURS)
        cut = get("slice", "none", "The normal of a slice.", choices=("none", "x", "y", "z"))
        offset = get("offset", 0.0, "Metres from the base to the slice.", (-1e3, 1e3))
        held = get("hold_orientation", False, "Only where it reaches at roll, pitch and yaw.")
        rpy = [get(x, 0.0, "Radians, of the held tool.", (-7, 7)) for x in ("roll", "pitch", "yaw")]
        cells = get("cells", 0, "Along the longest side; 0 is 24 in space, or 80 flat.", (0, 400))
        flat = cut != "none" or region_of(self.arm).dimensions == 2
        space = workspace(
            self.arm,
            cells=cells or (80 if flat else 24),
            slice=None if cut == "none" else (cut, offset),
            orientation=rotation_from_rpy(rpy) if held else None,
            dexterous=get("dexterous", False, "Only where it reaches in every orientation."),
        )
        markers = workspace_markers(space, colour, get("singular", False, "Add the boundaries."))
        markers.insert(0, Marker(action=Marker.DELETEALL))  # RViz keeps an earlier run's dots
        for marker in markers:
            marker.header.frame_id = prefix + self.arm.base
        self._publisher = self.create_publisher(MarkerArray, "workspace", LATCHED)
        self._publisher.publish(MarkerArray(markers=markers))
        self.get_logger().info(str(space))


def workspace_markers(space: Workspace, colour: str, singular: bool) -> list[Marker]:
    """Returns the markers that draw a workspace as coloured dots.

    Each IK branch has a namespace of its own, so that RViz can show one at a time.
    """
    # In space the dots are small, so that the arm shows through them.
    size = float(space.grid.step.max()) * (0.8 if space.region.dimensions == 2 else 0.22)
    if colour == "branch":
        markers = [
            _dots(name, space.points[reached], _shades(k / max(len(space.branches) - 1, 1)), size)
            for k, (name, reached) in enumerate(space.branches.items())
        ]
    else:
        values = space.solutions if colour == "solutions" else space.manipulability
        markers = [
            _dots(colour, space.points, _shades(values / (values.max(initial=0) or 1)), size)
        ]
    if singular:
        points = space.arm.fk(space.singular_q)[:, :3, 3]
        markers.append(_dots("singular", points, np.array([0.9, 0.2, 0.15]), 1.2 * size))
    return [marker for marker in markers if marker.points]


def _shades(share: Any) -> Array:
    return np.column_stack([np.interp(share, np.linspace(0, 1, len(_RAMP)), c) for c in _RAMP.T])


def _dots(name: str, points: Array, colours: Array, size: float) -> Marker:
    return Marker(
        ns=name,
        type=Marker.SPHERE_LIST,
        frame_locked=True,
        scale=Vector3(x=size, y=size, z=size),
        color=colour_message((1, 1, 1, 1)),
        points=[point_message(point) for point in points],
        colors=[colour_message((r, g, b, 1)) for r, g, b in np.broadcast_to(colours, points.shape)],
    )


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(WorkspacePublisher)
