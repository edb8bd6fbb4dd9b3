"""Reads MoveIt's joint_limits.yaml, with the keys that Pilz and ros2_control add to it."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ulna.errors import DescriptionError, InputError, listed
from ulna.formats.doubts import warn
from ulna.formats.quantities import Dimension, Units, plain
from ulna.formats.text import located, located_by_joint, read_text
from ulna.formats.yaml_file import Section, read_yaml
from ulna.model.end_stops import hard_limits
from ulna.model.joint import Joint, JointType
from ulna.model.tree import Model

_RATES = ("velocity", "acceleration", "deceleration", "jerk", "effort")
_ENDS = {"lower": "min_position", "upper": "max_position"}
_KEYS = {
    *(f"has_{kind}_limits" for kind in ("position", *_RATES)),
    *(f"max_{rate}" for rate in _RATES),
    *_ENDS.values(),
    "angle_wraparound",
}
_SCALING = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")
_ANGLE_TAGS = {"": "rad", "!radians": "rad", "!degrees": "deg"}
_ROUNDING = 1e-3  # two files give one limit to different numbers of digits


def with_joint_limits(model: Model, path: Path) -> Model:
    """The model with the file's limits in place of its own. Warns of any that is looser."""
    parent, entries = _find_limits(read_yaml(path))
    reader, joints = _EntryReader(path), dict(model.joints)
    if entries and entries.keys().isdisjoint(joints):
        moving = listed(model.independent_joints)
        reason = f"is for the joints {listed(entries)}, but {model.name} has {moving}"
        raise DescriptionError(reason, path, entries.line)
    for name in entries:
        if name not in joints:
            reader.doubts["the robot lacks these joints"].append(name)
        elif joints[name].moves:
            with located(path, entries.lines[name], name):
                joints[name] = reader.limited(joints[name], entries.section(name))
    for key in (key for key in _SCALING if parent.text(key)):
        with parent.at(key):
            if Units().number(parent[key], None) < 1:
                reader.doubts["a move's speed_scale counts in place of these"].append(key)
    for reason, subjects in reader.doubts.items():
        warn(f"{reason}: {listed(subjects)}", path)
    with located_by_joint(path, entries.lines):
        return model.changed(joints=joints.values())


def read_switch(section: Section, key: str) -> bool | None:
    """True or false, in any of YAML's spellings. None if the key is absent."""
    word = plain(section.text(key) or "")
    if word in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        return word in ("true", "yes", "on", "1")
    if word:
        with section.at(key):
            raise InputError(f"must be true or false, not {section[key]!r}")
    return None


def _find_limits(document: Section) -> tuple[Section, Section]:
    """The section that holds `joint_limits:`, and its entries. ROS 2 nests it under a node."""

    def search(section: Section) -> Iterator[tuple[Section, Section]]:
        for key, value in section.items():
            if key.rpartition(".")[2] == "joint_limits":
                yield section, section.section(key)
            elif isinstance(value, Section):
                yield from search(value)

    if not (found := list(search(document))):
        reason = "has no `joint_limits:`, so it is not in MoveIt's format"
        raise DescriptionError(reason, document.file)
    if other := next((entries for _, entries in found if entries != found[0][1]), None):
        raise DescriptionError("has a second, different `joint_limits:`", other.file, other.line)
    return found[0]


