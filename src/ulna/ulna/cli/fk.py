"""Give a link's pose, and the Jacobian, for some joint positions.

examples:
  ulna fk puma560 20 -30 40 50 60 70 --degrees
  ulna fk scara joint2=pi/4 --jacobian
  ulna fk scara --symbolic
"""

from __future__ import annotations

import argparse
import sys

from ulna.cli.arguments import add_arm, add_configuration, joint_values, load_arm
from ulna.cli.output import angle_unit, pose_fields, print_json, print_pose, print_table
from ulna.cli.symbolic import print_formulas


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna fk`: the joint values, the link, and what else to give."""
    add_arm(parser)
    add_configuration(parser)
    parser.add_argument("--link", help="default: the tip")
    parser.add_argument(
        "--jacobian", action="store_true", help="also give the Jacobian, in SI units"
    )
    parser.add_argument("--symbolic", action="store_true", help="give formulas instead (SymPy)")


def run(arguments: argparse.Namespace) -> int:
    """Prints the link's pose, warns of joints outside their limits, and returns 0."""
    if arguments.symbolic:
        return print_formulas(arguments, with_jacobian=arguments.jacobian)
    arm, degrees = load_arm(arguments), arguments.degrees
    named, link = joint_values(arm, arguments.q, arguments), arguments.link or arm.tip
    q, T, J = arm.configuration(named), arm.fk(named, link), arm.jacobian(named, link)
    passive = arm.passive_positions(q)
    outside = [
        name for j, name in enumerate(arm.joint_names) if not arm.lower[j] <= q[j] <= arm.upper[j]
    ]
    outside += [
        b.name for b, past in zip(arm.linkage.bounds, arm.linkage.excess(q), strict=True) if past
    ]
    if outside:
        hint = "" if degrees else " (degrees need --degrees)"
        print(f"ulna: outside the limits: {', '.join(outside)}{hint}", file=sys.stderr)

    if arguments.json:
        about: dict[str, object] = {"passive_joints": passive} if passive else {}
        about |= {"link": link, "base": arm.base, "angle_unit": angle_unit(degrees)}
        print_json(
            about | pose_fields(T, degrees) | ({"jacobian": J} if arguments.jacobian else {})
        )
        return 0
    print(f"{link} in {arm.base}")
    print_pose(T, degrees)
    print()
    print_table(T, "  ")
    for name, position in passive.items():
        print(f"  {name} (passive) is at {arm.model.joints[name].position_text(position)}")
    if arguments.jacobian:
        print("\nJacobian")
        rows = zip(("vx", "vy", "vz", "wx", "wy", "wz"), J, strict=True)
        print_table([["", *arm.joint_names], *([name, *row] for name, row in rows)], "  ")
    return 0
