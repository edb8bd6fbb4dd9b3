"""Serves a pendant to browsers."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from typing import Any

from ulna.collision.mesh_size import warn_of_oversized_meshes
from ulna.pendant.overlays import Overlays
from ulna.pendant.pendant import Pendant
from ulna.pendant.web import readout
from ulna.pendant.web.commands import Commands
from ulna.pendant.web.handles import Handles
from ulna.pendant.web.obstacle_editor import ObstacleEditor
from ulna.pendant.web.pages import Pages
from ulna.pendant.web.server import start_server
from ulna.pendant.web.stage import WebScene

_STALL = 2.5  # seconds between ticks, after which the pages say that they are disconnected


class WebView:
    """Serves a pendant to browsers.

    Its owner calls `tick` every `PERIOD`, from one thread, and at the end `close`.

    Args:
        host: Anyone who can reach this address can move the arm.
        port: If it is taken, the next free one is used.
        warn: Is told of a mesh that cannot be shown.

    Attributes:
        address: For a browser.
    """

    def __init__(
        self, pendant: Pendant, host: str, port: int, warn: Callable[[str], object]
    ) -> None:
        warn_of_oversized_meshes(pendant.arm)  # one would hide the arm
        self.pendant, self._overlays = pendant, Overlays(pendant)
        self._editor = ObstacleEditor(pendant)
        commands = Commands(pendant, self._overlays, self._editor)
        self._pages = Pages(commands.obey, pendant.drive.hurry_stop, self._abandon)
        self._ticked_at, self._deaf_until = math.inf, -math.inf
        self._layout = readout.layout(pendant)
        self._lists: tuple[object, dict[str, object]] = None, {}
        self.server = server = start_server(host, port, self._pages.talk)
        try:
            self._stage = WebScene(server, self._overlays, warn)
            parts = self._stage.shapes, self._overlays, self._editor
            self.handles = Handles(server, self._post_drag, *parts)
        except BaseException:
            server.stop()
            raise
        server.on_client_disconnect(self._lose_view)
        name = "localhost" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.address = f"http://{name}:{server.get_port()}"

    @property
    def has_pages(self) -> bool:
        """Whether any browser has the page open."""
        return bool(self._pages)

    def tick(self) -> None:
        """Does what the pages have asked, ticks the pendant, and shows them the result."""
        now = self.pendant.drive.now()
        if now > self._ticked_at + _STALL:  # drags have piled up, and are still being read
            self._deaf_until = now + _STALL
            self._abandon()
        self._ticked_at = now
        for request in self._pages.requests():
            self.pendant.note.attempt(request)
        self.pendant.tick()
        self._overlays.tick()
        if self._pages:
            self._pages.show(self._parts())
        self._stage.show()
        self.handles.show()

    def close(self) -> None:
        """Ends the server. The pages then say that they are disconnected."""
        with redirect_stdout(io.StringIO()):  # viser would announce it
            self.server.stop()

    def _parts(self) -> dict[str, object]:
        pendant, selected = self.pendant, self._editor.selected
        sources = pendant.teaching.program.revision, pendant.drive.world.shapes, selected
        if sources != self._lists[0]:
            lists = readout.program(pendant), readout.obstacles(pendant, selected)
            self._lists = sources, dict(zip(("program", "obstacles"), lists, strict=True))
        return {
            "layout": self._layout,
            "second": int(pendant.drive.now()),  # by which a page knows that the pendant is alive
            "status": readout.status(pendant),
            "values": readout.values(pendant),
            "settings": readout.settings(pendant, self._overlays),
            "poses": ["home", *pendant.teaching.pose_names],
            **self._lists[1],
        }

    def _post_drag(self, drag: Callable[[], object]) -> None:
        """It counts only while a page shows the arm as it is, and has a Stop that works."""
        if self._pages and self._deaf_until < self.pendant.drive.now() < self._ticked_at + _STALL:
            self._pages.post(drag)

    async def _lose_view(self, client: Any) -> None:
        self._pages.post(partial(self.handles.forget, client.client_id))

    def _abandon(self) -> None:
        """With no page open, or none up to date, nobody could press Stop."""
        self.handles.forget()
        self.pendant.leave()
