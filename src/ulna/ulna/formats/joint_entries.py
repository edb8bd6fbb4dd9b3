"""The `joints:` section of a robot config, and how its positions meet a URDF's soft limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace

from ulna.formats.doubts import warn
from ulna.formats.quantities import Dimension, Units
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.model.end_stops import hard_limits, without_soft_limits
from ulna.model.joint import Joint, JointType, Limits
from ulna.model.tree import Model

JOINT_KEYS = (*(limit.name for limit in fields(Limits)), "home")


def with_joint_entries(model: Model, entries: Section, units: Units) -> Model:
    """The model with the limits and home positions that a config gives."""
    stated = {name: _values(entries, name, model, units) for name in entries}
    home = {name: values.pop("home") for name, values in stated.items() if "home" in values}
    # A range that the soft limits leave nothing of was written for the end stops.
    beyond = [name for name, values in stated.items() if _is_beyond(values, model.limits(name))]
    freed = without_soft_limits(model, beyond)
    joints = dict(freed.joints)
    for name, values in stated.items():
        with located(entries.file, entries.lines[name]):
            joints[name] = _with_limits(joints[name], values)
        if freed.limits(name) != model.limits(name):
            reason = f"the range of {name} lies beyond its soft limits, so they do not count"
            warn(reason, entries.file, entries.lines[name])
    with located(entries.file, entries.line):
        model = freed.changed(joints=joints.values())
        without_soft_limits(model).changed(home=home)  # refuses a home beyond the end stops
        for name, position in home.items():
            home[name] = within_soft_limits(model, name, position, entries.section(name), "home")
        return model.changed(home=home)


def within_soft_limits(
    model: Model, joint: str, position: float, entry: Section, key: str
) -> float:
    """The nearest that a joint may come to the position under a config's key. Warns if short."""
    limits, text = model.limits(joint), model.joints[joint].position_text
    nearest = min(max(position, limits.lower), limits.upper)
    if abs(nearest - position) > 1e-6:
        reason = (
            f"{key} is {text(position)}, beyond a soft limit of {joint}, so it becomes "
            f"{text(nearest)}. To go further, state that joint's lower or upper under `joints:`"
        )
        warn(reason, entry.file, entry.lines[key])
    return nearest


def _values(entries: Section, name: str, model: Model, units: Units) -> dict[str, float]:
    with located(entries.file, entries.lines[name]):
        model.limits(name)  # refuses one that cannot be commanded
    entry, values = entries.section(name), {}
    entry.allow(JOINT_KEYS)
    dimension: Dimension = "length" if model.joints[name].slides else "angle"
    for key in entry:
        with entry.at(key):
            values[key] = units.number(entry[key], None if key == "effort" else dimension)
    return values


def _is_beyond(values: Mapping[str, float], limits: Limits) -> bool:
    wanted = replace(limits, **values)
    return wanted.lower >= limits.upper or wanted.upper <= limits.lower


def _with_limits(joint: Joint, values: Mapping[str, float]) -> Joint:
    """A config's `lower` or `upper` takes the place of both the soft limit and the end stop."""
    stops = replace(hard_limits(joint), **values)
    return replace(
        joint,
        type=joint.type if joint.slides else JointType.REVOLUTE,  # it may gain limits
        limits=replace(joint.limits, **values),
        hard_range=joint.hard_range and (stops.lower, stops.upper),
    )
