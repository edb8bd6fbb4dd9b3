"""A limit on the time that a process takes to end, however it hangs.

A deadlock in C that holds the GIL stops Python's signal handlers and all its threads. What still
runs is the interpreter's own C handler, which writes the signal's number to a pipe. A helper
process reads that pipe and counts the time. It is a shell, since a second Python would take ten
times the memory.
"""

import contextlib
import os
import signal
import sys
from pathlib import Path

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM)

# Bytes 2 and 15 are those signals. The pipe closes when the process is gone, which ends either
# read at once; a status above 128 means that the time ran out instead.
_WATCHDOG = r"""
while read -r -N 1 byte && [[ $byte != [$'\x02\x0f'] ]]; do :; done
read -r -d '' -t "$GRACE"
if (($? > 128)); then
    kill -KILL "$WATCHED"
    echo "$NAME did not end within $GRACE s, so it was killed" >&2
fi
"""


class Watchdog:
    """A helper that kills this process if it is there `grace` seconds after SIGINT or SIGTERM.

    Make it on the main thread. It hears only those signals that have a handler in Python.
    """

    def __init__(self, grace: float, name: str = "") -> None:
        name = name or Path(sys.argv[0]).name
        self._pipe = start_helper(
            _WATCHDOG, GRACE=f"{grace:g}", WATCHED=str(os.getpid()), NAME=name
        )
        os.set_blocking(self._pipe, False)
        signal.set_wakeup_fd(self._pipe, warn_on_full_buffer=False)

    def start_countdown(self) -> None:
        """Starts the grace time as a signal would, unless it is running already."""
        tell_helper(self._pipe, bytes([signal.SIGTERM]))


def start_helper(script: str, **variables: str) -> int:
    """Runs a bash script that outlives this process, and returns the pipe to its input.

    The script has a session of its own and ignores the ending signals, so that what ends this
    process leaves it to do its work. Its environment holds `variables` and the PATH.
    """
    reader, writer = os.pipe()
    os.posix_spawnp(
        "bash",
        ["bash", "-c", f"trap '' INT TERM\n{script}", "ulna-watchdog"],
        {"PATH": os.environ.get("PATH", os.defpath), **variables},
        file_actions=[
            (os.POSIX_SPAWN_DUP2, reader, 0),
            (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0),
        ],
        setsid=True,
    )
    os.close(reader)
    return writer


def tell_helper(pipe: int, data: bytes) -> None:
    """Writes to a helper. One that somebody has killed is no reason for this process to fail."""
    with contextlib.suppress(BrokenPipeError, BlockingIOError):
        os.write(pipe, data)
