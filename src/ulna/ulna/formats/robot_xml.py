"""Opens a robot's XML, whether that is URDF or xacro."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ulna.errors import DescriptionError, listed
from ulna.formats.doubts import warn
from ulna.formats.read_options import ReadOptions
from ulna.formats.text import read_text
from ulna.formats.urdf import read_urdf
from ulna.formats.xacro_file import expand_xacro, without_xacro_tags
from ulna.formats.xacro_parts import DEFINITIONS, builds_something, macros_of, only_a_part
from ulna.formats.xml_tree import Element, parse_xml
from ulna.model.tree import Model

_SRDF_TAGS = ("group", "group_state", "disable_collisions")


def read_robot_file(path: Path, options: ReadOptions) -> Model:
    """The model in a URDF or xacro file."""
    text = read_text(path)
    if not text.lstrip().startswith("<"):
        raise DescriptionError(
            "is not URDF or xacro. A DH table's name ends in .yaml or .csv", path
        )
    robot, named_xacro = parse_xml(text, path), path.suffix.lower() == ".xacro"
    if not named_xacro and not robot.uses_prefix("xacro:"):
        return _read_plain(robot, text, path, path.parent, options)
    try:
        expanded = expand_xacro(path, options.xacro_args)
    except DescriptionError as error:
        if not named_xacro and _stands_without_xacro(robot):
            return _read_plain(robot, text, path, path.parent, options, f" ({error.reason})")
        if macros_of(robot) and not builds_something(robot):
            reason = f"{only_a_part(robot, path)}. Alone it also fails to expand: {error}"
            raise DescriptionError(reason, path) from None
        raise
    name = f"{path} (as xacro expands it)"
    built = parse_xml(expanded, name)
    if not built.all("link") and not _is_srdf(built):
        raise DescriptionError(only_a_part(robot, path), path)
    return _read_plain(built, expanded, name, path.parent, options)


def read_robot_text(text: str, options: ReadOptions) -> Model:
    """The model in the text of a URDF. Its meshes are looked for from the working folder."""
    name = "the URDF text"
    return _read_plain(parse_xml(text, name), text, name, Path.cwd(), options)


def report_flaws(model: Model, base: str, links: Sequence[str]) -> None:
    """Raises the flaw of a joint between `base` and one of `links`, and warns of the others."""
    for link in links:
        for joint, _ in model.path(base, link):
            if joint.name in model.flaws:
                raise model.flaws[joint.name]
    held: dict[DescriptionError, list[str]] = {}
    for name, flaw in model.flaws.items():
        held.setdefault(flaw, []).append(name)
    for flaw, names in held.items():
        reason = f"{flaw.reason}. The arm does not need it, and holds {listed(names)} fixed"
        warn(reason, flaw.file, flaw.line)


def _read_plain(
    robot: Element, text: str, file: object, folder: Path, options: ReadOptions, why: str = ""
) -> Model:
    """Reads XML as it stands. Like ROS, it passes over any xacro tag, and says `why`."""
    if _is_srdf(robot):
        raise DescriptionError("is an SRDF, which has no links. Load the robot's URDF", file)
    if strays := [element for element in robot.walk() if element.is_xacro]:
        tags = listed(dict.fromkeys(f"<{element.tag}>" for element in strays), 8)
        warn(f"read as plain URDF, without what {tags} would add{why}", file, strays[0].line)
        text = without_xacro_tags(text, file)
    model = read_urdf(robot, file, folder, soft_limits=options.soft_limits is not False)
    return model.changed(source=text)


def _is_srdf(robot: Element) -> bool:
    return not robot.all("link") and any(child.tag in _SRDF_TAGS for child in robot.children)


def _stands_without_xacro(robot: Element) -> bool:
    """Whether its links and joints are all written out, so that its xacro tags are leftovers."""
    own_tags = {child.tag for child in robot.children if child.is_xacro}
    if "xacro:include" in own_tags and own_tags - {*DEFINITIONS}:
        return False  # it calls a macro from another file, which may add a gripper
    parts = [*robot.all("link"), *robot.all("joint")]
    wrapped = (inner for outer in robot.children if outer.is_xacro for inner in outer.walk())
    values = (
        value
        for part in parts
        for element in part.walk()
        if not element.is_xacro
        for value in element.attributes.values()
    )
    return (
        bool(robot.all("joint"))
        and not any(element.tag in ("link", "joint") for element in wrapped)
        and not any("${" in value or "$(arg" in value for value in values)
    )
