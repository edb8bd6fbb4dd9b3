"""Writes a model as URDF 1.0, over the file that it was read from.

Whatever a model does not hold, such as a transmission, stays as that file has it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement

from ulna.model.coupling import Coupling
from ulna.model.joint import Joint
from ulna.model.link import Link, Mesh
from ulna.model.urdf_joints import speeds_to_state, write_joint
from ulna.model.urdf_shapes import ShapeWriter
from ulna.model.urdf_source import (
    UrdfSource,
    child,
    document_text,
    parse_document,
    set_aside,
    state,
    state_origin,
)

INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
COUPLING = "ulna_coupling"


def write_urdf(
    name: str,
    links: Iterable[Link],
    joints: Iterable[Joint],
    couplings: Iterable[Coupling],
    source: str,
    absolute_meshes: bool,
) -> str:
    """The text of the URDF for these parts, written over the text `source`.

    `source` may be empty. `absolute_meshes` gives meshes and textures addresses for RViz.
    """
    document = parse_document(source or "<robot/>")
    robot = child(document, "robot")
    robot.set("name", name)
    if "version" in robot.attrib:
        robot.set("version", "1.0")  # Jazzy's urdfdom refuses any other

    shapes = ShapeWriter(robot, absolute_meshes)
    links_by_name = {link.name: link for link in links}
    for link_name, element in _elements(robot, "link", links_by_name).items():
        _write_inertial(element, links_by_name[link_name])
        shapes.write(element, links_by_name[link_name])

    joints_by_name = {joint.name: joint for joint in joints}
    speeds = speeds_to_state(joints_by_name)
    for joint_name, element in _elements(robot, "joint", joints_by_name).items():
        write_joint(element, joints_by_name[joint_name], speeds[joint_name])

    robot[:] = [element for element in robot if element.tag != COUPLING]
    for coupling in couplings:
        _add_coupling(robot, coupling)
    if absolute_meshes and isinstance(source, UrdfSource):
        for texture in robot.iterfind(".//material/texture[@filename]"):
            address = texture.attrib["filename"]
            texture.set("filename", Mesh(address, path=source.textures.get(address)).address)
    return document_text(document)


def _elements(robot: Element, tag: str, parts: Mapping[str, object]) -> dict[str, Element]:
    """One element for each of the model's links or joints: the file's own, or else a new one."""
    found: dict[str, Element] = {}
    for element in robot.findall(tag):
        if (name := element.get("name", "")) in parts and name not in found:
            found[name] = element
        else:
            set_aside(element)
    return found | {name: SubElement(robot, tag, name=name) for name in parts if name not in found}


def _write_inertial(element: Element, link: Link) -> None:
    if not link.inertial:
        set_aside(*element.findall("inertial"))
        return
    inertial = child(element, "inertial")
    state_origin(inertial, link.inertial.origin)
    state(child(inertial, "mass"), value=link.inertial.mass)
    state(child(inertial, "inertia"), **dict(zip(INERTIA, link.inertial.inertia, strict=True)))


def _add_coupling(robot: Element, coupling: Coupling) -> None:
    element = SubElement(robot, COUPLING, name=coupling.name)
    state(element, **{key: x for key, x in vars(coupling.limits).items() if math.isfinite(x)})
    for joint, factor in coupling.terms.items():
        state(SubElement(element, "term", joint=joint), factor=factor)
