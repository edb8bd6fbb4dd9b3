"""Writes a joint into the element that its file has for it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from ulna.model.joint import Joint, JointType
from ulna.model.urdf_source import child, numbers, set_aside, state, state_origin
from ulna.values import LARGEST

# URDF demands a speed and an effort. Where a model has none, <limit> repeats the number that stands
# in for it under this prefix, so that Ulna can tell it from a limit, even after the file is edited.
STAND_IN = "ulna_default_"
# In rad/s and m/s: what Ulna's own moves keep to. To ros2_control, zero would forbid all motion.
TURN_SPEED, SLIDE_SPEED = 1.0, 0.25

# The attributes that urdfdom reads as numbers. It refuses the whole robot for a bad one.
_NUMERIC = {
    "dynamics": ("damping", "friction"),
    "safety_controller": ("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
    "calibration": ("rising", "falling"),
    "limit": ("lower", "upper", "effort", "velocity"),
    "mimic": ("multiplier", "offset"),
}


def speeds_to_state(joints: Mapping[str, Joint]) -> dict[str, float]:
    """A speed for every joint: its own, or one that agrees with its mimics or its leader."""
    speeds = {name: joint.limits.velocity for name, joint in joints.items()}
    mimics = {
        name: (joint.mimic.leader, abs(joint.mimic.multiplier))
        for name, joint in joints.items()
        if joint.moves and joint.mimic and joint.mimic.multiplier
    }
    for name, (leader, ratio) in mimics.items():
        if math.isinf(joints[leader].limits.velocity):
            speeds[leader] = min(speeds[leader], joints[name].limits.velocity / ratio)
    unstated = [name for name, speed in speeds.items() if math.isinf(speed)]
    speeds |= {name: SLIDE_SPEED if joints[name].slides else TURN_SPEED for name in unstated}
    for name in (name for name in unstated if name in mimics):
        leader, ratio = mimics[name]
        speeds[name] = ratio * speeds[leader]
    return speeds


def write_joint(element: Element, joint: Joint, speed: float) -> None:
    """Writes a joint into its element, with the `speed` that `speeds_to_state` gave it."""
    stated_type = element.get("type")
    element.set("type", joint.type.value)
    child(element, "parent").set("link", joint.parent)
    child(element, "child").set("link", joint.child)
    state_origin(element, joint.origin)
    if joint.moves:
        state(child(element, "axis"), xyz=joint.axis)
        # A wheel that its file lets spin freely must not gain a stand-in for a limit.
        unlimited = all(map(math.isinf, vars(joint.limits).values()))
        if not (unlimited and stated_type == "continuous" and element.find("limit") is None):
            _make_readable(element, "safety_controller")  # if it is set aside, it sets no end
            _write_range(element, joint)
            _write_rates(child(element, "limit"), joint, speed)
        _write_mimic(element, joint)
    else:
        _write_fixed(element, speed, was_fixed=stated_type == "fixed")
    for tag in _NUMERIC:
        _make_readable(element, tag)


def _write_fixed(element: Element, speed: float, was_fixed: bool) -> None:
    """Exporters give fixed joints limits too, and a joint that has a flaw is held fixed."""
    for limit in element.findall("limit"):
        limit.attrib.setdefault("effort", "0")
        if not _is_positive(limit, "velocity"):
            state(limit, velocity=speed)
    if not was_fixed:
        set_aside(*element.findall("limit"))
    set_aside(*(m for m in element.findall("mimic") if not (was_fixed and m.get("joint"))))


def _write_range(element: Element, joint: Joint) -> None:
    """The range goes in <limit>, but for an end that the file's own soft limit still sets."""
    limit = child(element, "limit")
    if joint.type is JointType.CONTINUOUS:
        for end in ("lower", "upper"):
            if not numbers(limit, end):
                limit.attrib.pop(end, None)
        return
    safety = next(element.iterfind("safety_controller"), Element(""))
    soft = {end: numbers(safety, f"soft_{end}_limit") for end in ("lower", "upper")}
    is_placeholder = soft["lower"] == soft["upper"]
    ends = joint.limits.lower, joint.limits.upper
    for end, outward, own, stop in zip(soft, (-1, 1), ends, joint.hard_range or ends, strict=True):
        in_limit, reachable = (
            min(max(x, -LARGEST), LARGEST) for x in (stop if soft[end] == [own] else own, own)
        )
        state(limit, **{end: in_limit})
        if soft[end] and not is_placeholder and outward * (own - soft[end][0]) > 0:
            state(safety, **{f"soft_{end}_limit": reachable})


def _write_rates(limit: Element, joint: Joint, speed: float) -> None:
    # A file's own effort of zero stays: a higher one would let a controller push harder.
    keeps_effort = bool(numbers(limit, "effort")) and not _is_positive(limit, "effort")
    stand_ins = {"velocity": speed} | ({} if keeps_effort else {"effort": LARGEST})
    for key in ("effort", "velocity", "acceleration", "deceleration", "jerk"):
        limit.attrib.pop(STAND_IN + key, None)
        if math.isfinite(value := getattr(joint.limits, key)):
            state(limit, **{key: value})
        elif key in stand_ins:
            state(limit, **dict.fromkeys((key, STAND_IN + key), stand_ins[key]))
        elif key != "effort":
            limit.attrib.pop(key, None)


def _write_mimic(element: Element, joint: Joint) -> None:
    if not joint.mimic:
        set_aside(*element.findall("mimic"))
        return
    mimic = child(element, "mimic")
    mimic.set("joint", joint.mimic.leader)
    state(mimic, multiplier=joint.mimic.multiplier, offset=joint.mimic.offset)


def _make_readable(element: Element, tag: str) -> None:
    """Mends, or else sets aside, what Ulna passes over but urdfdom would refuse."""
    for part in element.findall(tag):
        if tag == "safety_controller":
            part.attrib.setdefault("k_velocity", "0")
        if tag == "dynamics" and "friction" not in part.attrib:
            part.attrib.setdefault("damping", "0")
        stated = {key: numbers(part, key) for key in _NUMERIC[tag] if key in part.attrib}
        if all(len(value) == 1 for value in stated.values()):
            state(part, **stated)
        else:
            set_aside(part)


def _is_positive(limit: Element, key: str) -> bool:
    return any(value > 0 for value in numbers(limit, key))
