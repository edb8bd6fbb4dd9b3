"""Derives a Denavit–Hartenberg table from an arm's joint axes.

With every joint at zero, each axis is a line. A frame walks from one to the next: it turns by θ
and slides by d until its x lies on their common normal, then slides by a along the normal and
turns by α about it. Both conventions take this walk. They differ in where they end a row.

Parallel axes have many common normals, and the one with d = 0 is taken. Axes that are only nearly
parallel have theirs far away, where rounding would spoil the table, so a fixed row goes between.

Mimic joints on the axis of the joint before them share its row, whose variable is then a sum.
"""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.geometry import cross, inverse, norm, pose
from ulna.kinematics.chain import Stage
from ulna.kinematics.forward import Kinematics
from ulna.model.joint import Limits
from ulna.model.serial import CONVENTIONS, LINKAGE, DHRow, DHTable
from ulna.values import Array

_ZERO = 1e-11  # radians and metres
_FAR = 100  # arm sizes


def dh_table(arm: Kinematics, convention: str = "standard") -> DHTable:
    """A table with the arm's FK for the same q, and with its joints' names, limits and home."""
    if convention not in CONVENTIONS:
        raise UnknownNameError("DH convention", convention, CONVENTIONS)
    _check_one_chain(arm)
    groups = _row_stages(arm)
    row_options = _row_options(arm, groups)
    zero = np.zeros(arm.dof)
    (axes, points), tip = arm.chain().axes(zero), arm.fk(zero)
    lasts = [arm.chain().stages.index(group[-1]) for group in groups]
    axes, points = axes[lasts], points[lasts]
    frame = base = _first_frame(axes[0], points[0])
    # After the last joint, the walk heads for the tool's z axis.
    lines = [*zip(axes[1:], points[1:], strict=True), (tip[:3, 2], tip[:3, 3])]
    steps: list[tuple[dict[str, Any], Array]] = []
    for j, (axis, point) in enumerate(lines):
        last, options = j == len(groups) - 1, row_options[j]
        step = _step(frame, axis, point, last)
        if abs(step[2]) > _FAR * arm.size:
            step = np.array([0, 0 if last else math.pi / 2, 0, 0])
            if not last:
                steps.append((options, step))
                frame = frame @ _transform(step)
                options = {"type": "fixed", "name": f"after_{options['name']}"}
                step = _step(frame, axis, point, last)
        steps.append((options, step))
        frame = frame @ _transform(step)

    table = np.array([step for _, step in steps])
    if convention == "modified":
        # Each a and α moves down a row, and the last pair goes to the tool.
        frame = frame @ inverse(_transform(table[-1] * (1, 1, 0, 0)))
        table[:, :2] = np.vstack([(0, 0), table[:-1, :2]])
    rows = (DHRow(*row, **step[0]) for row, step in zip(table.tolist(), steps, strict=True))
    return DHTable(arm.model.name, convention, tuple(rows), base, inverse(frame) @ tip)


def _step(frame: Array, axis: Array, point: Array, last: bool) -> Array:
    """The a, α, d, θ from `frame` to a line. It works in that frame, where z is (0, 0, 1)."""
    u, p = axis @ frame[:3, :3], (point - frame[:3, 3]) @ frame[:3, :3]
    sine = math.hypot(u[0], u[1])
    if sine < _ZERO:
        theta = math.atan2(p[1], p[0]) if math.hypot(p[0], p[1]) > _ZERO else 0.0
        d = p[2] if last else 0.0
    else:
        normal = np.array([-u[1], u[0], 0]) / sine
        # The normal points toward the next axis, or if they meet, the way that turns x least.
        side = next(x for x in (p @ normal, normal[0], normal[1]) if abs(x) > _ZERO)
        theta = math.atan2(*(math.copysign(1, side) * normal[1::-1]))
        d = p[2] - u[2] * (p[:2] @ u[:2]) / sine**2
    c, s = math.cos(theta), math.sin(theta)
    step = np.array([p[0] * c + p[1] * s, math.atan2(u[0] * s - u[1] * c, u[2]), d, theta])
    return np.where(np.abs(step) < _ZERO, 0.0, step)


def _transform(step: Array) -> Array:
    a, alpha, d, theta = step
    return np.asarray(pose((0, 0, d), (0, 0, theta)) @ pose((a, 0, 0), (alpha, 0, 0)))


