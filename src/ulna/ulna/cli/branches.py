"""Prints what `ulna ik --all` and `--sweep` find."""

from __future__ import annotations

import argparse

import ulna
from ulna.cli.output import angle_unit, print_json, print_table, shown


def print_branches(arm: ulna.Arm, every: ulna.IkSolutions, arguments: argparse.Namespace) -> int:
    """Prints the branches of IK. Returns 0, or 1 if none is within the limits."""
    q = shown(arm, every.q, arguments.degrees)
    if arguments.json:
        names = "success status message complete continuum within_limits on_continuum"
        about = {
            "joint_names": arm.joint_names,
            "q": q,
            "angle_unit": angle_unit(arguments.degrees),
        }
        print_json({name: getattr(every, name) for name in names.split()} | about)
        return 0 if every else 1

    if every:
        count = len(every) - every.outside
        others = "there is no other" if every.complete else "there may be others"
        print(f"{count} {'branch' if count == 1 else 'branches'} within the limits; {others}.")
    else:
        print(f"Not solved ({every.status}): {every.message}.")
    notes = [
        ", ".join(["outside the limits"] * (not inside) + ["one of endlessly many"] * endless)
        for inside, endless in zip(
            every.within_limits.tolist(), every.on_continuum.tolist(), strict=True
        )
    ]
    if len(every):
        print_table(
            [arm.joint_names, *([*row, note] for row, note in zip(q, notes, strict=True))], "  "
        )
    return 0 if every else 1


def print_sweep(arm: ulna.Arm, sweep: ulna.IkSweep, arguments: argparse.Namespace) -> int:
    """Prints the ranges in which the swept joint may be. Returns 0, or 1 if there are none."""
    degrees, j = arguments.degrees, arm.index(sweep.joint)
    if arguments.json:
        ranges = shown(arm, sweep.ranges[..., None], degrees)[..., j if degrees else 0]
        about = {"joint_names": arm.joint_names, "angle_unit": angle_unit(degrees)}
        print_json(
            {"joint": sweep.joint, "ranges": ranges, "q": shown(arm, sweep.q, degrees), **about}
        )
    else:
        text = arm.model.joints[sweep.joint].position_text
        stretches = " or ".join(f"from {text(low)} to {text(high)}" for low, high in sweep.ranges)
        print(
            f"{sweep.joint} may be {stretches}."
            if stretches
            else f"No value of {sweep.joint} works."
        )
    return 0 if len(sweep.ranges) else 1
