"""All that RViz is sent on `markers`: the overlays, the world, and the pendant's words."""

import textwrap

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from ulna.model.link import Colour
from ulna.pendant import drawing
from ulna.pendant.condition import Readiness
from ulna.pendant.overlays import Overlays
from ulna_ros.scene_node import SceneNode
from ulna_viz.marker_groups import MarkerGroups
from ulna_viz.marker_messages import line_marker, outline_marker, shape_marker, text_marker
from ulna_viz.outlines import BoundingBoxes

FEW_OBSTACLES = 50  # so many go with every message of markers; more would slow a drag
# Ticks after which the last message is repeated. RViz warns of a skipped one until the next comes.
_ECHO = 60
_TEXT_HEIGHT, _TEXT_GAP = 0.045, 0.22  # in arm sizes; the second is from the base
_TEXT_WIDTH = 56  # characters
_INK, _RED, _AMBER = (0.1, 0.13, 0.2), (0.75, 0.05, 0.03), (0.6, 0.33, 0.0)


class MarkerScene:
    """The drawing that RViz is sent on `markers`.

    Args:
        node: The node that publishes it.
        header: The header of its markers, which names the base frame.
        overlays: What to draw over the arm.
        ball: The radius of the handle's ball, in metres. No shape may hide that from the mouse.
    """

    def __init__(self, node: SceneNode, header: Header, overlays: Overlays, ball: float) -> None:
        self._overlays, self._pendant, self._ball = overlays, overlays.pendant, ball
        self._prefix, self._line_width = node.scene.prefix, 0.003 * node.arm.size
        # Two publishers on one topic, so that each one's last message is kept for a late viewer.
        self._markers, self._crowd = (MarkerGroups(node, "markers", header) for _ in range(2))
        self._crowd_may_be_missed, self._quiet_ticks = False, 0
        self._drawn: object = None
        self._drawn_world: object = None
        self._obstacles: list[drawing.Item] = []
        self._bounds, self._outlined = BoundingBoxes([], []), set[int]()
        self._world_groups: dict[str, list[Marker]] = {}

    def draw(self) -> bool:
        """Sends a message if anything has changed, and returns whether anything had."""
        overlays, texts = self._overlays, self._texts()
        drawn = overlays.look, texts
        if not self._draw_world() and drawn == self._drawn:
            if self._crowd_may_be_missed and not self._pendant.target.dragging:
                self._crowd_may_be_missed = False  # among messages that came fast
                self._crowd.repeat()
            self._quiet_ticks += 1
            if self._quiet_ticks == _ECHO:
                self._markers.repeat()
            return False
        self._drawn, self._quiet_ticks, items = drawn, 0, overlays.items()
        # The ellipsoid is always round the handle.
        groups = {"manipulability": list(map(self._outline, items.pop("manipulability")))}
        groups |= {name: list(map(shape_marker, group)) for name, group in items.items()}
        if len(points := list(overlays.trail.points)) > 1:
            groups["trail"] = [line_marker(points, self._line_width, drawing.AMBER)]
        self._markers.publish(self._world_groups | groups | self._text_groups(texts))
        return True

    def _texts(self) -> dict[str, tuple[str, Colour]]:
        """The arm's state stands apart from the target's problem, so neither hides the other."""
        pendant, target = self._pendant, self._pendant.target
        (state, detail), note = pendant.condition, pendant.note
        texts: dict[str, tuple[str, Colour]] = {}
        if state not in (Readiness.READY, Readiness.MOVING):
            colour = _AMBER if state is Readiness.STOPPED else _RED
            texts["state"] = f"{state.value.upper()}. {detail}", colour
        if lines := [text for text in (target.ghost.problem, target.warning, note.text) if text]:
            is_trouble = target.ghost.problem or note.is_trouble
            texts["status"] = "\n".join(lines), _RED if is_trouble else _INK
        return texts

    def _text_groups(self, texts: dict[str, tuple[str, Colour]]) -> dict[str, list[Marker]]:
        """They stand in one place, on the side of the base where the arm is not."""
        size, floor = self._pendant.arm.size, self._pendant.target.floor.height
        away = 1 if floor is None else -1
        height, edge, groups = _TEXT_HEIGHT * size, (floor or 0) + away * _TEXT_GAP * size, {}
        for name, (text, colour) in texts.items():
            lines = [part for line in text.split("\n") for part in textwrap.wrap(line, _TEXT_WIDTH)]
            half = away * height * (0.7 * len(lines) + 0.2)
            middle, edge = np.array([0, 0, edge + half]), edge + 2 * half
            groups[name] = [text_marker("\n".join(lines), middle, height, colour)]
        return groups

    def _draw_world(self) -> bool:
        """Returns whether it has changed. Many obstacles are sent now, and a few with the rest."""
        pendant, world = self._pendant, self._pendant.drive.world
        if is_new := world.shapes is not self._drawn_world:
            self._drawn_world = world.shapes
            self._obstacles = list(drawing.obstacles(world.obstacles, pendant.arm.size))
            self._bounds = BoundingBoxes(self._obstacles, world.obstacles.values())
        elif pendant.target.dragging:  # the handle is held already
            return False
        outlined = self._bounds.holding(pendant.target.ghost.target[:3, 3], self._ball)
        if outlined == self._outlined and not is_new:
            return False
        self._outlined = outlined
        obstacles = [
            self._outline(item) if k in outlined else shape_marker(item)
            for k, item in enumerate(self._obstacles)
        ]
        many = len(obstacles) > FEW_OBSTACLES
        if many or self._crowd.ever_drawn:
            self._crowd.publish({"many_obstacles": obstacles if many else []})
            self._crowd_may_be_missed = True
        self._world_groups = {"obstacles": [] if many else obstacles, "carried": self._carried()}
        return True

    def _carried(self) -> list[Marker]:
        markers = []
        for link, shape in self._overlays.carried:
            frame, item = drawing.on_moving_link(self._pendant.arm.model, link, shape)
            markers.append(marker := shape_marker(item))
            marker.header.frame_id, marker.frame_locked = self._prefix + frame, True
        return markers

    def _outline(self, item: drawing.Item) -> Marker:
        return outline_marker(item, self._line_width)
