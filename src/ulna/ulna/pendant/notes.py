"""What came of a person's last request, which may be known only some ticks later."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from ulna.errors import UlnaError
from ulna.pendant.words import sentence


class Note:
    """One line of a view. A newer text takes the place of an older.

    Attributes:
        is_trouble: Whether the text tells of a failure.
    """

    def __init__(self) -> None:
        self.text, self.is_trouble = "", False
        self._awaited: dict[Future[Any], Callable[[Future[Any]], object]] = {}

    def say(self, text: str, is_trouble: bool = False) -> None:
        """Replaces the text."""
        self.text, self.is_trouble = text, is_trouble

    def clear(self) -> None:
        """Empties the text."""
        self.say("")

    def attempt(self, request: Callable[[], object]) -> None:
        """Makes a request. If it raises an UlnaError, that becomes the text."""
        try:
            request()
        except UlnaError as error:
            self.say(sentence(str(error)), is_trouble=True)

    def when_done(self, future: Future[Any], then: Callable[[Future[Any]], object]) -> None:
        """Has a later `tick` attempt something with a future that is done."""
        self._awaited[future] = then

    def tick(self) -> None:
        """Attempts whatever waited for a future that is done by now."""
        for future in [future for future in self._awaited if future.done()]:
            self.attempt(partial(self._awaited.pop(future), future))
