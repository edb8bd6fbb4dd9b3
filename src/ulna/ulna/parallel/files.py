"""Reads the configs that have a `mechanism:` key. docs/parallel.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ulna.collision.settings import CollisionSettings
from ulna.collision.world import Tool
from ulna.errors import InputError, UnknownNameError
from ulna.formats.description import VERSION, read_config, refuse_values
from ulna.formats.joint_entries import JOINT_KEYS
from ulna.formats.quantities import Dimension, Units, plain
from ulna.formats.read_options import ReadOptions
from ulna.formats.robot_xml import report_flaws
from ulna.formats.text import located
from ulna.formats.yaml_file import Section
from ulna.kinematics import default_tip
from ulna.model.joint import Limits
from ulna.model.shapes import with_shapes
from ulna.parallel.closed_chain import ClosedChain
from ulna.parallel.delta import Delta
from ulna.parallel.loops import Closure
from ulna.parallel.stewart import Stewart

_KINDS = ("delta", "stewart", "closed_chain")
_COMMON = ("version", "mechanism", "name", "units", "legs", "collisions", "poses")
_DELTA = ("base_radius", "platform_radius", "upper_arm", "forearm")
_STEWART = ("base_points", "platform_points")


def read_mechanism(
    config: Section, path: Path, options: ReadOptions, base: str | None, tip: str | None
) -> ClosedChain:
    """Builds the Delta robot, Stewart platform or closed chain that a config describes.

    Args:
        config: The parsed file.
        path: Where the file is, for messages and for the files that it names.
        options: How to read a closed chain's URDF.
        base: The base link, if the caller overrides the config's.
        tip: Likewise the tip link.

    Raises:
        UlnaError: If the config is faulty. The message gives the file and, if it can, the line.
    """
    config.check_version(VERSION)
    with config.at("mechanism"):
        if (kind := plain(config.text("mechanism") or "")) not in _KINDS:
            raise UnknownNameError("mechanism", kind, _KINDS)
    if kind == "closed_chain":
        return _closed_chain(config, path, options, base, tip)

    refuse_values(options, f"a {kind}'s config")
    if options.joint_limits:
        raise InputError(f"a {kind} takes no joint_limits file; its limits go under `legs`")
    with config.at("units"):
        units = Units.of(config.get("units", ""))
    required = _DELTA if kind == "delta" else _STEWART
    config.allow((*_COMMON, *required, *(["height"] if kind == "stewart" else [])))
    legs = config.section("legs")
    legs.allow([key for key in JOINT_KEYS if key != "home" or kind == "delta"])
    dimension: Dimension = "angle" if kind == "delta" else "length"
    stated = {
        key: _numbers(legs, key, units, None if key == "effort" else dimension) for key in legs
    }
    values = {
        key: _numbers(config, key, units, "length")
        for key in (*required, "height")
        if key in config
    }
    values |= {"home": stated.pop("home")} if "home" in stated else {}
    with located(path):
        if missing := [key for key in required if key not in values]:
            raise InputError(f"a {kind} needs {', '.join(missing)}")
        if any(isinstance(value, list) for value in stated.values()):
            raise InputError("the limits under `legs` are single numbers, for all the legs")
        arm = (Delta if kind == "delta" else Stewart)(
            **values, limits=Limits(**stated), name=config.text("name") or path.stem
        )
        if base not in (None, arm.base) or tip not in (None, arm.tip, "platform"):
            raise InputError(
                f"a {kind}'s base is {arm.base} and its tip {arm.tip}; `tool` moves the tip"
            )
    return arm


def _closed_chain(
    config: Section, path: Path, options: ReadOptions, base: str | None, tip: str | None
) -> ClosedChain:
    config.pop("mechanism")
    driven, entries = config.pop("driven", []), config.pop("closures", [])
    with config.at("closures"):
        if not (isinstance(entries, list) and all(isinstance(entry, Section) for entry in entries)):
            raise InputError("must be a list such as [{a: coupler_end, b: rocker_end}]")
    closures = []
    for entry in entries:
        entry.allow(("a", "b", "kind"))
        with located(path, entry.line):
            closures.append(
                Closure(entry.text("a") or "", entry.text("b") or "", entry.text("kind") or "point")
            )
    with located(path):
        if "urdf" not in config:
            raise InputError("a closed chain needs `urdf:`, with its loops cut open")
        found = read_config(config, path, options)
        model, base = found.model, base or found.base or found.model.root
        own = tip or (found.tips[0] if found.tips else default_tip(model, base))
        report_flaws(model, base, [own, *(link for c in closures for link in (c.a, c.b))])
        tools: tuple[Tool, ...] = ()
        if found.tool is not None and not tip:
            tools = (Tool(own, found.tool),)
            model, own = model.with_tool(own, found.tool)
        arm = ClosedChain(
            with_shapes(model),
            closures,
            [*map(str, driven)] if isinstance(driven, list) else [str(driven)],
            own,
            base,
        )
    arm.collision_settings = CollisionSettings(tools=tools)
    return arm


def _numbers(section: Section, key: str, units: Units, dimension: Dimension | None) -> Any:
    def read(value: object) -> Any:
        return (
            [read(item) for item in value]
            if isinstance(value, list)
            else units.number(value, dimension)
        )

    with section.at(key):
        return read(section[key])
