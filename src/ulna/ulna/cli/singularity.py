"""Say how near an arm is to a singularity, and which direction it loses there.

examples:
  ulna singularity puma560 20 -30 40 50 0 70 --degrees
  ulna singularity scara 0 20 --degrees --plot
"""

from __future__ import annotations

import argparse
from dataclasses import asdict

from ulna.analysis import singularity
from ulna.analysis.task import TASKS
from ulna.cli.arguments import add_arm, add_configuration, configuration, load_arm
from ulna.cli.output import print_json, print_table
from ulna.plots.figures import finish
from ulna.plots.singularity import plot_singularity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna singularity`: the joint values, the task and the tolerance."""
    add_arm(parser)
    add_configuration(parser)
    parser.add_argument("--task", choices=("auto", *TASKS), default="auto", help="what to judge")
    parser.add_argument(
        "--tolerance", type=float, default=1e-6, help="scaled singular values below it are zero"
    )
    parser.add_argument("--plot", metavar="FILE", nargs="?", const="", help="draw the ellipsoids")


def run(arguments: argparse.Namespace) -> int:
    """Prints the rank, the singular values and what is lost, and returns 0."""
    arm = load_arm(arguments)
    q = configuration(arm, arguments.q, arguments)
    found = singularity(arm, q, arguments.task, arguments.tolerance)
    if arguments.json:
        about = {"singular": found.singular, "message": found.message}
        print_json(about | {"joint_names": arm.joint_names} | asdict(found))
    else:
        print(f"{found.message[0].upper()}{found.message[1:]}.")
        rows: list[list[object]] = [
            [f"rank, for the {found.task}", f"{found.rank} of {found.full_rank}"],
            ["singular values (scaled)", *found.singular_values],
            ["condition number (scaled)", found.condition_number],
            ["determinant", "-" if found.determinant is None else f"{found.determinant:.6g}"],
            ["manipulability", f"{found.manipulability:.6g}"],
            ["velocity radii (m/s)", *found.velocity.radii],
            ["force radii (N)", *found.force.radii],
            *(["lost twist", *twist] for twist in found.lost),
            *(["null space", *motion] for motion in found.null_space),
        ]
        print_table(rows, "  ")
    if arguments.plot is not None:
        finish(plot_singularity(arm, q, found), arguments.plot, "singularity.png")
    return 0
