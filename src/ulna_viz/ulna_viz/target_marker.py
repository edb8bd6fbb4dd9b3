"""The target_marker node: an interactive marker on the tool, served as RViz expects it."""

import textwrap
from typing import Any

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import (
    InteractiveMarker,
    InteractiveMarkerFeedback,
    InteractiveMarkerPose,
    InteractiveMarkerUpdate,
    Marker,
    MarkerArray,
)
from visualization_msgs.srv import GetInteractiveMarkers

import ulna
from ulna_ros.conversions import pose_message, pose_of
from ulna_ros.node import LATCHED, run
from ulna_viz import drawing
from ulna_viz.handle_node import HandleNode
from ulna_viz.marker_messages import controls, line_marker, menu_entries, shape_marker, text_marker

NAME = "target"


class TargetMarker(HandleNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("target_marker", **options)
        # A zero stamp makes RViz give its feedback in this same frame.
        self._header = Header(frame_id=self.scene.prefix + self.arm.base)
        self._scale, self._sequence = 0.2 * self.arm.size, 0
        self._look: object = None
        self._turns: object = None
        self._drawn: object = None
        self._sent_pose = np.zeros((4, 4))
        self._ever_drawn: set[tuple[str, int]] = set()
        self._updates = self.create_publisher(InteractiveMarkerUpdate, f"{NAME}/update", 100)
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self.create_subscription(InteractiveMarkerFeedback, f"{NAME}/feedback", self._feedback, 100)
        self.create_service(GetInteractiveMarkers, f"{NAME}/get_interactive_markers", self._list)

    def show(self) -> None:
        ghost = self.ghost
        look = (
            bool(ghost.problem),
            self.follows,
            ghost.solver,
            ghost.position_only,
            sorted(self.shown),
        )
        # The rings of a 5-joint arm turn with its joints, but not under a person's hand.
        turns = self._turns if self.dragging else np.round(ghost.turns(), 1).tolist()
        # A pose sent during a drag would be applied on release, when it is out of date.
        moved = not self.dragging and np.abs(ghost.target - self._sent_pose).max() > 1e-7
        if (look, turns) != (self._look, self._turns):
            self._look, self._turns = look, turns
            self._update(markers=[self._marker()])
        elif moved:
            self._update(
                poses=[
                    InteractiveMarkerPose(
                        header=self._header, name=NAME, pose=pose_message(ghost.target)
                    )
                ]
            )
        self._draw()

    def _draw(self) -> None:
        arm_moved = self.q.round(4).tolist() if self.shown or self.parked else None
        place = self.ghost.target[:3, 3] + (0, 0, 1.1 * self._scale)
        drawn = (
            self.parked and self.ghost.q.tolist(),
            arm_moved,
            self.dragging,
            self.status,
            sorted(self.shown),
            self.status and place.tolist(),
        )
        if (drawn, self.obstacles) == self._drawn:
            return
        groups = {
            name: [shape_marker(item) for item in items] for name, items in self.items().items()
        }
        if len(self.trail.points) > 1:
            groups["trail"] = [
                line_marker(list(self.trail.points), 0.004 * self.arm.size, drawing.AMBER)
            ]
        if self.status:
            colour = (1.0, 0.4, 0.35) if self.ghost.problem else (1.0, 1.0, 1.0)
            groups["status"] = [
                text_marker(textwrap.fill(self.status, 40), place, 0.2 * self._scale, colour)
            ]
        markers = {
            (name, number): marker
            for name, group in groups.items()
            for number, marker in enumerate(group)
        }
        # A slow viewer skips messages, so each one repeats every deletion.
        gone = {key: Marker(action=Marker.DELETE) for key in self._ever_drawn - markers.keys()}
        self._ever_drawn.update(markers)
        self._drawn = (drawn, self.obstacles)
        for (name, number), marker in (markers := markers | gone).items():
            marker.header, marker.ns, marker.id = self._header, name, number
        self._markers.publish(MarkerArray(markers=list(markers.values())))

    def _marker(self) -> InteractiveMarker:
        return InteractiveMarker(
            header=self._header,
            name=NAME,
            pose=pose_message(self.ghost.target),
            scale=self._scale,
            controls=controls(self.ghost, self._scale),
            menu_entries=menu_entries(self.menu()),
        )

    def _update(self, **changes: Any) -> None:
        self._sequence, self._sent_pose = self._sequence + 1, self.ghost.target
        kind, server = InteractiveMarkerUpdate.UPDATE, self.get_fully_qualified_name()
        self._updates.publish(
            InteractiveMarkerUpdate(server_id=server, seq_num=self._sequence, type=kind, **changes)
        )

    def _list(
        self, _: Any, response: GetInteractiveMarkers.Response
    ) -> GetInteractiveMarkers.Response:
        response.sequence_number, response.markers = self._sequence, [self._marker()]
        return response

    def _feedback(self, feedback: InteractiveMarkerFeedback) -> None:
        if feedback.marker_name != NAME:
            return
        event, menu = feedback.event_type, self.menu() if feedback.menu_entry_id else []
        try:
            if event in (feedback.POSE_UPDATE, feedback.MOUSE_UP):
                self.drag(self.scene.frame_pose(feedback.header.frame_id) @ pose_of(feedback.pose))
        except ulna.InputError as error:
            self.get_logger().warning(f"ignoring a drag: {error}", throttle_duration_sec=2)
        if event == feedback.MOUSE_DOWN:
            self.dragging = True
        elif event == feedback.MOUSE_UP:
            self.let_go()
            self._sent_pose = np.zeros((4, 4))
        elif event == feedback.MENU_SELECT and 1 <= feedback.menu_entry_id <= len(menu):
            self.let_go()
            menu[feedback.menu_entry_id - 1].act()


def main() -> int:
    return run(TargetMarker)
