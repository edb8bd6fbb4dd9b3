"""Reads a URDF's links. A flaw in a shape, a material or an inertia does not stop kinematics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ulna.errors import DescriptionError, InputError
from ulna.formats.doubts import warn
from ulna.formats.text import located
from ulna.formats.urdf_values import number, numbers, origin, text
from ulna.formats.xml_tree import Element
from ulna.model.link import Box, Colour, Cylinder, Geometry, Inertial, Link, Mesh, Shape, Sphere
from ulna.model.urdf_writer import INERTIA

_NOT_SHAPES = ("origin", "material", "geometry")


def read_links(robot: Element, file: object, meshes: Mapping[str, Path]) -> list[Link]:
    """Every <link> of a <robot>. `meshes` holds the file found for each mesh's address."""
    reader = _LinkReader(file, meshes)
    for material in robot.all("material"):
        reader.colour(material, "the robot")
    links = [reader.link(element) for element in robot.all("link")]
    parents = {
        p.attributes.get("link") for joint in robot.all("joint") for p in joint.all("parent")
    }
    if "world" in parents - {link.name for link in links}:  # Drake's files leave it undeclared
        links.append(Link("world"))
    for tag, flaws in reader.flaws.items():
        first, others = flaws[0], len(flaws) - 1
        also = f", as are {others} more" if others else ""
        warn(f"{first.reason}. This <{tag}> is left out{also}", file, first.line)
    return links


class _LinkReader:
    def __init__(self, file: object, meshes: Mapping[str, Path]) -> None:
        self.file, self.meshes = file, meshes
        self.colours: dict[str, Colour] = {}
        self.flaws: dict[str, list[DescriptionError]] = defaultdict(list)  # by tag

    def link(self, element: Element) -> Link:
        name = text(element, "name")
        owner = f"link {name!r}"
        visuals: list[Shape] = []
        for visual in element.all("visual"):
            with self._or_left_out(visual, owner):
                visuals += self._shapes(visual, owner)
        collisions: list[Shape] = []
        flaws: list[DescriptionError] = []
        for collision in element.all("collision"):
            with self._or_left_out(collision, owner, flaws):
                collisions += self._shapes(collision, owner)
        inertial = None
        if (body := element.first("inertial")) is not None:
            with self._or_left_out(body, owner):
                inertia = tuple(number(body.first("inertia"), part, 0) for part in INERTIA)
                inertial = Inertial(number(body.first("mass"), "value", 0), origin(body), inertia)
        return Link(name, tuple(visuals), tuple(collisions), inertial, tuple(flaws))

    def colour(self, material: Element | None, owner: str) -> Colour | None:
        if material is None:
            return None
        name = material.attributes.get("name", "")
        if (colour := material.first("color")) is not None:
            with self._or_left_out(colour, owner):
                self.colours[name] = numbers(colour, "rgba", 0.7, 0.7, 0.7, 1)
        return self.colours.get(name)

    @contextmanager
    def _or_left_out(
        self, element: Element, owner: str, kept: list[DescriptionError] | None = None
    ) -> Iterator[None]:
        """Notes an error in the element, in `kept` as well, and lets reading go on."""
        try:
            with located(self.file, element.line):
                yield
        except DescriptionError as error:
            flaw = DescriptionError(f"{owner}: {error.reason}", self.file, error.line)
            self.flaws[element.tag].append(flaw)
            if kept is not None:
                kept.append(flaw)

    def _shapes(self, element: Element, owner: str) -> list[Shape]:
        inside = (child for holder in element.all("geometry") for child in holder.children)
        stated = [child for child in inside if child.tag not in _NOT_SHAPES]
        if not stated and any(c.tag not in _NOT_SHAPES for c in element.children):
            raise InputError(f"<{element.tag}> has no shape inside a <geometry>")
        placed, colour = origin(element), self.colour(element.first("material"), owner)
        return [Shape(self._geometry(child), placed, colour) for child in stated]

    def _geometry(self, element: Element) -> Geometry:
        kind = element.tag.removeprefix("drake:")
        if kind == "mesh":
            filename = text(element, "filename")
            return Mesh(filename, numbers(element, "scale", 1, 1, 1), self.meshes.get(filename))
        if kind == "box":
            return Box(_sizes(element, "size", 3))
        if kind == "sphere":
            return Sphere(*_sizes(element, "radius"))
        if kind not in ("cylinder", "capsule"):
            raise InputError(f"<{element.tag}> is not a box, cylinder, capsule, sphere or mesh")
        (radius,), (length,) = _sizes(element, "radius"), _sizes(element, "length")
        # A capsule is held by the cylinder around it.
        return Cylinder(radius, length + 2 * radius if kind == "capsule" else length)


def _sizes(element: Element, attribute: str, count: int = 1) -> tuple[float, ...]:
    stated = text(element, attribute)
    sizes = numbers(element, attribute, *[0] * count)
    if min(sizes) < 0:
        raise InputError(f'<{element.tag} {attribute}="{stated}"> is below zero')
    return sizes
