"""What target_marker and web_viewer share: a pendant, on the arm of a running bring-up."""

from typing import Any

from ulna.pendant.pendant import PERIOD, Pendant
from ulna_ros.scene_node import SceneNode
from ulna_viz.node_drive import NodeDrive


class HandleNode(SceneNode):
    """A subclass shows `pendant` in its `tick`."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        follow = self.switch("follow", "Whether the arm follows a drag. auto: if simulated.")
        self._drive = NodeDrive(self)
        self.pendant = Pendant(self._drive, follow)
        self.create_timer(PERIOD, self._tick)

    def destroy_node(self) -> None:
        self._drive.destroy()
        super().destroy_node()

    def tick(self) -> None:
        """Ticks the pendant, and shows it."""
        raise NotImplementedError

    def _tick(self) -> None:
        self._drive.tick()
        self.tick()