class _EntryReader:
    """`doubts` holds each reason for a warning, with all that it applies to."""

    def __init__(self, path: Path) -> None:
        self.doubts: dict[str, list[str]] = defaultdict(list)
        self._tags = _tags(path)

    def limited(self, joint: Joint, entry: Section) -> Joint:
        for key in (key for key in entry if key not in _KEYS):
            self.doubts["these keys are passed over"].append(f"{joint.name}.{key}")
        ends, stops = self._range(joint, entry), hard_limits(joint)
        limits = replace(joint.limits, **ends, **self._rates(joint, entry))
        for key, value in vars(limits).items():
            own = getattr(joint.limits, key)
            if (own - value if key == "lower" else value - own) > _ROUNDING:
                self.doubts[
                    "these limits are looser than the robot's own, and replace them"
                ].append(f"{joint.name} {key} {value:g} (was {own:g})")
        if not ends:
            return replace(joint, limits=limits)
        kind = joint.type if joint.slides else JointType.REVOLUTE
        return replace(joint, type=kind, limits=limits, hard_range=(stops.lower, stops.upper))

    def _rates(self, joint: Joint, entry: Section) -> dict[str, float]:
        rates = {}
        for rate in _RATES:
            switch, key = read_switch(entry, f"has_{rate}_limits"), f"max_{rate}"
            has_own = math.isfinite(getattr(joint.limits, rate))
            if switch is False:
                if has_own:  # MoveIt would lift it
                    reason = "these limits are switched off, but the robot's own still count"
                    self.doubts[reason].append(f"{joint.name} {rate}")
                continue
            value = self._number(joint, entry, key) if entry.text(key) else 0.0
            if rate == "deceleration":
                value = abs(value)  # negative for Pilz, and positive for ros2_control
            if value < 0:
                with entry.at(key):
                    raise InputError(f"must be above zero, not {entry[key]}")
            if 0 < value < math.inf:
                rates[rate] = value
            elif switch and not has_own:
                reason = "these limits are switched on, but have no value"
                self.doubts[reason].append(f"{joint.name} {rate}")
        return rates

    def _range(self, joint: Joint, entry: Section) -> dict[str, float]:
        """MoveIt takes a position whatever `has_position_limits` says, so Ulna does too."""
        ends = {end: self._number(joint, entry, k) for end, k in _ENDS.items() if entry.text(k)}
        if read_switch(entry, "has_position_limits") is False:
            is_placeholder = not any(ends.values())
            if is_placeholder or joint.type is JointType.CONTINUOUS:
                return {}
        stops = hard_limits(joint)
        wanted = replace(stops, **ends)
        if wanted.lower < stops.lower - _ROUNDING or wanted.upper > stops.upper + _ROUNDING:
            reason = "these ranges are cut short at the robot's own end stops"
            self.doubts[reason].append(joint.name)
        inside = {"lower": max(wanted.lower, stops.lower), "upper": min(wanted.upper, stops.upper)}
        return {end: inside[end] for end in ends}

    def _number(self, joint: Joint, entry: Section, key: str) -> float:
        """In SI units. xacro marks degrees as `!degrees 90`, and ROS 1 as `deg(90)`."""
        text, tags = plain(entry[key]), self._tags[entry.lines[key], key, entry[key]] or {""}
        dimension: Dimension = "length" if joint.slides else "angle"
        is_angle = dimension == "angle" and key != "max_effort"
        with entry.at(key):
            if len(tags) > 1:
                raise InputError("has different tags on one line; give each joint its own line")
            (tag,) = tags
            if called := re.fullmatch(r"(deg|rad)\((.*)\)", text):
                tag, text = "!degrees" if called[1] == "deg" else "!radians", called[2]
            if tag not in _ANGLE_TAGS or (tag and not is_angle):
                raise InputError(f"cannot take {tag} here; write a plain number in SI units")
            with suppress(ValueError):
                if not tag and not math.isnan(value := float(text.replace(".inf", "inf"))):
                    return value
            units = Units("m", _ANGLE_TAGS[tag])
            return units.number(text, None if key == "max_effort" else dimension)


def _tags(path: Path) -> dict[tuple[int, str, str], set[str]]:
    """The YAML tags of each `key: value`, by its line, key and value. A Section keeps none."""
    import yaml

    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    tags: dict[tuple[int, str, str], set[str]] = defaultdict(set)
    anchors: dict[object, object] = {}
    for key, event in pairwise(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))):
        value = anchors.get(event.anchor) if isinstance(event, yaml.AliasEvent) else event
        if isinstance(value, yaml.ScalarEvent):
            anchors[value.anchor] = value
            if isinstance(key, yaml.ScalarEvent) and key.start_mark:
                own = value.tag if value.tag and value.tag.startswith("!") else ""  # not !!float
                tags[key.start_mark.line + 1, key.value, value.value].add(own)
    return tags
