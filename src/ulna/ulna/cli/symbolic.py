"""`--symbolic`, which `ulna fk` and `ulna jacobian` share."""

from __future__ import annotations

import argparse

import ulna
from ulna.analysis.symbolic import formulas, load_for_formulas
from ulna.cli.arguments import assignments, load_arm, offset
from ulna.cli.output import print_json
from ulna.formats.dh.constants import MissingValuesError


def print_formulas(arguments: argparse.Namespace, with_jacobian: bool) -> int:
    """Prints the pose, and the Jacobian if wanted. A DH table's names need no values."""
    if arguments.q:
        raise ulna.InputError("--symbolic takes no joint values")
    arm = _load(arguments)
    found = formulas(arm, arguments.link)
    symbols = dict(zip(map(str, found.q), arm.joint_names, strict=True))
    values = {str(symbol): str(value) for symbol, value in found.values.items()}
    T, J = ([list(map(str, row)) for row in M.tolist()] for M in (found.fk, found.jacobian))
    if arguments.json:
        about = {"symbols": symbols, "constants": list(found.constants), "values": values}
        print_json(about | {"fk": T} | ({"jacobian": J} if with_jacobian else {}))
        return 0
    print(", ".join(f"{symbol} is {joint}" for symbol, joint in symbols.items()))
    if values:
        print(", ".join(f"{name} = {value}" for name, value in values.items()))
    for letter, matrix in [("T", T[:3]), ("J", J)][: 1 + with_jacobian]:
        print()
        for i, row in enumerate(matrix, start=1):
            for j, entry in enumerate(row, start=1):
                print(f"{letter}[{i},{j}] = {entry}")
    return 0


def _load(arguments: argparse.Namespace) -> ulna.Arm:
    try:
        return load_arm(arguments)
    except MissingValuesError:
        values, tool = assignments(arguments.values, "--values"), offset(arguments.tool, arguments)
        return load_for_formulas(
            arguments.arm, values, base=arguments.base, tip=arguments.tip, tool=tool
        )
