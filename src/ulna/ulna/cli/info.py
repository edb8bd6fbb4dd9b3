"""Describe an arm, or list the bundled ones.

example: ulna info puma560 --degrees
"""

from __future__ import annotations

import argparse
import math

import numpy as np

import ulna
from ulna.cli.arguments import add_arm, load_arm
from ulna.cli.output import (
    angle_unit,
    joint_units,
    pose_fields,
    print_json,
    print_pose,
    print_table,
    shown,
)
from ulna.collision.mesh_size import warn_of_oversized_meshes
from ulna.values import length_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the arm that `ulna info` describes, which may be left out."""
    add_arm(parser, optional=True)


def run(arguments: argparse.Namespace) -> int:
    """Prints the arm's joints and structure, or else the bundled arms and solvers. Returns 0."""
    if arguments.arm is None:
        lists = {"arms": ulna.bundled_arms(), "solvers": ulna.solvers()}
        if arguments.json:
            print_json(lists)
        else:
            print("\n".join(f"{title}: {', '.join(names)}" for title, names in lists.items()))
        return 0

    arm, degrees = load_arm(arguments), arguments.degrees
    warn_of_oversized_meshes(arm)
    rarer_limits = {"acceleration": arm.max_acceleration, "jerk": arm.max_jerk}
    columns = {
        "name": arm.joint_names,
        "type": [arm.model.joints[name].type.value for name in arm.joint_names],
        "lower": shown(arm, arm.lower, degrees),
        "upper": shown(arm, arm.upper, degrees),
        "home": shown(arm, arm.home, degrees),
        "velocity": shown(arm, arm.max_velocity, degrees),
        **{
            name: shown(arm, limits, degrees)
            for name, limits in rarer_limits.items()
            if np.isfinite(limits).any()
        },
        "unit": joint_units(arm, degrees),
    }
    rows = list(zip(*columns.values(), strict=True))
    structure = arm.structure
    frozen = [reason for name in arm.joint_names if (reason := arm.model.why_frozen(name))]
    if arguments.json:
        print_json(
            {
                "name": arm.model.name,
                "base": arm.base,
                "tips": arm.tips,
                "dof": arm.dof,
                "size": arm.size,
                "angle_unit": angle_unit(degrees),
                "joint_names": arm.joint_names,
                "joints": [dict(zip(columns, row, strict=True)) for row in rows],
                "structure": structure._asdict(),
                "cannot_move": frozen,
                "groups": list(arm.groups),
                "named_states": list(arm.named_states),
                "links": list(arm.model.links),
                "home_pose": pose_fields(arm.fk(arm.home), degrees),
            }
        )
        return 0

    span = f"from {arm.base} to {' and '.join(arm.tips)}"
    print(f"{arm.model.name}: {arm.dof} joints {span}, {length_text(arm.size)} long\n")
    print_table([list(columns), *rows])
    print(f"\nStructure: {structure}.")
    for name, joint in arm.model.joints.items():
        if joint.mimic and (drive := arm.model.drive(name)).leader in arm.joint_names:
            print(f"{name} mimics {drive.leader}: × {drive.multiplier:g} {drive.offset:+g}")
    for bound in arm.linkage.bounds:
        if math.isfinite(bound.lower) or math.isfinite(bound.upper):
            lower, upper = map(bound.unit.position_text, (bound.lower, bound.upper))
            print(f"{bound.name} is kept from {lower} to {upper}")
    for reason in frozen:
        print(reason)
    if others := [
        name
        for name in arm.model.independent_joints
        if name not in (*arm.joint_names, *arm.passive_joints)
    ]:
        print(f"\nJoints that are not the arm's: {ulna.errors.listed(others)}")
    for title, named in (("Groups", arm.groups), ("Named states", arm.named_states)):
        if named:
            print(f"\n{title}: {ulna.errors.listed(named)}")
    for tip in arm.tips:
        print(f"\nAt home, {tip} is at")
        print_pose(arm.fk(arm.home, tip), degrees)
    return 0
