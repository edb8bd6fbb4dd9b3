"""Writes an arm's measured joints to a recording as they come."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TextIO

from ulna.errors import DescriptionError
from ulna.formats.recording import MAX_SECONDS, SPACING, heading_text, row_text
from ulna.formats.text import back_up
from ulna.robot.connection import Connection


class Recorder:
    """A recording that is under way, as `Robot.record` returns it.

    It records until `stop`, or to the end of a `with` block.

    Each row reaches the file at once, so a crash keeps all up to then. It ends by itself after
    half an hour.

    Attributes:
        file: The file that it writes.
        seconds: The time from its first row to its last, so far.
    """

    def __init__(self, connection: Connection, file: Path, joint_names: Sequence[str]) -> None:
        self.file, self.seconds = file, 0.0
        self._connection, self._names = connection, joint_names
        self._rows: queue.SimpleQueue[str] = queue.SimpleQueue()  # an empty one is the last
        self._start, self._last, self._due = math.nan, -math.inf, 0.0
        self._failure: OSError | None = None
        back_up(file)
        try:
            output = file.open("w", encoding="utf-8")
        except OSError as error:
            raise DescriptionError(f"cannot be written: {error.strerror}", file) from None
        self._rows.put(heading_text(connection.arm.model, joint_names))
        # A disk may be slow, and the connection's own thread must never wait for it.
        self._writer = threading.Thread(target=self._write, args=(output,), daemon=True)
        self._writer.start()
        connection.post(self._listen)
        connection.wait(lambda: self._last >= 0, 1.0)  # so that it has the start of what follows

    def __fspath__(self) -> str:
        return str(self.file)

    def __enter__(self) -> Recorder:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        """Whether it still records."""
        return self._writer.is_alive()

    def stop(self) -> None:
        """Ends the recording. Raises DescriptionError if some of it could not be written."""
        connection = self._connection
        connection.post(self._end)
        connection.wait(lambda: connection.over or self._hear not in connection.listeners)
        self._rows.put("")
        self._writer.join()
        failure, self._failure = self._failure, None
        if failure:
            raise DescriptionError(f"was cut short: {failure.strerror}", self.file)

    def _listen(self) -> None:
        self._connection.listeners += (self._hear,)

    def _end(self) -> None:
        connection = self._connection
        connection.listeners = tuple(each for each in connection.listeners if each != self._hear)
        self._rows.put("")

    def _hear(self, time: float, positions: Mapping[str, float]) -> None:
        if math.isnan(self._start):
            self._start = time
        if (seconds := time - self._start) > MAX_SECONDS or self._failure:
            self._end()
        # Readings come unevenly. One that is a little early counts, and the next is then due later.
        elif seconds >= max(self._due - SPACING / 4, self._last + SPACING / 2):
            self._rows.put(row_text(seconds, [positions[name] for name in self._names]))
            self.seconds = self._last = seconds
            self._due = max(self._due + SPACING, seconds + SPACING / 2)

    def _write(self, output: TextIO) -> None:
        try:
            with output:
                while text := self._rows.get():
                    output.write(text)
                    output.flush()
        except OSError as error:
            self._failure = error
