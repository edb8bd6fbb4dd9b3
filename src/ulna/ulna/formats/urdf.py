"""Reads URDF."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ulna.errors import DescriptionError, InputError
from ulna.formats.packages import Finder
from ulna.formats.text import located, located_by_joint
from ulna.formats.xml_tree import Element
from ulna.geometry import pose
from ulna.model.joint import Joint, JointType, Limits, Mimic
from ulna.model.link import Box, Colour, Cylinder, Geometry, Inertial, Link, Mesh, Shape, Sphere
from ulna.model.tree import MAX_MODEL_JOINTS, Model
from ulna.model.urdf_writer import INERTIA
from ulna.values import LARGEST, Array


def read_urdf(robot: Element, file: object, folder: Path) -> Model:
    """`file` names the source in errors, and meshes are looked for from `folder`."""
    if robot.tag != "robot":
        raise DescriptionError(f"the top element is <{robot.tag}>, not <robot>", file, robot.line)
    if len(robot.all("joint")) > MAX_MODEL_JOINTS:
        raise DescriptionError(f"has more joints than the limit of {MAX_MODEL_JOINTS}", file)

    with located(file):
        links = _LinkReader(robot, Finder(folder))
        parts: dict[str, list[Element]] = {tag: robot.all(tag) for tag in ("link", "joint")}
        lines = {_text(element, "name"): element.line for element in parts["joint"]}
    with located_by_joint(file, lines):
        return Model(
            robot.attributes.get("name", "robot"),
            [links.read(element) for element in parts["link"]],
            [_joint(element, file) for element in parts["joint"]],
        )


def _text(element: Element, attribute: str) -> str:
    if not element.attributes.get(attribute):
        raise DescriptionError(f"<{element.tag}> has no {attribute}", line=element.line)
    return element.attributes[attribute]


def _numbers(element: Element | None, attribute: str, *default: float) -> tuple[float, ...]:
    """As many numbers as `default` has."""
    if element is None or not element.attributes.get(attribute, "").strip():
        return default
    text = element.attributes[attribute]
    try:
        numbers = tuple(float(word) for word in text.replace("−", "-").split())
    except ValueError:
        numbers = ()
    may_be_huge = element.tag == "limit"
    if len(numbers) == len(default) and all(
        abs(x) <= (math.inf if may_be_huge else LARGEST) for x in numbers
    ):
        return numbers
    wanted = "a finite number" if len(default) == 1 else f"{len(default)} finite numbers"
    hint = ", with a decimal point and no commas" if "," in text else ""
    reason = f'<{element.tag} {attribute}="{text}"> must be {wanted}{hint}'
    raise DescriptionError(reason, line=element.line)


def _origin(parent: Element) -> Array:
    origin = parent.first("origin")
    if origin is None:
        return np.eye(4)
    return pose(_numbers(origin, "xyz", 0, 0, 0), _numbers(origin, "rpy", 0, 0, 0))


def _joint(element: Element, file: object) -> Joint:
    name = _text(element, "name")
    with located(file, element.line, f"joint {name!r}"):
        stated = _text(element, "type")
        if stated in ("floating", "planar"):
            raise InputError(f"{stated} joints are not supported; make it fixed, or use several")
        kind, ends = JointType(stated), []
        for end in ("parent", "child"):
            if (link := element.first(end)) is None:
                raise InputError(f"it has no <{end}>")
            ends.append(_text(link, "link"))
        if kind is JointType.FIXED:
            return Joint(name, kind, ends[0], ends[1], _origin(element))

        axis = np.array(_numbers(element.first("axis"), "xyz", 1, 0, 0))
        limits, mimic = _limits(element.first("limit"), kind), _mimic(element.first("mimic"))
        return Joint(name, kind, ends[0], ends[1], _origin(element), axis, limits, mimic)


def _limits(element: Element | None, kind: JointType) -> Limits:
    if element is None and kind is not JointType.CONTINUOUS:
        raise InputError(f"a {kind.value} joint needs a <limit>")
    (lower,), (upper,) = _numbers(element, "lower", 0), _numbers(element, "upper", 0)
    # Exporters write 0 or -1 where they do not know a rate or an effort.
    rates = (_numbers(element, name, 0)[0] for name in ("velocity", "acceleration", "effort"))
    return Limits(
        lower if lower > -LARGEST else -math.inf,
        upper if upper < LARGEST else math.inf,
        *(rate if rate > 0 else math.inf for rate in rates),
    )


def _mimic(element: Element | None) -> Mimic | None:
    if element is None:
        return None
    rule = *_numbers(element, "multiplier", 1), *_numbers(element, "offset", 0)
    return Mimic(_text(element, "joint"), *rule)


class _LinkReader:
    def __init__(self, robot: Element, finder: Finder) -> None:
        self.finder = finder
        self.colours: dict[str, Colour] = {}
        for material in robot.all("material"):
            self._colour(material)

    def read(self, element: Element) -> Link:
        visuals, collisions = (self._shapes(element.all(tag)) for tag in ("visual", "collision"))
        inertial = None
        if (body := element.first("inertial")) is not None:
            inertia = tuple(_numbers(body.first("inertia"), name, 0)[0] for name in INERTIA)
            inertial = Inertial(_numbers(body.first("mass"), "value", 0)[0], _origin(body), inertia)
        return Link(_text(element, "name"), visuals, collisions, inertial)

    def _shapes(self, elements: list[Element]) -> tuple[Shape, ...]:
        return tuple(
            Shape(geometry, _origin(element), self._colour(element.first("material")))
            for element in elements
            for holder in element.all("geometry")
            for child in holder.children
            if (geometry := self._geometry(child))
        )

    def _geometry(self, element: Element) -> Geometry | None:
        if element.tag == "box":
            return Box(_numbers(element, "size", 0, 0, 0))
        if element.tag == "mesh":
            filename = _text(element, "filename")
            return Mesh(filename, _numbers(element, "scale", 1, 1, 1), self.finder.file(filename))
        (radius,), (length,) = _numbers(element, "radius", 0), _numbers(element, "length", 0)
        if element.tag == "capsule":  # held by the cylinder around it
            return Cylinder(radius, length + 2 * radius)
        if element.tag == "cylinder":
            return Cylinder(radius, length)
        return Sphere(radius) if element.tag == "sphere" else None

    def _colour(self, material: Element | None) -> Colour | None:
        if material is None:
            return None
        name = material.attributes.get("name", "")
        if (colour := material.first("color")) is not None:
            self.colours[name] = _numbers(colour, "rgba", 0.7, 0.7, 0.7, 1)
        return self.colours.get(name)
