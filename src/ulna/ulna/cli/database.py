"""Build the file of samples that the `database` solver takes its seeds from.

examples:
  ulna database puma560 puma.npz --samples 200000
  ulna ik puma560 --xyz 0.4 0.1 -0.3 --solver database --option path=puma.npz
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ulna.cli.arguments import add_arm, check_unused, load_arm
from ulna.cli.output import print_json
from ulna.ik.samples import DEFAULT_COUNT, Samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna database`: the file, and how many samples go into it."""
    add_arm(parser)
    parser.add_argument("file", metavar="FILE", type=Path)
    parser.add_argument("--samples", type=int, default=DEFAULT_COUNT, metavar="N")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> int:
    """Builds the samples, saves them, and returns 0."""
    arm = load_arm(arguments)
    check_unused(arguments.file, arguments)
    Samples.build(arm, arguments.samples).save(arguments.file)
    if arguments.json:
        print_json({"file": str(arguments.file), "samples": arguments.samples})
    else:
        print(f"Wrote {arguments.samples} samples of {arm.model.name} to {arguments.file}.")
    return 0
