"""The `gripper:` section of a robot config."""

from __future__ import annotations

from ulna.errors import InputError
from ulna.formats.quantities import Dimension, Units
from ulna.formats.yaml_file import Section
from ulna.model.gripper import Gripper
from ulna.model.tree import Model


def read_gripper(config: Section, model: Model) -> Gripper:
    """The gripper that a config's `gripper:` describes, in radians or metres.

    Raises:
        DescriptionError: A key is missing or unknown, or the joint cannot reach a position.
    """
    entry, units = config.section("gripper"), Units.of(config.get("units", ""))
    entry.allow(("joint", "open", "closed", "holding_effort"))
    with config.at("gripper"):
        if missing := [key for key in ("joint", "open", "closed") if not entry.text(key)]:
            raise InputError(f"needs joint, open and closed, and has no {missing[0]}")
    with entry.at("joint"):
        model.limits(joint := entry["joint"])  # refuses one that cannot be commanded
    dimension: Dimension = "length" if model.joints[joint].slides else "angle"
    values = {}
    for key in (key for key in entry if key != "joint"):
        with entry.at(key):
            values[key] = units.number(entry[key], None if key == "holding_effort" else dimension)
    gripper = Gripper(joint, values.pop("open"), values.pop("closed"), **values)
    with config.at("gripper"):
        gripper.check(model)
    return gripper