def _first_frame(z: Array, point: Array) -> Array:
    """On the first axis, and as like the base frame as that allows."""
    x = np.eye(3)[0 if abs(z[0]) < 0.9 else 1]
    x = x - (x @ z) * z
    T = pose(point - (point @ z) * z)
    T[:3, :3] = np.column_stack([x / norm(x), cross(z, x) / norm(x), z])
    return T


def _row_stages(arm: Kinematics) -> list[list[Stage]]:
    """The moving joints of each row. Only those without limits of their own can make a sum."""
    stages = arm.chain().stages
    in_chain = {stage.joint.name for stage in stages}
    # A mimic joint elsewhere may narrow its leader, whose row must then hold those limits.
    outside = (name for name in arm.model.with_mimics({}) if name not in in_chain)
    led = {arm.model.drive(name).leader for name in outside}

    def is_free(stage: Stage) -> bool:
        unlimited = replace(stage.joint.limits, effort=math.inf) == Limits()
        return unlimited and stage.joint.name not in led

    groups: list[list[Stage]] = []
    for stage in stages:
        group = groups[-1] if groups else []
        coaxial = np.abs(np.abs(stage.origin[:3, 2:]) - np.eye(4)[:3, 2:]).max() < _ZERO
        fits = all(is_free(s) and s.joint.slides == stage.joint.slides for s in (*group, stage))
        is_whole = any(_terms(arm, group) == coupling.terms for coupling in arm.model.couplings)
        cancels = not all(_terms(arm, [*group, stage]).values())
        if group and stage.joint.mimic and coaxial and fits and not (is_whole or cancels):
            group.append(stage)
        else:
            groups.append([stage])
    return groups


def _terms(arm: Kinematics, group: list[Stage]) -> dict[str, float]:
    """Each joint's factor in the motion of coaxial stages, about the last one's axis."""
    terms: dict[str, float] = {}
    for stage in group:
        if stage.origin[2, 2] < 0:  # its axis is opposed to the one before
            terms = {name: -factor for name, factor in terms.items()}
        name = arm.joint_names[stage.variable]
        terms[name] = terms.get(name, 0.0) + stage.multiplier
    return terms


def _row_options(arm: Kinematics, groups: list[list[Stage]]) -> list[dict[str, Any]]:
    """What each row says beside its geometry. Every coupling must be the limits of some row."""
    rows, couplings = [], list(arm.model.couplings)
    is_coupled = len(arm.chain().stages) > arm.dof
    for group in groups:
        joint, variable = group[0].joint, group[0].variable
        row: dict[str, Any] = {"name": joint.name}
        row["type"] = "prismatic" if joint.slides else "revolute"
        if not joint.mimic:
            row["home"], limits = float(arm.home[variable]), arm.model.limits(joint.name)
        else:
            lower, upper = (
                end - group[0].offset for end in (joint.limits.lower, joint.limits.upper)
            )
            limits = replace(joint.limits, lower=lower, upper=upper)
        if len(group) > 1:
            limits = joint.limits
            if own := next((c for c in couplings if c.terms == _terms(arm, group)), None):
                couplings.remove(own)
                limits = replace(own.limits, effort=limits.effort)
                row["name"] = own.name.removesuffix(LINKAGE) if joint.mimic else joint.name
        if is_coupled:
            row["variables"] = {
                f"q{arm.index(name) + 1}": x for name, x in _terms(arm, group).items()
            }
        rows.append(row | asdict(limits))
    for coupling in couplings:
        if coupling.terms.keys() & set(arm.joint_names):
            raise InputError(
                f"a DH table cannot hold the limits of {coupling.name}, as {coupling.formula} is "
                "not the variable of any row whose joints are otherwise unlimited"
            )
    return rows


def _check_one_chain(arm: Kinematics) -> None:
    arm.require_serial("a DH table")
    if len(arm.tips) > 1:
        raise InputError("a DH table holds one chain; choose a single tip")
    earlier = set()
    for stage in arm.chain().stages:
        name, leader = stage.joint.name, arm.joint_names[stage.variable]
        earlier.add(name)
        if leader not in earlier or not stage.multiplier:
            cause = "which is not before it in the chain" if stage.multiplier else "and stays still"
            raise InputError(f"a DH table cannot say that {name} mimics {leader}, {cause}")
