"""The `ulna` command. Each module here adds one subcommand."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

import ulna
from ulna.cli import (
    accuracy,
    compare,
    convert,
    database,
    fit,
    fk,
    ik,
    info,
    jacobian,
    jog,
    path,
    payload,
    run,
    self_motion,
    show,
    singularity,
    statics,
    view,
    workspace,
)
from ulna.cli.arguments import Parser
from ulna.errors import description_warnings

COMMANDS = (
    info,
    fk,
    ik,
    path,
    run,
    jog,
    view,
    compare,
    database,
    show,
    workspace,
    self_motion,
    jacobian,
    singularity,
    statics,
    payload,
    accuracy,
    fit,
    convert,
)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the `ulna` command. Returns 0, or 1 if a goal was not met, or 2 for bad input."""
    parser = Parser(prog="ulna", description="Robot-arm kinematics from a URDF or a DH table.")
    parser.add_argument("--version", action="version", version=f"ulna {ulna.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        summary, _, details = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            module.__name__.rpartition(".")[2].replace("_", "-"),
            help=summary,
            description=summary,
            epilog=details,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)

    arguments = parser.parse_args(argv)
    try:
        with description_warnings(lambda text: print(f"ulna: warning: {text}", file=sys.stderr)):
            return int(arguments.run(arguments))
    except ulna.UlnaError as error:
        print(f"ulna: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the last flush
        return 141
