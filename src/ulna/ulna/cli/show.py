"""Draw an arm with its frames, and print each link's transform.

examples:
  ulna show puma560 20 -30 40 50 60 70 --degrees
  ulna show scara --plot scara.png
  ulna show planar_2r --matrices --no-plot
"""

from __future__ import annotations

import argparse

from ulna.analysis.frames import link_frames
from ulna.cli.arguments import add_arm, add_configuration, configuration, load_arm
from ulna.cli.output import angle_unit, pose_fields, print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna show`: the joint values, and how to print and draw."""
    add_arm(parser)
    add = parser.add_argument
    add_configuration(parser)
    add("--matrices", action="store_true", help="print 4×4 matrices")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--plot", metavar="FILE", nargs="?", const="", help="save the picture")
    add("--no-plot", action="store_true", help="only print; the default with --json")


def run(arguments: argparse.Namespace) -> int:
    """Prints each link's transform, draws the frames, and returns 0."""
    arm, degrees = load_arm(arguments), arguments.degrees
    q = configuration(arm, arguments.q, arguments)
    frames, unit = link_frames(arm, q), angle_unit(degrees)
    if arguments.json:
        links = [
            frame._asdict()
            | {key: pose_fields(getattr(frame, key), degrees) for key in ("in_parent", "in_base")}
            for frame in frames
        ]
        print_json({"base": arm.base, "angle_unit": unit, "links": links})
    elif arguments.matrices:
        for frame in frames:
            print(f"{frame.link} in {frame.parent} | in {arm.base}")
            pairs = zip(frame.in_parent, frame.in_base, strict=True)
            print_table(([*left, "|", *right] for left, right in pairs), "  ")
    else:
        for key, title in (("in_parent", "the link before"), ("in_base", arm.base)):
            print(f"Each link in {title} (m, {unit})")
            poses = {frame.link: pose_fields(getattr(frame, key), degrees) for frame in frames}
            rows = ([link, *pose["xyz"], *pose["rpy"]] for link, pose in poses.items())
            print_table([["", "x", "y", "z", "roll", "pitch", "yaw"], *rows], "  ")
    if arguments.plot is not None or not (arguments.json or arguments.no_plot):
        from ulna.plots.figures import finish
        from ulna.plots.frames import plot_frames

        finish(plot_frames(arm, q), arguments.plot or "", "arm.png")
    return 0
