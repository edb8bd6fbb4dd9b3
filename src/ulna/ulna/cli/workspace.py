"""Map where an arm reaches within its limits, and give the volume or area.

examples:
  ulna workspace puma560 --plot
  ulna workspace puma560 --slice y 0 --rpy 0 180 0 --degrees --colour solutions --plot
  ulna workspace planar_2r --colour branch --singular --joint-grid --plot
  ulna workspace planar_3r --dexterous
  ulna workspace planar_3r --heading --plot
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from ulna import geometry
from ulna.analysis.workspace import COLOURS, Workspace, joint_grid, workspace
from ulna.cli.arguments import add_arm, angles, load_arm, number
from ulna.cli.output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna workspace`: which workspace to map, and what to show of it."""
    add = parser.add_argument_group("the workspace").add_argument
    add("--dexterous", action="store_true", help="only where it reaches in every orientation")
    add("--rpy", metavar=("ROLL", "PITCH", "YAW"), nargs=3, help="only in this orientation")
    add("--slice", metavar=("AXIS", "OFFSET"), nargs=2, help="only in a plane, such as z 0.3")
    add("--heading", action="store_true", help="a planar arm's heading is the third axis")
    add("--cells", type=int, metavar="N", help="along the longest side; default: 160 flat, or 36")
    add = parser.add_argument_group("what to show").add_argument
    add("--colour", "--color", choices=COLOURS, help="default in a picture: manipulability")
    add("--singular", action="store_true", help="the singular boundaries")
    add("--joint-grid", action="store_true", help="the image of a planar arm's joint grid")
    add("--points", action="store_true", help="print JSON with every point")
    add("--plot", metavar="FILE", nargs="?", const="", help="draw it, or save the picture")
    add_arm(parser)


def run(arguments: argparse.Namespace) -> int:
    """Maps the workspace, prints or draws it, and returns 0."""
    cut, rpy = arguments.slice, arguments.rpy
    space = workspace(
        load_arm(arguments),
        cells=arguments.cells,
        slice=(cut[0], number(cut[1], "length")) if cut else None,
        orientation=geometry.rotation_from_rpy(angles(rpy, arguments)) if rpy else None,
        dexterous=arguments.dexterous,
        heading=arguments.heading,
    )
    summary = _summary(space, arguments)
    if arguments.json or arguments.points:
        print_json(summary | (_points(space, arguments) if arguments.points else {}))
    else:
        _print(space, summary)
    if arguments.plot is not None or (arguments.joint_grid and not arguments.points):
        from ulna.plots.figures import finish
        from ulna.plots.workspace import plot_workspace

        colour = arguments.colour or COLOURS[0]
        figure = plot_workspace(space, colour, arguments.singular, arguments.joint_grid)
        finish(figure, arguments.plot or "", "workspace.png")
    return 0


def _summary(space: Workspace, arguments: argparse.Namespace) -> dict[str, Any]:
    points, count = space.coordinates, len(space.q)
    summary: dict[str, Any] = {
        "kind": "dexterous" if space.dexterous else "reachable",
        space.quantity: space.measure,
        "unit": space.unit,
        "axes": space.region.labels,
        "cell": space.grid.step,
        "count": count,
        "bounds": np.column_stack([points.min(axis=0), points.max(axis=0)]) if count else [],
    }
    if count and arguments.colour == "manipulability":
        values = space.manipulability
        summary["manipulability"] = {"least": values.min(), "most": values.max()}
    elif count and arguments.colour == "solutions":
        shares = np.bincount(space.solutions) / count
        summary["solutions"] = {str(k): share for k, share in enumerate(shares) if share}
    elif count and arguments.colour == "branch":
        summary["branches"] = {name: reached.mean() for name, reached in space.branches.items()}
    if arguments.singular:
        summary["singular_count"] = len(space.singular_q)
    return summary


def _points(space: Workspace, arguments: argparse.Namespace) -> dict[str, Any]:
    fields: dict[str, Any] = {"coordinates": space.coordinates, "q": space.q}
    if arguments.colour:
        fields["values"] = getattr(space, arguments.colour.replace("branch", "branches"))
    if arguments.singular:
        fields["singular"] = space.region.coordinates(space.arm.fk(space.singular_q))
    if arguments.joint_grid:
        fields["joint_grid"] = {
            name: [space.region.coordinates(poses) for poses in lines]
            for name, lines in joint_grid(space.arm).items()
        }
    return fields


def _print(space: Workspace, summary: dict[str, Any]) -> None:
    print(f"{space}, from {summary['count']} {'samples' if space.thin else 'cells'}.")
    bounds = zip(summary["axes"], summary["bounds"], strict=False)
    print_table(([name, low, "to", high] for name, (low, high) in bounds), "  ")
    for key, title in (
        ("manipulability", "Manipulability"),
        ("solutions", "Share of it with each number of solutions"),
        ("branches", "Share of it that each branch reaches"),
    ):
        if key in summary:
            print(title)
            print_table(summary[key].items(), "  ")
    if "singular_count" in summary:
        print(f"Found {summary['singular_count']} points on singular boundaries.")
