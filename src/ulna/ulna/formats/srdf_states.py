"""An SRDF's named states, as positions that a model's joints can be sent to."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping

from ulna.errors import InputError, listed
from ulna.formats.doubts import warn
from ulna.formats.srdf import Srdf, word
from ulna.formats.xml_tree import Element
from ulna.model.group import Group
from ulna.model.tree import Model

# How far outside its limits a joint may be stated, in radians; a tenth as many metres.
_ROUNDING = 1e-3  # it goes to the limit
_NEAR = 0.1  # likewise, with a warning. Any further, and the state is left out


def read_states(
    srdfs: Iterable[Srdf],
    model: Model,
    groups: Mapping[str, Group],
    arm_joints: Collection[str],
    passive_joints: Collection[str] = (),
) -> dict[str, dict[str, float]]:
    """Each state's joint positions, by its name and in file order. A doubtful one is a warning.

    States of several groups that share a name are merged. Where they disagree, the group that is
    most like `arm_joints` counts.
    """
    parts: dict[str, list[tuple[int, dict[str, float]]]] = {}
    for srdf in srdfs:
        for element in srdf.robot.all("group_state"):
            name, group = word(element, "name"), groups.get(word(element, "group"))
            try:
                positions = _positions(element, model, srdf.file)
            except InputError as error:
                warn(f"the state {name!r} is left out: {error}", srdf.file, element.line)
                continue
            positions = {k: x for k, x in positions.items() if k not in passive_joints}
            if name and positions:
                unlike = set(group.joints if group else positions) ^ set(arm_joints)
                parts.setdefault(name, []).append((len(unlike), positions))
    states = {}
    for name, alike in parts.items():
        merged = {joint: x for _, positions in alike for joint, x in positions.items()}
        for _, positions in sorted(alike, key=lambda part: part[0], reverse=True):
            merged |= positions
        states[name] = merged
    return states


def _positions(state: Element, model: Model, file: object) -> dict[str, float]:
    """Of its independent joints. Mimics follow those, and a virtual joint is not the robot's."""
    stated = {word(joint, "name"): word(joint, "value") for joint in state.all("joint")}
    positions, remarks = {}, []
    for name in (name for name in stated if name in model.home):
        limits, joint = model.limits(name), model.joints[name]
        try:
            value = float(stated[name])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{name} is at {stated[name]!r}, which is not a number")
        positions[name] = min(max(value, limits.lower), limits.upper)
        excess = abs(value - positions[name]) * (10 if joint.slides else 1)
        outside = f"{name} is at {joint.position_text(value)}, outside its limits"
        if excess > _NEAR:
            raise InputError(outside)
        if excess > _ROUNDING:
            remarks.append(f"{outside}, so it goes to {joint.position_text(positions[name])}")
    for coupling in model.couplings:
        if not coupling.holds(model.home | positions):
            raise InputError(f"{coupling.name} would be outside its limits")
    lacking = [
        name for name, text in stated.items() if name not in model.joints and " " not in text
    ]
    if positions and lacking:
        remarks.append(f"the robot lacks {listed(lacking)}")
    if remarks:
        warn(f"in the state {word(state, 'name')!r}, {'; '.join(remarks)}", file, state.line)
    return positions
