"""Give the joint torques for a load at the tool, or the reverse, and the largest load.

The load is what the tool exerts. The arm's own weight is left out, unless --weight is given.

examples:
  ulna statics scara 0 90 --degrees --force 1 0 0
  ulna statics scara 0 90 --degrees --torques -0.06 -0.06
  ulna statics so101 --force 0 0 2 --weight
"""

from __future__ import annotations

import argparse
from dataclasses import asdict

import numpy as np

import ulna
from ulna.analysis import joint_loads, joint_torques, largest_load, tool_wrench
from ulna.analysis.jacobians import FRAMES
from ulna.cli.arguments import add_arm, add_configuration, configuration, load_arm, plain_numbers
from ulna.cli.output import print_json, print_table
from ulna.errors import NotSerialError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna statics`: the joint values, and a load or the torques."""
    add_arm(parser)
    add_configuration(parser)
    parser.add_argument("--force", nargs=3, metavar=("X", "Y", "Z"), help="in N")
    parser.add_argument("--moment", nargs=3, metavar=("X", "Y", "Z"), help="in N·m, about the tip")
    parser.add_argument("--torques", nargs="+", metavar="N", help="find the load that these hold")
    parser.add_argument("--frame", choices=FRAMES, default="base", help="the load's axes")
    parser.add_argument("--weight", action="store_true", help="include the arm's own weight")


def run(arguments: argparse.Namespace) -> int:
    """Prints the load, the torques that hold it and the largest load, and returns 0."""
    arm, frame, weight = load_arm(arguments), arguments.frame, arguments.weight
    q = configuration(arm, arguments.q, arguments)
    load = (arguments.force, arguments.moment)
    F = np.concatenate([plain_numbers(words or ["0"] * 3) for words in load])
    unbalanced = None
    if arguments.torques:
        if any(load):
            raise ulna.InputError("give --torques or a load, not both")
        held = tool_wrench(arm, q, plain_numbers(arguments.torques), frame, weight=weight)
        F, unbalanced = held.wrench, None if held.balanced else held.unbalanced
    tau = joint_torques(arm, q, F, frame, weight=weight)
    try:
        loads = joint_loads(arm, q, F, frame, weight=weight)
    except NotSerialError:  # how a loop's joints share a load is not worked out
        loads = []
    largest = largest_load(arm, q, F, frame, weight=weight) if F.any() else None
    any_way = largest_load(arm, q, None, frame, weight=weight)

    if arguments.json:
        print_json(
            {
                "joint_names": arm.joint_names,
                "frame": frame,
                "weight": weight,
                "wrench": F,
                "torques": tau,
                "unbalanced": unbalanced,
                "joint_loads": [asdict(each) for each in loads],
                "largest_load": largest and asdict(largest),
                "largest_force_in_every_direction": asdict(any_way),
            }
        )
        return 0
    if weight:
        print("The arm's own weight is included.\n")
    else:
        print("The arm's own weight is left out. --weight includes it; see also `ulna payload`.\n")
    if any(load) or arguments.torques or weight:
        print(f"The tool exerts, in the {frame} frame")
        print_table([["force (N)", *F[:3]], ["moment (N·m)", *F[3:]]], "  ")
        print("\nThe motors give")
        units = ["N" if slides else "N·m" for slides in arm.slides]
        efforts = zip(arm.joint_names, tau, units, arm.max_effort, strict=True)
        print_table([("", "effort", "", "limit"), *efforts], "  ")
        if loads:
            print("\nThe joints carry, in the base frame (N and N·m)")
            carried = ([each.joint, *each.force, *each.moment] for each in loads)
            print_table([["", "fx", "fy", "fz", "mx", "my", "mz"], *carried], "  ")
        print()
    if unbalanced is not None:
        rest = ", ".join(f"{x:.6g}" for x in unbalanced)
        print(f"No load balances these torques. What is left, ({rest}), would move the arm.")
    if not any_way.factor:
        print(f"{any_way.joint} cannot hold even the arm's own weight here.")
        return 0
    if largest and largest.joint:
        print(f"{largest.joint} reaches its limit at {largest.factor:.6g} times this load.")
    elif largest:
        print("This load takes no joint to an effort limit, however large it grows.")
    if any_way.joint:
        print(f"The tool can exert {any_way.factor:.6g} N in every direction ({any_way.joint}).")
    else:
        print("No stated effort limit bounds the force.")
    return 0
