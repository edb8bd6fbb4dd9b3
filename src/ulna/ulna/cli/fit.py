"""Fit the arm's real geometry to measurements, or a tool's point or a work frame to touches.

A measurement file has a column for each joint, then x, y and z, and any roll, pitch and yaw.

examples:
  ulna fit so101 --suggest 30 --degrees --out to_measure.csv
  ulna fit so101 examples/so101_measured.csv --plot --out my_so101.yaml
  ulna fit so101 examples/so101_touches.csv --tool-point
  ulna fit so101 corner along_x along_y --work-frame
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

import ulna
from ulna import fitting
from ulna.cli import fit_report
from ulna.cli.arguments import add_arm, check_unused, load_arm
from ulna.cli.output import print_json
from ulna.fitting.error_model import PARTS
from ulna.fitting.fitted_arm import with_tip_moved
from ulna.formats.measurements import template_text
from ulna.formats.text import located, replacing
from ulna.geometry import pose
from ulna.kinematics.named_poses import pose_called
from ulna.saving import files_for, save_arm
from ulna.values import Array


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna fit`: the measurements, what to fit, and where to save it."""
    add_arm(parser)
    about = "a measurement file. For touches, also the names of saved poses"
    parser.add_argument("rows", metavar="FILE.csv", nargs="*", help=about)
    add = parser.add_argument_group("the fit").add_argument
    add("--frame", metavar="LINK", help="that the measurements are in; default: it is found")
    add("--eye-in-hand", action="store_true", help="a camera on the arm saw a fixed target")
    add("--parts", nargs="+", choices=PARTS, help="what may change; default: all")
    add("--check", metavar="FILE.csv", help="other rows to judge by; default: some are held out")
    add("--keep-tool", action="store_true", help="the marker is not the tool, so the tip stays")
    add("--plot", metavar="FILE", nargs="?", const="", help="draw the errors, or save the picture")
    add("--out", metavar="FILE", help="save the arm as a config (.yaml) or a .urdf")
    add("--force", action="store_true", help="replace that file if it exists")
    add = parser.add_argument_group("other jobs").add_mutually_exclusive_group().add_argument
    add("--suggest", metavar="COUNT", type=int, help="list that many poses to measure")
    add("--tool-point", action="store_true", help="the rows touch one spot from several sides")
    add("--work-frame", action="store_true", help="three rows touch its origin, +x and the +y side")
    about = "with --suggest: the instrument measures these too"
    parser.add_argument("--orientations", action="store_true", help=about)


def run(arguments: argparse.Namespace) -> int:
    """Suggests poses, or fits the geometry, a tool's point or a work frame. Returns 0."""
    arm = load_arm(arguments)
    if arguments.suggest is not None:
        _suggest(arm, arguments)
    elif not arguments.rows:
        raise ulna.InputError("name a file of measurements; --suggest 30 lists poses to measure")
    elif arguments.work_frame:
        _work_frame(arm, arguments)
    else:
        if arguments.out:  # before the work, and before anything is printed
            arm.require_serial("saving an arm")
            for file in files_for(arguments.out, replace=True):
                check_unused(file, arguments)
        (_tool_point if arguments.tool_point else _geometry)(arm, arguments)
    return 0


def _geometry(arm: ulna.Arm, arguments: argparse.Namespace) -> None:
    if len(arguments.rows) > 1:
        raise ulna.InputError("a fit takes one file. --check takes another to judge it by")
    q, measured, lines = _measurements(arm, arguments.rows[0])
    check = _measurements(arm, arguments.check)[:2] if arguments.check else None
    options = {name: getattr(arguments, name) for name in ("frame", "eye_in_hand", "parts")}
    fit = ulna.fit_geometry(arm, q, measured, check=check, **options)
    keep_tool = arguments.keep_tool or arguments.eye_in_hand
    fit_report.print_fit(arm, fit, lines, keep_tool, arguments)
    _save(fit.in_own_base(keep_tool), arguments)
    if arguments.plot is not None:
        from ulna.plots.figures import finish
        from ulna.plots.fit import plot_fit

        finish(plot_fit(fit), arguments.plot, "fit.png")


def _tool_point(arm: ulna.Arm, arguments: argparse.Namespace) -> None:
    found = fitting.fit_tool_point(arm, _touches(arm, arguments.rows))
    fit_report.print_tool_point(arm, found, arguments)
    _save(with_tip_moved(arm, pose(found.offset)), arguments)


def _work_frame(arm: ulna.Arm, arguments: argparse.Namespace) -> None:
    if arguments.out:
        raise ulna.InputError("a work frame is no part of an arm, so there is nothing for --out")
    if len(q := _touches(arm, arguments.rows)) != 3:
        raise ulna.InputError(f"a work frame takes three touches, not {len(q)}")
    fit_report.print_work_frame(fitting.work_frame(*arm.fk(q)[:, :3, 3]), arguments)


def _suggest(arm: ulna.Arm, arguments: argparse.Namespace) -> None:
    if arguments.rows:
        raise ulna.InputError("--suggest reads no file. --out names the one to write")
    if arguments.out:
        check_unused(arguments.out, arguments)
    poses = arguments.orientations or arguments.eye_in_hand
    q = fitting.suggest_poses(arm, arguments.suggest, poses=poses)
    text = template_text(arm.model, arm.joint_names, q, arguments.degrees, poses)
    if arguments.out:
        with replacing(arguments.out) as stream:
            stream.write(text.encode())
        print(f"Saved the poses as {arguments.out}. Fill in its empty cells.", file=sys.stderr)
    if arguments.json:
        print_json({"joint_names": arm.joint_names, "q": q})
    elif not arguments.out:
        print(text, end="")


def _measurements(arm: ulna.Arm, file: str) -> tuple[Array, Array, list[int]]:
    q, measured, lines = fitting.read_measurements(file, arm.model, arm.joint_names)
    with located(file):
        if measured is None:
            raise ulna.InputError("has no columns x, y and z. Is it of touches, for --tool-point?")
    return q, measured, lines


def _touches(arm: ulna.Arm, words: list[str]) -> Array:
    if len(words) == 1:
        return fitting.read_measurements(words[0], arm.model, arm.joint_names).q
    return np.array([arm.configuration(pose_called(name, arm.poses)) for name in words])


def _save(arm: ulna.Arm, arguments: argparse.Namespace) -> None:
    if not arguments.out:
        print("\nNothing was saved. --out NAME.yaml writes the fitted arm.", file=sys.stderr)
        return
    files = save_arm(arm, arguments.out, arguments.force)
    print(f"\nSaved the arm as {' and '.join(map(str, reversed(files)))}.", file=sys.stderr)
    if Path(arguments.out).suffix.lower() == ".urdf":
        print(
            f"Load it with --base {arm.base} --tip {arm.tip}. A URDF holds no home, gripper or "
            "obstacles, which a .yaml would keep.",
            file=sys.stderr,
        )
