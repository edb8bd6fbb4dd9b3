"""The pages that are open: what they are told, and what they ask for.

Their sockets live on the server's thread, and the pendant on another. This is all that they share.
"""

from __future__ import annotations

import asyncio
import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

from ulna.extras import require
from ulna.pendant.web.server import PURPOSE

Message: TypeAlias = dict[str, Any]

MAX_MESSAGE = 500_000  # characters; the longest is a whole program
MAX_WAITING = 200  # requests
_PING_PERIOD, _PING_PATIENCE = 0.5, 3.0  # seconds. A browser answers even while its page is busy


class Page:
    """One open page. It is sent only the newest of each part, so a slow one never falls behind."""

    def __init__(self) -> None:
        self._loop, self._has_news = asyncio.get_running_loop(), asyncio.Event()
        self._unsent: Message = {}

    def tell(self, parts: Mapping[str, object]) -> None:
        """Sends it these parts of what it shows. Any thread may call this."""

        def keep() -> None:
            self._unsent.update(parts)
            self._has_news.set()

        with suppress(RuntimeError):  # the server has ended
            self._loop.call_soon_threadsafe(keep)

    async def send_news(self, connection: Any) -> None:
        """Runs until the connection closes."""
        while await self._has_news.wait():
            self._has_news.clear()
            parts, self._unsent = self._unsent, {}
            await connection.send(json.dumps(parts))


class Pages:
    """All the open pages, and a queue of what they have asked for.

    Args:
        obey: Does what a page asks. It and `on_last_gone` are called by way of `requests`.
        hurry_stop: Is called at once for a stop, on the server's thread.
    """

    def __init__(
        self,
        obey: Callable[[Page, Message], None],
        hurry_stop: Callable[[], None],
        on_last_gone: Callable[[], None],
    ) -> None:
        self._obey, self._hurry_stop, self._on_last_gone = obey, hurry_stop, on_last_gone
        self._stops = 0  # how many have been asked for
        self._closed = require("websockets.exceptions", PURPOSE).ConnectionClosed
        self._waiting: deque[Callable[[], object]] = deque()
        self._open: tuple[Page, ...] = ()
        self._told: dict[Page, Mapping[str, object]] = {}

    def __bool__(self) -> bool:
        return bool(self._open)

    def post(self, request: Callable[[], object]) -> None:
        """Queues something for the pendant's thread."""
        self._waiting.append(request)

    def requests(self) -> Iterator[Callable[[], object]]:
        """Takes the requests that wait, oldest first."""
        for _ in range(len(self._waiting)):
            yield self._waiting.popleft()

    def show(self, parts: Mapping[str, object]) -> None:
        """Sends each page the parts that differ from what it has."""
        told, self._told = self._told, dict.fromkeys(self._open, parts)
        for page in self._told:
            known = told.get(page, {})
            if news := {name: part for name, part in parts.items() if known.get(name) != part}:
                page.tell(news)

    async def talk(self, connection: Any) -> None:
        """Serves one page's socket until it closes, or goes silent."""
        self._open += (page := Page(),)
        duties = page.send_news(connection), self._listen(page, connection), _ping(connection)
        tasks = [asyncio.create_task(duty) for duty in duties]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            with suppress(self._closed, asyncio.TimeoutError):
                done.pop().result()
        finally:
            self._open = tuple(other for other in self._open if other is not page)
            if not self._open:
                self.post(self._on_last_gone)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(self, page: Page, connection: Any) -> None:
        async for text in connection:
            message = _parsed(text)
            if is_stop := message.get("do") == "stop":
                self._stops += 1
                self._hurry_stop()
            if is_stop or len(self._waiting) < MAX_WAITING:
                self.post(partial(self._obey_unless_stopped, page, message, self._stops))

    def _obey_unless_stopped(self, page: Page, message: Message, stops: int) -> None:
        """What was asked before a stop is no longer wanted, least of all an enable."""
        if stops == self._stops:
            self._obey(page, message)


def _parsed(text: str | bytes) -> Message:
    """Empty, for what is no JSON object or is too long."""
    with suppress(ValueError, RecursionError):
        if len(text) <= MAX_MESSAGE and isinstance(message := json.loads(text), dict):
            return message
    return {}


async def _ping(connection: Any) -> None:
    """Returns only by raising, as when a phone has left the network."""
    while True:
        answered = await connection.ping()
        # In short waits, so that a pause of this process is not laid at the page's door.
        for _ in range(round(_PING_PATIENCE / _PING_PERIOD)):
            await asyncio.sleep(_PING_PERIOD)
            if answered.done():
                break
        else:
            raise asyncio.TimeoutError
