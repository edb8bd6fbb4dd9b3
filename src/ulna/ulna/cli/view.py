"""Serve a teach pendant for an arm, in a browser. Real servos wait for its button Enable.

It runs until Ctrl-C, which brakes the arm and leaves it holding.

examples:
  ulna view so101
  ulna view my_arm.urdf --web-port 8081
  ulna view so101 --backend feetech --port /dev/ttyACM0 --servos follower.json
"""

from __future__ import annotations

import argparse
import signal
import sys
import time
from contextlib import closing

import ulna
from ulna.cli.servos import add_running_arm, connect_arm
from ulna.extras import require
from ulna.pendant.web import HOST, PORT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna view`: the servos, and where the page is served."""
    add_running_arm(parser)
    add = parser.add_argument_group("the page").add_argument
    about = f"where it listens; anyone who can reach that can move the arm. Default: {HOST}"
    add("--web-host", metavar="ADDRESS", default=HOST, help=about)
    add("--web-port", metavar="N", type=int, default=PORT, help="or the next free one")
    about = "whether the arm follows a drag; default: if it is simulated"
    add("--follow", action=argparse.BooleanOptionalAction, help=about)


def run(arguments: argparse.Namespace) -> int:
    """Serves the pendant until Ctrl-C or SIGTERM, and then stops the arm."""
    # Imported here, since every other command would wait for the server's modules too.
    from ulna.pendant.drive import LocalDrive
    from ulna.pendant.pendant import PERIOD, Pendant
    from ulna.pendant.web.server import PURPOSE
    from ulna.pendant.web.view import WebView

    if not 1 <= arguments.web_port <= 65535:
        raise ulna.InputError(f"--web-port must be from 1 to 65535, not {arguments.web_port}")
    require("viser", PURPOSE)  # before the servos are touched
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it too brakes the arm
    with connect_arm(arguments, start_bent=True) as robot:
        pendant = Pendant(LocalDrive.of(robot), arguments.follow)
        with closing(WebView(pendant, arguments.web_host, arguments.web_port, _warn)) as view:
            view.tick()
            print(f"Open {view.address} to see the arm. Ctrl-C ends this.", flush=True)
            try:
                while True:
                    due = time.monotonic() + PERIOD
                    view.tick()
                    time.sleep(max(due - time.monotonic(), PERIOD / 10))
            finally:
                pendant.stop()  # at once, since the server takes a moment to close


def _warn(text: str) -> None:
    print(f"ulna: warning: {text}", file=sys.stderr)
