"""Give the Jacobian of a link or a point, as numbers in SI units or as formulas.

examples:
  ulna jacobian puma560 20 -30 40 50 60 70 --degrees --frame tool
  ulna jacobian puma560 20 -30 40 50 60 70 --degrees --angles zyz
  ulna jacobian scara --symbolic
"""

from __future__ import annotations

import argparse

import ulna
from ulna.analysis import analytical_jacobian, jacobian, numerical_jacobian
from ulna.analysis.jacobians import ANGLES, FRAMES
from ulna.cli.arguments import add_arm, add_configuration, configuration, lengths, load_arm
from ulna.cli.output import print_json, print_table
from ulna.cli.symbolic import print_formulas

_TURNS = {None: ("wx", "wy", "wz"), "rpy": ("roll", "pitch", "yaw"), "zyz": ("phi", "theta", "psi")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna jacobian`: the point, the frame, and the kind of Jacobian."""
    add_arm(parser)
    add_configuration(parser)
    parser.add_argument("--link", help="default: the tip")
    parser.add_argument("--point", nargs=3, metavar=("X", "Y", "Z"), help="in the link's frame")
    parser.add_argument(
        "--frame", choices=FRAMES, default="base", help="whose axes the rows follow"
    )
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--angles", choices=ANGLES, help="give the rates of these Euler angles")
    kind.add_argument("--numerical", action="store_true", help="use finite differences")
    kind.add_argument("--symbolic", action="store_true", help="give FK and J as formulas (SymPy)")


def run(arguments: argparse.Namespace) -> int:
    """Prints the Jacobian as numbers or as formulas, and returns 0."""
    link, frame = arguments.link, arguments.frame
    if frame != "base" and (arguments.angles or arguments.symbolic):
        raise ulna.InputError("--angles and --symbolic are in the base frame; leave out --frame")
    if arguments.symbolic:
        if arguments.point:
            raise ulna.InputError("--symbolic takes --tool in place of --point")
        return print_formulas(arguments, with_jacobian=True)
    arm = load_arm(arguments)
    q = configuration(arm, arguments.q, arguments)
    point = arguments.point and lengths(arguments.point)
    if arguments.angles:
        J = analytical_jacobian(arm, q, arguments.angles, link, point)
    else:
        J = (numerical_jacobian if arguments.numerical else jacobian)(arm, q, link, point, frame)
    rows = ("vx", "vy", "vz", *_TURNS[arguments.angles])
    if arguments.json:
        about = {"link": link or arm.tip, "point": point, "frame": frame, "rows": rows}
        print_json(about | {"joint_names": arm.joint_names, "jacobian": J})
        return 0
    print(f"Jacobian of {'a point on ' if point else ''}{link or arm.tip}, in the {frame} frame")
    named = ([name, *row] for name, row in zip(rows, J, strict=True))
    print_table([["", *arm.joint_names], *named], "  ")
    return 0
