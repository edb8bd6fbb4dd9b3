"""The web_viewer node: the teach pendant in a browser."""

from typing import Any

from ulna.pendant.web import HOST, PORT
from ulna.pendant.web.view import WebView
from ulna_ros.node import run
from ulna_viz.handle_node import HandleNode


class WebViewer(HandleNode):
    """Serves the same page as `ulna view`.

    Attributes:
        address: For a browser.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("web_viewer", **options)
        get, log = self.parameter, self.get_logger()
        host = get("web_host", HOST, "Anyone who can reach this address can move the arm.")
        port = get("web_port", PORT, "If it is taken, the next free one is used.", (1, 65535))
        self.view = WebView(self.pendant, host, port, log.warning)
        self.address = self.view.address
        log.info(f"Open {self.address} to see the arm")

    def destroy_node(self) -> None:
        self.view.close()
        super().destroy_node()

    def is_watched(self) -> bool:
        """Tells whether any browser has the page open."""
        return self.view.has_pages

    def tick(self) -> None:
        self.view.tick()


def main() -> int:
    return run(WebViewer)
