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
)
from visualization_msgs.srv import GetInteractiveMarkers

import ulna
from ulna_ros.conversions import pose_message, pose_of
from ulna_ros.node import run
from ulna_viz import drawing
from ulna_viz.handle_node import HandleNode
from ulna_viz.marker_groups import MarkerGroups
from ulna_viz.marker_messages import controls, line_marker, menu_entries, shape_marker, text_marker

NAME = "target"
FEW_OBSTACLES = 50  # so many go with every message of markers; more would slow a drag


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
        self._drawn_world: object = None
        self._world_groups: dict[str, list[Marker]] = {}
        self._crowd_may_be_missed = False
        self._updates = self.create_publisher(InteractiveMarkerUpdate, f"{NAME}/update", 100)
        # Two publishers on one topic, so that each one's last message is kept for a late viewer.
        self._markers, self._crowd = (MarkerGroups(self, "markers", self._header) for _ in range(2))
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
            self.pose_names,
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
        if self.world.shapes is not self._drawn_world:
            self._draw_world()
        elif drawn == self._drawn:
            if self._crowd_may_be_missed and not self.dragging:  # among messages that came fast
                self._crowd_may_be_missed = False
                self._crowd.repeat()
            return
        groups = self._world_groups | {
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
        self._drawn = drawn
        self._markers.publish(groups)

    def _draw_world(self) -> None:
        """Many obstacles are sent now, and only when they change. The rest wait for `_draw`."""
        self._drawn_world = self.world.shapes
        obstacles = [*map(shape_marker, drawing.obstacles(self.world.obstacles, self.arm.size))]
        many = len(obstacles) > FEW_OBSTACLES
        if many or self._crowd.ever_drawn:
            self._crowd.publish({"many_obstacles": obstacles if many else []})
            self._crowd_may_be_missed = True
        self._world_groups = {"obstacles": [] if many else obstacles, "carried": []}
        for link, shape in self.carried:
            frame, item = drawing.on_moving_link(self.arm.model, link, shape)
            marker = shape_marker(item)
            marker.header.frame_id, marker.frame_locked = self.scene.prefix + frame, True
            self._world_groups["carried"].append(marker)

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
