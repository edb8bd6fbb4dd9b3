"""Say how far errors in the joints and links move the tool, at one pose or everywhere.

Each error is a bound for the worst case, and a standard deviation for the covariance.

examples:
  ulna accuracy scara 0 90 --degrees --joint-error 1
  ulna accuracy scara --joint-error joint1=0.5deg --link-error 0.2mm --plot
  ulna accuracy puma560 --joint-error 0.01deg --map --plot
"""

from __future__ import annotations

import argparse
import math
from dataclasses import asdict

import numpy as np

import ulna
from ulna.analysis import Accuracy, AccuracyMap, accuracy, accuracy_map
from ulna.cli.arguments import (
    add_arm,
    add_configuration,
    assignments,
    configuration,
    joint_value,
    load_arm,
    number,
)
from ulna.cli.output import angle_unit, print_json, print_table, shown
from ulna.plots.accuracy import plot_accuracy_map, plot_contributions
from ulna.plots.figures import finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna accuracy`: the errors, and whether to map them."""
    add_arm(parser)
    add_configuration(parser)
    parser.add_argument(
        "--joint-error", nargs="+", metavar="E", help="one for all, one each, or NAME=VALUE"
    )
    parser.add_argument(
        "--link-error",
        nargs="+",
        metavar="E",
        help="one length for every dimension, or JOINT.x=VALUE with x, y, z, rx, ry or rz",
    )
    parser.add_argument("--map", action="store_true", help="over the workspace, for each branch")
    parser.add_argument("--samples", type=int, default=20_000, help="for the map")
    parser.add_argument("--plot", metavar="FILE", nargs="?", const="", help="draw it")


def run(arguments: argparse.Namespace) -> int:
    """Prints the tool's error at one pose or over the workspace, and returns 0."""
    arm = load_arm(arguments)
    if not (arguments.joint_error or arguments.link_error):
        raise ulna.InputError("give --joint-error, --link-error or both")
    errors = _joint_errors(arm, arguments), _link_errors(arguments)
    if arguments.map:
        if arguments.q:
            raise ulna.InputError("--map covers every configuration, so it takes no joint values")
        branches = accuracy_map(arm, *errors, arguments.samples)
        _print_map(arm, branches, arguments)
        if arguments.plot is not None:
            finish(plot_accuracy_map(arm, branches), arguments.plot, "accuracy.png")
        return 0
    found = accuracy(arm, configuration(arm, arguments.q, arguments), *errors)
    _print_accuracy(found, arguments)
    if arguments.plot is not None:
        finish(plot_contributions(found), arguments.plot, "accuracy.png")
    return 0


def _joint_errors(arm: ulna.Arm, arguments: argparse.Namespace) -> dict[str, float]:
    words = arguments.joint_error or []
    if not words or "=" in words[0]:
        named = assignments(words, "--joint-error")
    elif len(words) == arm.dof or (len(words) == 1 and len(set(arm.slides)) == 1):
        named = dict(zip(arm.joint_names, words * (arm.dof // len(words)), strict=True))
    else:
        why = "; one value cannot be both an angle and a length" if len(words) == 1 else ""
        raise ulna.InputError(f"--joint-error needs {arm.dof} values, or NAME=VALUE{why}")
    return {name: joint_value(arm, name, word, arguments) for name, word in named.items()}


def _link_errors(arguments: argparse.Namespace) -> float | dict[str, float]:
    words = arguments.link_error or []
    if len(words) == 1 and "=" not in words[0]:
        return number(words[0], "length")
    tilts = (".rx", ".ry", ".rz")
    return {
        name: number(word, "angle" if name.endswith(tilts) else "length", arguments.degrees)
        for name, word in assignments(words, "--link-error").items()
    }


def _print_accuracy(found: Accuracy, arguments: argparse.Namespace) -> None:
    unit, scale = angle_unit(arguments.degrees), math.degrees(1) if arguments.degrees else 1.0
    worst, rms = scale * found.worst_orientation, scale * found.rms_orientation
    if arguments.json:
        names = ("position_bound", "rms_position", "contributions", "largest_contributor")
        angles = {"worst_orientation": worst, "rms_orientation": rms, "angle_unit": unit}
        print_json(asdict(found) | {name: getattr(found, name) for name in names} | angles)
        return
    print(
        f"To first order the tool moves by at most {1e3 * found.position_bound:.4g} mm, the sum "
        f"of the contributions.\nThe worst combination gives {1e3 * found.worst_position:.4g} mm. "
        f"The largest contributor is {found.largest_contributor}."
    )
    position = ["position (mm)", 1e3 * found.worst_position, 1e3 * found.rms_position]
    print_table([["", "worst", "rms"], position, [f"orientation ({unit})", worst, rms]], "  ")
    print("\nEach alone (mm)")
    print_table(([name, 1e3 * x] for name, x in found.contributions.items()), "  ")
    print("\nCovariance of the position (mm²)")
    print_table(1e6 * found.covariance[:3, :3], "  ")


def _print_map(
    arm: ulna.Arm, branches: dict[str, AccuracyMap], arguments: argparse.Namespace
) -> None:
    if arguments.json:
        maps = {
            name: asdict(branch) | {"q": shown(arm, branch.q, arguments.degrees)}
            for name, branch in branches.items()
        }
        about = {"joint_names": arm.joint_names, "angle_unit": angle_unit(arguments.degrees)}
        print_json(about | {"branches": maps})
        return
    print("Worst position error (mm), over random configurations within the limits")
    rows = (
        [name, len(branch.q), *np.percentile(1e3 * branch.worst_position, (0, 50, 100))]
        for name, branch in branches.items()
    )
    print_table([["branch", "samples", "least", "median", "most"], *rows], "  ")
