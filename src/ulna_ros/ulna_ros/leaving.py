"""Has the nodes of one machine leave DDS one at a time.

The wheels' Fast DDS deadlocks if it hears a peer leave just as it leaves itself: its wait for that
callback has a time-out that overflows, and then spins with the callback's lock held. When seven
nodes were ended together, that hung one of them about once in a hundred times.
"""

import fcntl
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from rclpy.node import Node

PATIENCE = 1.0  # seconds after which a node leaves out of turn, since the one before it may hang
_SETTLING = 0.02  # seconds for this node to deal with the goodbye of the one before it
_POLL = 0.005


def destroy_in_turn(node: Node) -> None:
    """Destroys a node at once, so that it brakes or holds, and then takes its turn to leave DDS."""
    # The handle keeps the DDS participant alive until just before the turn ends.
    with ExitStack() as turn, node.handle:
        node.destroy_node()
        # Every node runs this file, so it serves as the lock. A rebuild may have removed it, and
        # some file systems have no locks.
        with suppress(OSError):
            _acquire(turn.enter_context(Path(__file__).open("rb")))
        time.sleep(_SETTLING)


def _acquire(lock: IO[bytes]) -> None:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_POLL)
