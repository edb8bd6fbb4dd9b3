"""Writes a link's visuals and collisions into the elements that its file has for them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement

from ulna.model.link import Colour, Geometry, Link, Mesh, Shape
from ulna.model.urdf_source import child, numbers, set_aside, state, state_origin

# What each of a file's geometries is in a model.
_KINDS = {kind: kind for kind in ("box", "cylinder", "sphere", "mesh")} | {"capsule": "cylinder"}
_KINDS |= {f"drake:{tag}": kind for tag, kind in _KINDS.items()}


class ShapeWriter:
    """Writes the shapes of the links of one <robot>, whose materials they share by name."""

    def __init__(self, robot: Element, absolute_meshes: bool) -> None:
        self._absolute_meshes = absolute_meshes
        self._colours = {
            (material.get("name", ""), tuple(numbers(colour, "rgba")))
            for material in robot.iter("material")
            for colour in material.findall("color")
        }
        # urdfdom refuses a robot that defines a material twice. The last one counts.
        materials = robot.findall("material")
        last = {material.get("name", ""): material for material in materials}
        set_aside(*(each for each in materials if last[each.get("name", "")] is not each))

    def write(self, element: Element, link: Link) -> None:
        """Writes a link's visuals and collisions into its element."""
        for tag, shapes in (("visual", link.visuals), ("collision", link.collisions)):
            for shape, holder in zip(shapes, _holders(element, tag, shapes), strict=True):
                state_origin(holder, shape.origin)
                self._write_geometry(holder, shape.geometry)
                if tag == "visual":
                    self._write_material(holder, shape.colour)

    def _write_geometry(self, holder: Element, geometry: Geometry) -> None:
        kind, stated = _kind(geometry), _geometries(holder)
        element = stated.pop(0) if stated and stated[0].tag == kind else Element(kind)
        for parent in holder.findall("geometry"):
            parent[:] = [other for other in parent if other not in (element, *stated)]
        child(holder, "geometry").insert(0, element)  # urdfdom reads only the first
        holder.extend(stated)
        set_aside(*stated)
        if isinstance(geometry, Mesh):
            element.set(
                "filename", geometry.address if self._absolute_meshes else geometry.filename
            )
            state(element, scale=geometry.scale)
        else:
            state(element, **vars(geometry))

    def _write_material(self, visual: Element, colour: Colour | None) -> None:
        material = visual.find("material")
        if material is not None:
            name = material.attrib.setdefault("name", "")  # urdfdom demands one
            if not colour or (name, tuple(colour)) in self._colours:
                return
        if colour:
            material = child(visual, "material")
            # Readers share materials by name, so the name must follow the colour.
            material.set("name", "colour_" + "".join(f"{round(255 * x):02x}" for x in colour))
            state(child(material, "color"), rgba=colour)


def _holders(link: Element, tag: str, shapes: Sequence[Shape]) -> list[Element]:
    """A <visual> or <collision> for each shape: the file's next of that kind, or a new one.

    Those left over are set aside. At one that it cannot read, urdfdom drops the rest of the link.
    """
    unused: dict[tuple[str, str], deque[Element]] = defaultdict(deque)
    for holder in link.findall(tag):
        first = next(iter(_geometries(holder)), Element(""))
        unused[_KINDS.get(first.tag, ""), first.get("filename", "")].append(holder)
    holders = []
    for geometry in (shape.geometry for shape in shapes):
        alike = unused[_kind(geometry), geometry.filename if isinstance(geometry, Mesh) else ""]
        holders.append(alike.popleft() if alike else SubElement(link, tag))
    set_aside(*(holder for left in unused.values() for holder in left))
    return holders


def _geometries(holder: Element) -> list[Element]:
    return [element for element in holder.findall("geometry/*") if element.tag in _KINDS]


def _kind(geometry: Geometry) -> str:
    return type(geometry).__name__.lower()
