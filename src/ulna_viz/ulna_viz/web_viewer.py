"""The web_viewer node: the teach pendant in a browser."""

from typing import Any

from ulna.pendant.web import HOST, PORT
from ulna.pendant.web.view import WebView
from ulna_ros.node import run
from ulna_viz.handle_node import HandleNode


class WebViewer(HandleNode):
    """The node that serves a browser the same page as `ulna view`.

    Attributes:
        view: The page's server.
        address: The address to open in a browser.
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
        """Ends the page's server, and destroys the node."""
        self.view.close()
        super().destroy_node()

    def is_watched(self) -> bool:
        """Tells whether any browser has the page open."""
        return self.view.has_pages

    def tick(self) -> None:
        """Does what the pages have asked, ticks the pendant, and shows them the result."""
        self.view.tick()


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(WebViewer)
