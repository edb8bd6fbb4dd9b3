"""One port for the page, its socket and viser's 3D view, which only that page can talk to.

By itself viser accepts a WebSocket from any site, and opens a public tunnel when any client asks.
"""

from __future__ import annotations

import io
import ipaddress
import socket
from collections.abc import Awaitable, Callable
from contextlib import redirect_stdout
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeAlias
from unittest import mock
from urllib.parse import urlsplit

from ulna.errors import InputError, UlnaError
from ulna.extras import require

Talk: TypeAlias = Callable[[Any], Awaitable[None]]  # is given a WebSocket, for as long as it lasts

PURPOSE = "the browser view"
_PAGE_SOCKET, _SCENE = "/pendant", "/scene/"
_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# No script but its own files, whatever a name in a user's file holds.
_POLICY = "default-src 'self'; connect-src ws://{host}; img-src data:; frame-ancestors 'none'"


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


def start_server(host: str, port: int, talk: Talk) -> Any:
    """A `viser.ViserServer`, on this port or the next free one. `talk` gets each page's socket."""
    viser, sockets = require("viser", PURPOSE), require("websockets.asyncio.server", PURPOSE)
    serve, guarded = sockets.serve, []

    def serve_guarded(talk_to_scene: Talk, *where: Any, process_request: Any, **more: Any) -> Any:
        async def dispatch(connection: Any) -> None:
            await (talk if connection.request.path == _PAGE_SOCKET else talk_to_scene)(connection)

        def respond(connection: Any, request: Any) -> Any:
            return _response(connection, request, process_request)

        guarded.append(True)
        return serve(dispatch, *where, process_request=respond, **more)

    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, 0), family=family).close()
    except OSError as error:
        raise InputError(f"cannot listen on {host}: {error.strerror}") from None
    private = type("Private", (viser.ViserServer,), {"request_share_url": lambda *_, **__: None})
    # viser has no hook for the first, and no switch for a banner that would repeat the address.
    with mock.patch.object(sockets, "serve", serve_guarded), redirect_stdout(io.StringIO()):
        server = private(host=host, port=port, verbose=False)
    if not guarded:
        server.stop()
        advice = "pip install 'viser==1.1.*'"
        raise UlnaError(f"viser {viser.__version__} cannot be kept private: {advice}")
    server.gui.configure_theme(show_share_button=False, show_logo=False)
    return server


def _response(connection: Any, request: Any, ask_viser: Callable[[Any, Any], Any]) -> Any:
    """The answer to an HTTP request. None lets a WebSocket open."""
    host, path = request.headers.get("Host", ""), request.path
    name = "index.html" if path == "/" else path.removeprefix("/")
    # viser is asked in any case, since that has it keep plain requests out of its log.
    of_viser = ask_viser(connection, type(request)(path.removeprefix(_SCENE), request.headers))
    if reason := refusal(host, request.headers.get("Origin"), path):
        return connection.respond(HTTPStatus.FORBIDDEN, reason + "\n")
    if of_viser is None:
        return None
    # In another site's frame, the page's buttons could be put under a click.
    if path.startswith(_SCENE):
        of_viser.headers["X-Frame-Options"] = "SAMEORIGIN"
        return of_viser
    files = {file.name: file for file in _PAGE.iterdir() if file.suffix in _TYPES}
    if name not in files:
        return connection.respond(HTTPStatus.NOT_FOUND, "There is no such page.\n")
    response = connection.respond(HTTPStatus.OK, files[name].read_text("utf-8"))
    del response.headers["Content-Type"]
    response.headers.update(
        {
            "Content-Type": f"{_TYPES[files[name].suffix]}; charset=utf-8",
            "Content-Security-Policy": _POLICY.format(host=host),
            "X-Frame-Options": "DENY",
            "Cache-Control": "no-store",
        }
    )
    return response
