"""Reads URDF, up to version 1.2."""

from __future__ import annotations

import re
from pathlib import Path

from ulna.errors import DescriptionError
from ulna.formats.doubts import warn
from ulna.formats.mesh_search import find_meshes
from ulna.formats.text import located, located_by_joint
from ulna.formats.urdf_joints import JointReader
from ulna.formats.urdf_links import read_links
from ulna.formats.urdf_values import states, text
from ulna.formats.xml_tree import Element
from ulna.model.tree import MAX_MODEL_JOINTS, Model

NEWEST_VERSION = (1, 2)
_ORIGIN_ATTRIBUTES = ("xyz", "rpy", "quat_xyzw")


def read_urdf(robot: Element, file: object, folder: Path, soft_limits: bool = True) -> Model:
    """The model in a <robot> element.

    Args:
        robot: The document's top element.
        file: Names the source in errors and warnings.
        folder: Where meshes are looked for from.
        soft_limits: Whether a <safety_controller> narrows its joint.
    """
    if robot.tag != "robot":
        raise DescriptionError(f"the top element is <{robot.tag}>, not <robot>", file, robot.line)
    if len(robot.all("joint")) > MAX_MODEL_JOINTS:
        raise DescriptionError(f"has more joints than the limit of {MAX_MODEL_JOINTS}", file)

    with located(file):
        lines = {text(element, "name"): element.line for element in robot.all("joint")}
    with located_by_joint(file, lines):
        reader = JointReader(robot, file, _version(robot, file))
        _check_origins(robot, file)
        if soft_limits:
            reader.apply_soft_limits()
        inside_links = (part for link in robot.all("link") for part in link.walk())
        addresses = [e.attributes.get("filename", "") for e in inside_links if e.tag == "mesh"]
        links = read_links(robot, file, find_meshes(addresses, folder, file))
        name = robot.attributes.get("name", "robot")
        return Model(name, links, reader.joints.values(), flaws=reader.flaws)


def _check_origins(robot: Element, file: object) -> None:
    """Warns of an attribute such as `ryp` or `quat`, which was surely meant to place something."""
    parts = (*robot.all("joint"), *robot.all("link"))
    for origin in (e for part in parts for e in part.walk() if e.tag == "origin"):
        if unknown := [name for name in origin.attributes if name not in _ORIGIN_ATTRIBUTES]:
            reason = f"<origin {unknown[0]}> is ignored. URDF has {', '.join(_ORIGIN_ATTRIBUTES)}"
            warn(reason, file, origin.line)
            return


def _version(robot: Element, file: object) -> tuple[int, int]:
    """The version that the file states. Whatever a later one added is read all the same."""
    stated = robot.attributes.get("version", "1.0")
    found = re.fullmatch(r"\s*(\d{1,4})\.(\d{1,4})\s*", stated)
    version = (int(found[1]), int(found[2])) if found else None
    if version is None or not (1, 0) <= version <= NEWEST_VERSION:
        warn(f"URDF version {stated!r} is unknown; only what 1.2 has is read", file, robot.line)
        return NEWEST_VERSION if version and version > NEWEST_VERSION else (1, 0)
    turned = next((e for e in robot.walk() if e.tag == "origin" and states(e, "quat_xyzw")), None)
    if turned and version < (1, 1):
        reason = 'quat_xyzw is read, but ROS tools ignore it unless <robot> has version="1.1"'
        warn(reason, file, turned.line)
    return version
