"""python -m ulna_bringup: the nodes of arm.launch.py, without launch_ros."""

import os
import sys
import time
from functools import partial

from ulna_bringup.command import run_command
from ulna_bringup.discovery import network_notices
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import restart_ended, running
from ulna_bringup.ready import announce_when_ready


def bring_up(arguments: dict[str, str]) -> None:
    """Starts the nodes, says when they are ready, and restarts any that die, until Ctrl-C."""
    with running(nodes := plan_nodes(arguments)) as processes:
        for notice in network_notices(os.environ):
            print(notice, file=sys.stderr)
        started = ", ".join(f"{name} (pid {process.pid})" for name, process in processes.items())
        print(f"Started {started}.", flush=True)
        announce_when_ready(nodes, partial(print, flush=True))
        while True:
            restart_ended(nodes, processes)
            time.sleep(0.5)


if __name__ == "__main__":
    sys.exit(run_command("ulna_bringup", bring_up, interrupted=0))
