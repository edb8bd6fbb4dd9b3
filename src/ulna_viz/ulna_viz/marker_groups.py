"""Keeps groups of markers up to date in RViz."""

from collections.abc import Mapping

from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ulna_ros.node import LATCHED


class MarkerGroups:
    """A latched publisher of markers. Each message is whole, since a slow viewer skips some.

    Attributes:
        ever_drawn: The namespace and id of each marker that a viewer may still have.
    """

    def __init__(self, node: Node, topic: str, header: Header) -> None:
        self._publisher, self._header = node.create_publisher(MarkerArray, topic, LATCHED), header
        self._last = MarkerArray()
        self.ever_drawn: set[tuple[str, int]] = set()

    def publish(self, groups: Mapping[str, list[Marker]]) -> None:
        """Shows these, by namespace, and deletes the rest. One with no frame gets the header."""
        markers = {
            (name, number): marker
            for name, group in groups.items()
            for number, marker in enumerate(group)
        }
        gone = {key: Marker(action=Marker.DELETE) for key in self.ever_drawn - markers.keys()}
        self.ever_drawn.update(markers)
        for (name, number), marker in (markers := markers | gone).items():
            marker.ns, marker.id = name, number
            if not marker.header.frame_id:
                marker.header = self._header
        self._last = MarkerArray(markers=list(markers.values()))
        self.repeat()

    def repeat(self) -> None:
        """Sends the last message again."""
        self._publisher.publish(self._last)
