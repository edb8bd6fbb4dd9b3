"""What the bring-up and the demo share as commands: name:=value arguments, and how they end."""

import signal
import sys
from collections.abc import Callable

import ulna
from ulna_bringup.plan import ARGUMENTS
from ulna_bringup.reaper import KILL_AFTER_SECONDS
from ulna_ros.robot import assignments
from ulna_ros.watchdog import ENDING_SIGNALS, Watchdog


def run_command(name: str, body: Callable[[dict[str, str]], None], interrupted: int) -> int:
    """Calls `body` with the command line's name:=value arguments, and returns the exit status.

    That is 0 for a success, 1 after an error, which it prints, and `interrupted` after Ctrl-C.
    """
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(f"usage: python -m {name} [name:=value ...]\n")
        for key, (default, description, choices) in ARGUMENTS.items():
            options = f" One of {', '.join(choices)}." if choices else ""
            print(f"  {f'{key}:={default}':<18}{description}{options}")
        return 0

    # The demo is a node too, and can hang as they can. It needs time to end the others first.
    Watchdog(KILL_AFTER_SECONDS + 2, name)
    for number in ENDING_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        body(assignments(sys.argv[1:]))
    except KeyboardInterrupt:
        return interrupted
    except (ulna.UlnaError, TimeoutError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 1
    return 0


def _interrupt(*_: object) -> None:
    """Unwind once: a second Ctrl-C must not cut the ending of the nodes short."""
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
