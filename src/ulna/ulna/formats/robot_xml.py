"""Opens a robot's XML, whether that is URDF or xacro."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ulna.errors import DescriptionError
from ulna.formats.read_options import ReadOptions
from ulna.formats.text import read_text
from ulna.formats.urdf import read_urdf
from ulna.formats.xacro_file import expand_xacro
from ulna.formats.xml_tree import parse_xml
from ulna.model.tree import Model


def read_robot_file(path: Path, options: ReadOptions) -> Model:
    """The model in a URDF or xacro file."""
    text = read_text(path)
    if not text.lstrip().startswith("<"):
        raise DescriptionError(
            "is not URDF or xacro. A DH table's name ends in .yaml or .csv", path
        )
    robot = parse_xml(text, path)
    if path.suffix.lower() != ".xacro" and not robot.uses_prefix("xacro:"):
        return read_urdf(robot, path, path.parent).changed(source=text)
    name, text = f"{path} (as xacro expands it)", expand_xacro(path, options.xacro_args)
    return read_urdf(parse_xml(text, name), name, path.parent).changed(source=text)


def read_robot_text(text: str, options: ReadOptions) -> Model:
    """The model in the text of a URDF. Its meshes are looked for from the working folder."""
    name = "the URDF text"
    return read_urdf(parse_xml(text, name), name, Path.cwd()).changed(source=text)


def report_flaws(model: Model, base: str, links: Sequence[str]) -> None:
    """Raises the flaw of a joint between `base` and one of `links`, and warns of the others."""
    for link in links:
        for joint, _ in model.path(base, link):
            if joint.name in model.flaws:
                raise model.flaws[joint.name]
