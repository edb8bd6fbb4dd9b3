"""A viser server that only its own page can talk to.

By itself viser accepts a WebSocket from any site, and opens a public tunnel when any client asks.
"""

import ipaddress
import socket
from http import HTTPStatus
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import ulna
from ulna.extras import require


def refusal(host: str, origin: str | None, path: str) -> str | None:
    """Why a request with these headers must not be served, if it must not."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        own = socket.gethostname().lower()
        # Any other name could be another site's, pointed at this machine.
        if name not in ("localhost", own, f"{own}.local"):
            ipaddress.ip_address(name)
    except ValueError:
        return "Use this machine's own name or address."
    if origin not in (None, f"http://{host}"):
        return "A page from another site cannot use this arm."
    # A query can make viser's page take its scripts from another server.
    return "This page takes no query." if "?" in path else None


def start_server(host: str, port: int, label: str) -> Any:
    viser = require("viser", "the browser view")
    sockets = require("websockets.asyncio.server", "the browser view")
    serve, guarded = sockets.serve, []

    def serve_guarded(*arguments: Any, process_request: Any, **options: Any) -> Any:
        def check(connection: Any, request: Any) -> Any:
            headers = request.headers
            if reason := refusal(headers.get("Host", ""), headers.get("Origin"), request.path):
                return connection.respond(HTTPStatus.FORBIDDEN, reason + "\n")
            if (response := process_request(connection, request)) is not None:
                response.headers["X-Frame-Options"] = (
                    "DENY"  # or its buttons could be put under a click
                )
            return response

        guarded.append(True)
        return serve(*arguments, process_request=check, **options)

    try:
        socket.create_server(
            (host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except OSError as error:
        raise ulna.InputError(f"cannot listen on {host}: {error.strerror}") from None
    private = type("Private", (viser.ViserServer,), {"request_share_url": lambda *_, **__: None})
    with mock.patch.object(sockets, "serve", serve_guarded):  # viser has no hook for this
        server = private(host=host, port=port, label=label, verbose=False)
    if not guarded:
        server.stop()
        raise ulna.UlnaError(
            f"viser {viser.__version__} cannot be kept private: pip install 'viser==1.1.*'"
        )
    server.gui.configure_theme(show_share_button=False, show_logo=False)
    server.gui.main_panel.dock_right()
    return server
