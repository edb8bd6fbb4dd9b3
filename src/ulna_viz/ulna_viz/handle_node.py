"""What target_marker and web_viewer share: a pendant, on the arm of a running bring-up."""

import time
from typing import Any

from ulna.pendant.condition import Readiness
from ulna.pendant.pendant import PERIOD, Pendant
from ulna_ros.scene_node import SceneNode
from ulna_viz.node_drive import NodeDrive

QUIET_TIME = 3.0  # seconds with nothing going on, after which a pendant is idle


class HandleNode(SceneNode):
    """A node that runs a teach pendant. A subclass shows it in its `tick`.

    The pendant is ticked 30 times a second while it is in use or the arm moves. An idle one is
    ticked only when the node polls its joint states, and finds a change.

    Attributes:
        pendant: The logic of dragging and teaching.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        follow = self.switch("follow", "Whether the arm follows a drag. auto: if simulated.")
        self._drive = NodeDrive(self, self.wake_pendant)
        self.pendant = Pendant(self._drive, follow)
        self._timer, self._woken_at = self.create_timer(PERIOD, self._tick), time.monotonic()
        self._polled_view: object = None

    @property
    def idle(self) -> bool:
        """Whether the pendant has stopped ticking at its full rate."""
        return bool(self._timer.is_canceled())

    def destroy_node(self) -> None:
        """Destroys the node, and its client of move_to."""
        self._drive.destroy()
        super().destroy_node()

    def tick(self) -> None:
        """Ticks the pendant, and shows it."""
        raise NotImplementedError

    def is_watched(self) -> bool:
        """Tells whether a view is open that needs every tick. A subclass may override it."""
        return False

    def _is_in_use(self) -> bool:
        """Tells whether the target is held, a move is previewed or under way, or the arm moves."""
        pendant, mover = self.pendant, self.pendant.mover
        has_work = mover.job or mover.moves_arm or mover.moves_gripper or pendant.target.dragging
        return bool(has_work) or pendant.condition.state is Readiness.MOVING

    def wake_pendant(self) -> None:
        """Has the pendant tick at its full rate, because something has happened."""
        self._woken_at = time.monotonic()
        if self.idle:
            self._timer.reset()

    def polled(self) -> None:
        """Ticks an idle pendant once a second, and whenever what it shows may have changed."""
        if not self.idle:
            return
        drive, second = self._drive, int(time.monotonic())
        positions = [round(position, 5) for position in drive.positions.values()]
        view = second, positions, drive.silence, id(drive.world.shapes)
        if view != self._polled_view or self.is_watched():
            self._polled_view = view
            self._tick()

    def _tick(self) -> None:
        self.reader.catch_up()
        self._drive.tick()
        self.tick()
        if self.is_watched() or self._is_in_use():
            self.wake_pendant()
        elif time.monotonic() > self._woken_at + QUIET_TIME:
            self._timer.cancel()
