"""Writes links and joints as URDF."""

from __future__ import annotations

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ulna.geometry import rpy_of
from ulna.model.coupling import Coupling
from ulna.model.joint import Joint, JointType
from ulna.model.link import Link, Mesh, Shape
from ulna.values import LARGEST, Array

INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


def write_urdf(
    name: str,
    links: Iterable[Link],
    joints: Iterable[Joint],
    couplings: Iterable[Coupling],
    source: str,
    absolute_meshes: bool,
) -> str:
    robot = Element("robot", name=name)
    for link in links:
        _add_link(robot, link, absolute_meshes)
    for joint in joints:
        _add_joint(robot, joint)
    indent(robot)
    return f'<?xml version="1.0"?>\n{tostring(robot, encoding="unicode")}\n'


def _add(parent: Element, tag: str, **values: object) -> Element:
    """Adds an element. Numbers get as many digits as it takes to read them back exactly."""
    attributes = {
        key: value
        if isinstance(value, str)
        else " ".join(repr(x + 0.0) for x in np.asarray(value, float).ravel().tolist())
        for key, value in values.items()
    }
    return SubElement(parent, tag, attributes)


def _add_origin(parent: Element, origin: Array) -> None:
    _add(parent, "origin", xyz=origin[:3, 3], rpy=rpy_of(origin))


def _add_link(robot: Element, link: Link, absolute_meshes: bool) -> None:
    element = _add(robot, "link", name=link.name)
    if link.inertial:
        inertial = _add(element, "inertial")
        _add_origin(inertial, link.inertial.origin)
        _add(inertial, "mass", value=link.inertial.mass)
        _add(inertial, "inertia", **dict(zip(INERTIA, link.inertial.inertia, strict=True)))
    for tag, shapes in (("visual", link.visuals), ("collision", link.collisions)):
        for shape in shapes:
            _add_shape(_add(element, tag), shape, absolute_meshes)


def _add_shape(element: Element, shape: Shape, absolute_meshes: bool) -> None:
    _add_origin(element, shape.origin)
    holder, geometry = _add(element, "geometry"), shape.geometry
    if isinstance(geometry, Mesh):
        filename = geometry.address if absolute_meshes else geometry.filename
        _add(holder, "mesh", filename=filename, scale=geometry.scale)
    else:
        _add(holder, type(geometry).__name__.lower(), **vars(geometry))
    if shape.colour and element.tag == "visual":
        # Readers share materials by name, so the name must follow the colour.
        name = "colour_" + "".join(f"{round(255 * part):02x}" for part in shape.colour)
        _add(_add(element, "material", name=name), "color", rgba=shape.colour)


def _add_joint(robot: Element, joint: Joint) -> None:
    element = _add(robot, "joint", name=joint.name, type=joint.type.value)
    _add(element, "parent", link=joint.parent)
    _add(element, "child", link=joint.child)
    _add_origin(element, joint.origin)
    if not joint.moves:
        return
    _add(element, "axis", xyz=joint.axis)

    # URDF demands these numbers and has no infinity: zero stands for an unstated rate or effort.
    limits = joint.limits
    stated = {name: value for name, value in vars(limits).items() if math.isfinite(value)}
    required = {"effort": 0.0, "velocity": 0.0}
    if joint.type is not JointType.CONTINUOUS:
        required = {"lower": -LARGEST, "upper": LARGEST, **required}
    _add(element, "limit", **{**required, **stated})
    if mimic := joint.mimic:
        _add(element, "mimic", joint=mimic.leader, multiplier=mimic.multiplier, offset=mimic.offset)
