"""The target_marker node: an interactive marker on the tool, served as RViz expects it."""

from typing import Any

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import (
    InteractiveMarker,
    InteractiveMarkerFeedback,
    InteractiveMarkerPose,
    InteractiveMarkerUpdate,
)
from visualization_msgs.srv import GetInteractiveMarkers

import ulna
from ulna.execution.clock import Stopwatch
from ulna.pendant.overlays import Overlays
from ulna_ros.conversions import pose_message, pose_of
from ulna_ros.node import run
from ulna_viz.handle_node import HandleNode
from ulna_viz.marker_messages import BALL, controls
from ulna_viz.marker_scene import MarkerScene
from ulna_viz.menu import menu_entries, menu_of

NAME = "target"
_HELD_SILENCE = 3.0  # seconds. RViz repeats the pose of a handle that is held, until it crashes


class TargetMarker(HandleNode):
    """The node that serves RViz the handle and its menu, and passes its feedback to a pendant."""

    def __init__(self, **options: Any) -> None:
        super().__init__("target_marker", **options)
        # A zero stamp makes RViz give its feedback in this same frame.
        self._header = Header(frame_id=self.scene.prefix + self.arm.base)
        self._scale, self._sequence = 0.22 * self.arm.size, 0
        self._ghost, self._overlays = self.pendant.target.ghost, Overlays(self.pendant)
        self._drawing = MarkerScene(self, self._header, self._overlays, BALL * self._scale)
        self._look: object = None
        self._turns: object = None
        self._sent_pose, self._unheard = np.zeros((4, 4)), Stopwatch(self.scene.clock)
        self._updates = self.create_publisher(InteractiveMarkerUpdate, f"{NAME}/update", 100)
        self.create_subscription(InteractiveMarkerFeedback, f"{NAME}/feedback", self._feedback, 100)
        self.create_service(GetInteractiveMarkers, f"{NAME}/get_interactive_markers", self._list)

    def tick(self) -> None:
        """Ticks the pendant, and sends RViz whatever has changed."""
        if self.pendant.target.dragging and self._unheard.read() > _HELD_SILENCE:
            self.pendant.let_go()
        self.pendant.tick()
        self._overlays.tick()
        self._show_handle()
        if self._drawing.draw():
            self.wake_pendant()

    def _show_handle(self) -> None:
        pendant, ghost, dragging = self.pendant, self._ghost, self.pendant.target.dragging
        look = (
            bool(ghost.problem),
            pendant.follows,
            ghost.solver,
            ghost.position_only,
            sorted(self._overlays.shown),
            pendant.teaching.pose_names,
        )
        # The rings of a 5-joint arm turn with its joints, but not under a person's hand.
        turns = self._turns if dragging else np.round(ghost.turns(), 1).tolist()
        # A pose sent during a drag would be applied on release, when it is out of date.
        moved = not dragging and np.abs(ghost.target - self._sent_pose).max() > 1e-7
        if (look, turns) != (self._look, self._turns):
            self._look, self._turns = look, turns
            self._update(markers=[self._marker()])
        elif moved:
            pose = pose_message(ghost.target)
            self._update(poses=[InteractiveMarkerPose(header=self._header, name=NAME, pose=pose)])

    def _marker(self) -> InteractiveMarker:
        return InteractiveMarker(
            header=self._header,
            name=NAME,
            pose=pose_message(self._ghost.target),
            scale=self._scale,
            controls=controls(self._ghost, self._scale),
            menu_entries=menu_entries(menu_of(self._overlays)),
        )

    def _update(self, **changes: Any) -> None:
        self._sequence, self._sent_pose = self._sequence + 1, self._ghost.target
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
        self.reader.catch_up()
        self.polled()  # the request must not act on where the arm was at the last poll
        self.wake_pendant()
        pendant, event = self.pendant, feedback.event_type
        menu = menu_of(self._overlays) if feedback.menu_entry_id else []
        self._unheard.restart()
        try:
            if event in (feedback.POSE_UPDATE, feedback.MOUSE_UP):
                frame = self.scene.frame_pose(feedback.header.frame_id)
                pendant.drag(frame @ pose_of(feedback.pose))
        except ulna.InputError as error:
            self.get_logger().warning(f"ignoring a drag: {error}", throttle_duration_sec=2)
        if event == feedback.MOUSE_DOWN:
            pendant.grab()
        elif event == feedback.MOUSE_UP:
            pendant.let_go()
            self._sent_pose = np.zeros((4, 4))
        elif event == feedback.MENU_SELECT and 1 <= feedback.menu_entry_id <= len(menu):
            pendant.let_go()
            pendant.note.attempt(menu[feedback.menu_entry_id - 1].act)


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(TargetMarker)
