"""Prints what `ulna fit` has found."""

from __future__ import annotations

import argparse
import math
import textwrap
from dataclasses import asdict

import numpy as np

import ulna
from ulna.cli.output import figure, pose_fields, print_json, print_pose, print_table
from ulna.errors import listed
from ulna.fitting import GeometryFit, ToolPoint
from ulna.fitting.error_model import PARTS
from ulna.geometry import norm
from ulna.values import Array, length_text

_LOOSE_TOUCH = 0.005  # arm sizes by which a touch may miss without a word


def print_fit(
    arm: ulna.Arm,
    fit: GeometryFit,
    lines: list[int],
    keep_tool: bool,
    arguments: argparse.Namespace,
) -> None:
    """Prints the errors of a fit before and after, and what it has changed.

    `lines` are those of the fitted rows in their file.
    """
    outliers = [lines[k] for k in fit.outliers]
    if arguments.json:
        fields = ("before", "after", "errors_before", "errors_after", "undetermined", "redundant")
        frames = {
            name: pose_fields(getattr(fit, name), arguments.degrees) for name in ("frame", "marker")
        }
        changes = {name: change._asdict() for name, change in fit.changes.items()}
        about = {name: getattr(fit, name) for name in fields}
        print_json(about | frames | {"changes": changes, "outlier_lines": outliers})
        return
    _print_errors(fit, arguments)
    if outliers:
        _say(f"Left out, for missing by far more than the rest: line {listed(map(str, outliers))}.")
    _print_changes(fit)
    if fit.arm.base not in arm.model.links:
        what = "target" if arguments.eye_in_hand else "measuring frame"
        print(f"\nThe {what}, in {arm.base}. It becomes the link {fit.arm.base}")
        print_pose(fit.frame, arguments.degrees)
    if "tool" in (arguments.parts or PARTS):
        print(f"\nThe {'camera' if arguments.eye_in_hand else 'marker'}, in {arm.tip}")
        if fit.errors_after.shape[1] > 1:
            print_pose(fit.marker, arguments.degrees)
        else:  # a point has no orientation
            print_table([["xyz (m)", *fit.marker[:3, 3]]], "  ")
        away = length_text(norm(fit.marker[:3, 3]))
        moved = (
            f"The fitted arm has its tool there, {away} from the old one; --keep-tool leaves that."
        )
        print("The tool stays where it was, and this becomes a link." if keep_tool else moved)


def _print_errors(fit: GeometryFit, arguments: argparse.Namespace) -> None:
    print(f"The error on {len(fit.errors_after)} rows that the fit had not seen")
    rows: list[list[object]] = [["", "before", "after"]]
    for k, (unit, scale) in enumerate(
        (("mm", 1e3), ("deg", 180 / math.pi))[: fit.errors_after.shape[1]]
    ):
        for word, measure in (("mean", np.mean), ("worst", np.max)):
            both = (
                scale * measure(errors[:, k]) for errors in (fit.errors_before, fit.errors_after)
            )
            rows.append([f"{word} ({unit})", *(f"{x:8.3f}" for x in both)])
    rows[0][1:] = (f"{word:>8}" for word in rows[0][1:])
    print_table(rows, "  ")
    if not arguments.frame and "base" in (arguments.parts or PARTS):
        print(
            "Before is the arm as described, with the measuring frame and the marker at their best."
        )
    if fit.after > 0.9 * fit.before and fit.changes:
        print("The fit gains little. The arm is as described, or its errors are not of geometry.")


def _print_changes(fit: GeometryFit) -> None:
    rows = []
    for name, (value, deviation, is_angle) in fit.changes.items():
        scale, unit = (180 / math.pi, "deg") if is_angle else (1e3, "mm")
        rows.append([name, f"{scale * value:+8.3f}", f"± {scale * deviation:.3f}", unit])
    if rows:
        print("\nChanges, with their standard deviations")
        print_table(rows, "  ")
    if fit.undetermined:
        _say(f"These rows cannot tell {listed(fit.undetermined)}. More varied ones may.")
    zeros = [name for name in fit.redundant if name.endswith(".zero")]
    if others := len(fit.redundant) - len(zeros):
        zeros.append(f"{others} offsets, which --json lists")
    if zeros:
        _say(f"No such measurements could tell these from the others: {listed(zeros)}.")


def print_tool_point(arm: ulna.Arm, found: ToolPoint, arguments: argparse.Namespace) -> None:
    """Prints a tool's offset as the flag `--tool` takes it, and how well the touches agree."""
    if arguments.json:
        print_json(asdict(found))
        return
    worst = int(found.misses.argmax())
    print(f"The tool's point, in {arm.tip}, to within about {length_text(2 * found.deviation)}:")
    print(f"  --tool {_words(found.offset)}")
    print(f"Touch {worst + 1} misses the spot most, by {length_text(found.misses[worst])}.")
    if found.misses[worst] > _LOOSE_TOUCH * arm.size:
        print("That is a lot. Repeat it, or if all are so, fit the arm's own geometry first.")
    if found.free_axis is not None:
        axis = _words(found.free_axis, 2)
        print(f"The arm turns its tool only about ({axis}), so measure the offset along that.")


def print_work_frame(T: Array, arguments: argparse.Namespace) -> None:
    """Prints a work frame's pose as the flag `--work` takes it."""
    fields = pose_fields(T, arguments.degrees)
    if arguments.json:
        print_json(fields)
        return
    print("The work frame, in the base frame:")
    flag = " --degrees" if arguments.degrees else ""
    print(f"  --work {_words(fields['xyz'])} {_words(fields['rpy'])}{flag}")
    if T[2, 2] < -0.5:
        print("Its z axis points down. Is the third touch on the wrong side of x?")


def _words(values: Array, decimals: int = 5) -> str:
    return " ".join(figure(x, decimals) for x in values)


def _say(sentence: str) -> None:
    print("\n" + textwrap.fill(sentence, 100))
