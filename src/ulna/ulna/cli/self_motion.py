"""Trace the curves of configurations that keep a goal. The exit status is 1 if there are none.

examples:
  ulna self-motion planar_3r --xyz 1.5 0.5 0 --plot
  ulna self-motion planar_4r --xyz 2 1 0 --rpy 0 0 0 --animate elbow.gif
"""

from __future__ import annotations

import argparse
from dataclasses import asdict

import ulna
from ulna.analysis.self_motion import Curve, self_motion
from ulna.cli.arguments import add_arm, configuration, load_arm, number
from ulna.cli.goals import add_goal_arguments, goals_of
from ulna.cli.output import angle_unit, joint_units, print_json, print_table, shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna self-motion`: the goal, the joints to hold, and the pictures."""
    add_goal_arguments(parser)
    add = parser.add_argument_group("the motion").add_argument
    add("--seed", metavar="Q", nargs="+", default=[], help="the nearest curve comes first")
    add("--lock", metavar="JOINT", nargs="+", default=[], help="hold joints at the seed")
    add("--step", metavar="ANGLE", default="0.05rad", help="between points; default: 0.05rad")
    add("--curve", metavar="N", type=int, default=1, help="which to draw; default: 1")
    add("--plot", metavar="FILE", nargs="?", const="", help="draw it, or save the picture")
    add("--animate", metavar="FILE", nargs="?", const="", help="play it, or save a GIF")
    add_arm(parser)


def run(arguments: argparse.Namespace) -> int:
    """Prints or draws the curves. Returns 0, or 1 if there are none."""
    arm, degrees = load_arm(arguments), arguments.degrees
    seed = configuration(arm, arguments.seed, arguments)
    step = number(arguments.step, "angle", degrees)
    motion = self_motion(arm, goals_of(arguments), seed, step=step, locked=arguments.lock)
    if motion and not 1 <= arguments.curve <= len(motion.curves):
        raise ulna.InputError(f"--curve must be from 1 to {len(motion.curves)}")
    if arguments.json:
        curves = [asdict(curve) | {"q": shown(arm, curve.q, degrees)} for curve in motion.curves]
        about = {"joint_names": arm.joint_names, "angle_unit": angle_unit(degrees)}
        print_json({"success": bool(motion), "message": motion.message, "curves": curves} | about)
    elif not motion:
        print(f"No self-motion: {motion.message}.")
    else:
        for count, curve in enumerate(motion.curves, start=1):
            _print_curve(arm, count, curve, degrees)
    if motion and (arguments.plot, arguments.animate) != (None, None):
        from ulna.plots.figures import finish
        from ulna.plots.self_motion import animate_self_motion, plot_self_motion

        curve = motion.curves[arguments.curve - 1]
        if arguments.plot is not None:
            finish(plot_self_motion(arm, curve), arguments.plot, "self-motion.png")
        if arguments.animate is not None:
            animate_self_motion(arm, curve, arguments.animate)
    return 0 if motion else 1


def _print_curve(arm: ulna.Arm, count: int, curve: Curve, degrees: bool) -> None:
    shape = "closed" if curve.closed else "open"
    print(f"Curve {count}: {shape}, {curve.distance[-1]:.2f} rad long, in {len(curve.q)} points.")
    if curve.freedoms > 1:
        print(f"  The goal leaves {curve.freedoms} freedoms, so it is one of many; see --lock.")
    q = shown(arm, curve.q, degrees)
    rows = zip(arm.joint_names, q.T, joint_units(arm, degrees), strict=True)
    print_table(([name, v.min(), "to", v.max(), unit] for name, v, unit in rows), "  ")
