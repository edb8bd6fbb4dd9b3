"""Opens any description of a robot: URDF, xacro, a DH table, a robot config or a bundled name."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ulna.errors import DescriptionError, InputError, listed
from ulna.formats import dh_table
from ulna.formats.couplings import read_couplings
from ulna.formats.packages import Finder
from ulna.formats.quantities import Dimension, Units
from ulna.formats.read_options import ReadOptions
from ulna.formats.robot_xml import read_robot_file, read_robot_text
from ulna.formats.text import located
from ulna.formats.yaml_file import Section, read_yaml
from ulna.model.joint import Joint, JointType
from ulna.model.tree import Model
from ulna.values import Array

DATA = Path(__file__).parent.parent / "data"  # not resolved: colcon may link the code elsewhere
VERSION = 1


@dataclass(frozen=True)
class Description:
    """A model, and the part of it that its file means by "the arm", if it says."""

    model: Model
    base: str | None = None
    tips: tuple[str, ...] = ()
    tool: Array | None = None


def bundled_arms() -> list[str]:
    """The names that work wherever a file does."""
    return sorted(path.stem for path in (DATA / "config" / "arms").glob("*.yaml"))


def read_description(
    source: str | os.PathLike[str], options: ReadOptions | None = None
) -> Description:
    options = options or ReadOptions()
    if isinstance(source, str) and is_text(source):
        return Description(read_robot_text(source, options))
    path = locate(source)
    if path.suffix.lower() in (".yaml", ".yml"):
        return read_config(read_yaml(path), path, options)
    if path.suffix.lower() in dh_table.TABLE_SUFFIXES:
        return Description(dh_table.read_dh_csv(path, options.values))
    return Description(read_robot_file(path, options))


def is_text(source: object) -> bool:
    return isinstance(source, str) and source.lstrip().startswith("<")


def locate(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a robot is a file or a bundled name, not {source!r}")
    name = os.path.expanduser(source)  # noqa: PTH111 (Path would mangle package://)
    if name.startswith("package://") and (found := Finder(Path.cwd()).file(name)):
        return found
    if name in bundled_arms():
        return DATA / "config" / "arms" / f"{name}.yaml"
    if os.path.exists(name):  # noqa: PTH110 (Path raises on a name that is too long)
        return Path(name)
    raise DescriptionError(f"no such file. The bundled arms are {listed(bundled_arms())}", name)


def read_config(config: Section, path: Path, options: ReadOptions) -> Description:
    config.check_version(VERSION)
    if "urdf" not in config:
        if "joints" not in config:
            raise DescriptionError("needs `joints:` with DH rows, or `urdf:` with a file", path)
        return Description(dh_table.read_dh_yaml(config, options.values))

    config.allow(
        (
            "version",
            "urdf",
            "xacro_args",
            "base_link",
            "tip_link",
            "units",
            "tool",
            "joints",
            "couplings",
            "collisions",
            "gripper",
        )
    )
    with config.at("urdf"):
        urdf = Finder(path.parent).file(config.text("urdf") or "")
        if urdf is None:
            raise InputError(f"there is no file {config['urdf']!r}")
    with config.at("units"):
        units = Units.of(config.get("units", ""))
    xacro_args = {**config.section("xacro_args"), **options.xacro_args}
    model = read_robot_file(urdf, replace(options, xacro_args=xacro_args))
    model = _adjusted(model, config.section("joints"), units)
    if couplings := read_couplings(config.section("couplings"), model, units):
        with located(path, config.lines["couplings"]):
            model = model.changed(couplings=[*model.couplings, *couplings])
    tips = config.get("tip_link") or []
    return Description(
        model,
        config.text("base_link"),
        tuple(tips) if isinstance(tips, list) else (tips,),
        dh_table.read_frame(config, "tool", units),
    )


def _adjusted(model: Model, entries: Section, units: Units) -> Model:
    """The model with the limits and home positions that a config gives."""
    joints: dict[str, Joint] = dict(model.joints)
    home = {}
    for name in entries:
        with located(entries.file, entries.lines[name]):
            model.limits(name)
            entry, joint = entries.section(name), joints[name]
            entry.allow(dh_table.JOINT_VALUES)
            dimension: Dimension = "length" if joint.slides else "angle"
            values = {}
            for key in entry:
                with entry.at(key):
                    values[key] = units.number(entry[key], None if key == "effort" else dimension)
            if "home" in values:
                home[name] = values.pop("home")
            kind = joint.type if joint.slides else JointType.REVOLUTE  # it may gain limits
            joints[name] = replace(joint, type=kind, limits=replace(joint.limits, **values))
    with located(entries.file, entries.line):
        return model.changed(joints=joints.values(), home=home)
