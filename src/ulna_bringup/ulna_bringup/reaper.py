"""Ends the nodes that a bring-up leaves behind, as it does when it is killed.

A node's own watchdog cannot do so while the node is stopped or still importing, and RViz has none.
"""

import os

from ulna_ros.node import GRACE_SECONDS
from ulna_ros.watchdog import start_helper, tell_helper

# How long a bring-up gives its nodes, all together. It leaves their own watchdogs time to act.
KILL_AFTER_SECONDS = GRACE_SECONDS + 1

# Each line lists the running nodes. Those that end are struck off, as their ids may be reused.
_REAPER = r"""
exec 2>/dev/null
while read -r line; do nodes=$line; done
[[ $nodes ]] || exit 0
kill -TERM $nodes
sleep "$GRACE" &
while [[ $nodes ]] && kill -0 $!; do
    sleep 0.1
    left=
    for node in $nodes; do kill -0 "$node" && left+=" $node"; done
    nodes=$left
done
kill -KILL $nodes $(jobs -pr)
"""


class Reaper:
    """A helper process that ends the watched processes once this one is gone, or calls `close`."""

    def __init__(self) -> None:
        self._pids: set[int] = set()
        self._pipe = start_helper(_REAPER, GRACE=f"{KILL_AFTER_SECONDS:g}")

    def watch(self, pid: int) -> None:
        """Adds a process that has started."""
        self._pids.add(pid)
        self._tell()

    def forget(self, pid: int) -> None:
        """Removes a process that has ended."""
        self._pids.discard(pid)
        self._tell()

    def close(self) -> None:
        """Has the helper end what is still watched, and then itself. It does not wait for that."""
        os.close(self._pipe)

    def _tell(self) -> None:
        tell_helper(self._pipe, f"{' '.join(map(str, self._pids))}\n".encode())
