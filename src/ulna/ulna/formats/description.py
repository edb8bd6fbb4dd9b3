"""Opens any description of a robot: URDF, xacro, a DH table, a robot config or a bundled name."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ulna.errors import DescriptionError, InputError, listed
from ulna.formats import dh_table
from ulna.formats.couplings import read_couplings, with_couplings
from ulna.formats.joint_entries import with_joint_entries
from ulna.formats.joint_limits import read_switch, with_joint_limits
from ulna.formats.packages import Finder
from ulna.formats.quantities import Units
from ulna.formats.read_options import ReadOptions
from ulna.formats.robot_xml import read_robot_file, read_robot_text
from ulna.formats.text import located
from ulna.formats.urdf_extras import with_extras
from ulna.formats.yaml_file import Section, read_yaml
from ulna.model.tree import Model
from ulna.values import Array

DATA = Path(__file__).parent.parent / "data"  # not resolved: colcon may link the code elsewhere
VERSION = 1
_KEYS_BESIDE_THE_MODEL = ("srdf", "group", "joint_limits", "poses")
_CONFIG_KEYS = (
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
    "soft_limits",
    *_KEYS_BESIDE_THE_MODEL,
)


@dataclass(frozen=True)
class Description:
    """A model, and the part of it that its file means by "the arm", if it says."""

    model: Model
    base: str | None = None
    tips: tuple[str, ...] = ()
    tool: Array | None = None


def bundled_arms() -> list[str]:
    """The names of the arms that come with Ulna, each of which works wherever a file does."""
    return sorted(path.stem for path in (DATA / "config" / "arms").glob("*.yaml"))


def read_description(
    source: str | os.PathLike[str], options: ReadOptions | None = None
) -> Description:
    """What a file, a bundled name or the text of a URDF describes."""
    options = options or ReadOptions()
    if isinstance(source, str) and is_text(source):
        return Description(_limited(_robot(source, options), options))
    path = locate(source)
    if path.suffix.lower() in (".yaml", ".yml"):
        return read_config(read_yaml(path), path, options)
    if path.suffix.lower() in dh_table.TABLE_SUFFIXES:
        return Description(_limited(dh_table.read_dh_csv(path, options.values), options))
    return Description(_limited(_robot(path, options), options))


def is_text(source: object) -> bool:
    """Whether a source is the text of a URDF, and not the name of a file."""
    return isinstance(source, str) and source.lstrip().startswith("<")


def locate(source: object) -> Path:
    """The file that a path, a `package://` address or a bundled name stands for.

    Raises:
        DescriptionError: There is no such file.
        InputError: The source is not a name at all.
    """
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


def given_file(name: str | os.PathLike[str]) -> Path:
    """The file that a caller names by its path, or by a `package://` address."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {name!r}")
    if isinstance(name, str) and name.startswith("package://"):
        if found := Finder(Path.cwd()).file(name):
            return found
        raise DescriptionError("no such file. Is its package's workspace sourced?", name)
    return Path(name).expanduser()


def config_file(section: Section, key: str) -> Path | None:
    """The file that a config names under a key, relative to itself, if it names one."""
    if not (name := section.text(key)):
        return None
    with section.at(key):
        if found := Finder(Path(str(section.file)).parent).file(name):
            return found
        raise InputError(f"there is no file {name!r}")


def refuse_values(options: ReadOptions, kind: str) -> None:
    """Raises an InputError if values were given for a `kind` of file that has no names."""
    if options.values:
        raise InputError(
            f"values ({listed(map(str, options.values))}) are for the names in a DH table, and "
            f"this is {kind}"
        )


def read_config(config: Section, path: Path, options: ReadOptions) -> Description:
    """Reads a robot config or a DH table in YAML. `options` overrule its keys."""
    config.check_version(VERSION)
    if "urdf" not in config and "joints" not in config:
        hint = ". MoveIt's limits go beside a robot, as joint_limits" * ("joint_limits" in config)
        raise DescriptionError(f"needs `joints:` with DH rows, or `urdf:` with a file{hint}", path)
    limits_file = options.joint_limits or config_file(config, "joint_limits")
    options = replace(options, joint_limits=limits_file)
    if "urdf" not in config:
        for key in _KEYS_BESIDE_THE_MODEL:
            config.pop(key, None)
        return Description(_limited(dh_table.read_dh_yaml(config, options.values), options))

    config.allow(_CONFIG_KEYS)
    with config.at("urdf"):
        if (urdf := config_file(config, "urdf")) is None:
            raise InputError("must name a file")
    with config.at("units"):
        units = Units.of(config.get("units", ""))
    soft_limits = read_switch(config, "soft_limits")
    options = replace(
        options,
        xacro_args={**config.section("xacro_args"), **options.xacro_args},
        soft_limits=soft_limits if options.soft_limits is None else options.soft_limits,
    )
    model = _limited(_robot(urdf, options), options)
    model = with_joint_entries(model, config.section("joints"), units)
    couplings = read_couplings(config.section("couplings"), model, units)
    with located(path, config.lines.get("couplings")):
        model = with_couplings(model, couplings)
    tips = config.get("tip_link") or []
    return Description(
        model,
        config.text("base_link"),
        tuple(tips) if isinstance(tips, list) else (tips,),
        dh_table.read_frame(config, "tool", units),
    )


def _robot(source: Path | str, options: ReadOptions) -> Model:
    """The model in a URDF or xacro file, or in the text of a URDF."""
    refuse_values(options, "URDF or xacro. A xacro file takes xacro arguments")
    if isinstance(source, str):
        return with_extras(read_robot_text(source, options), "the URDF text", Path.cwd())
    return with_extras(read_robot_file(source, options), source, source.parent)


def _limited(model: Model, options: ReadOptions) -> Model:
    return with_joint_limits(model, options.joint_limits) if options.joint_limits else model
