"""Write an arm as URDF, or as a standard or modified DH table derived from its axes.

examples:
  ulna convert so101 --degrees
  ulna convert puma560 puma.csv --convention standard
  ulna convert puma.csv puma.urdf
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

import ulna
from ulna.cli.arguments import add_arm, check_unused, load_arm
from ulna.cli.output import print_json
from ulna.formats.dh_writer import dh_text
from ulna.formats.text import replacing
from ulna.kinematics.dh import dh_table
from ulna.model.serial import CONVENTIONS

_ENDINGS = {".urdf": "urdf", ".yaml": "yaml", ".yml": "yaml", ".csv": "csv"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna convert`: the file to write, and its format."""
    add_arm(parser)
    parser.add_argument("file", nargs="?", help="a .urdf, .yaml or .csv file; default: print it")
    parser.add_argument(
        "--to", choices=("urdf", "yaml", "csv"), help="default: by the file's ending, or yaml"
    )
    parser.add_argument("--convention", choices=CONVENTIONS, help="default: standard")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> int:
    """Writes or prints the arm in the chosen format, and returns 0."""
    arm, file = load_arm(arguments), arguments.file
    arm.require_serial("converting")
    ending = _ENDINGS.get(Path(file or "").suffix.lower())
    kind = arguments.to or ending or "yaml"
    if file and ending != kind:
        wanted = f".{kind}" if arguments.to else ".urdf, .yaml or .csv"
        raise ulna.InputError(f"the name {file} must end in {wanted}")
    if file and Path(file).expanduser().resolve() == Path(arguments.arm).expanduser().resolve():
        raise ulna.InputError(f"{file} is the file being converted; choose another name")
    if file:
        check_unused(file, arguments)

    table = None
    if kind != "urdf":
        table = dh_table(arm, arguments.convention or "standard")
        text = dh_text(table, kind, arguments.degrees)
    elif arguments.convention:
        raise ulna.InputError("--convention is for a DH table, not for URDF")
    else:
        text = arm.model.to_urdf(absolute_meshes=True)
        for coupling in arm.model.couplings:
            limits = f"the limits of {coupling.name} ({coupling.formula})"
            print(
                f"ulna: standard URDF has no place for {limits}, so only Ulna will read them",
                file=sys.stderr,
            )
    if file:
        with replacing(file) as stream:
            stream.write(text.encode())
        print(f"Saved the arm as {file}.", file=sys.stderr)
        names = ulna.load(file).joint_names if table else arm.joint_names
        for old, new in zip(arm.joint_names, names, strict=True):
            if old != new:
                print(f"ulna: the joint {old} reads back as {new}", file=sys.stderr)
    if arguments.json:
        print_json({"format": kind, "file": file, "text": text, "table": table and asdict(table)})
    elif not file:
        print(text.rstrip("\n"))
    return 0
