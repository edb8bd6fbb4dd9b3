"""COLLADA meshes as RViz reads them: in the file's own unit, and with its `up_axis` ignored.

coal's reader drops the unit, and joins the wrong vertices where nodes are nested or a mesh has
several materials. pycollada reads such files well, but collision checks must not depend on it.
"""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import accumulate, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from ulna.formats.text import MAX_NESTING
from ulna.formats.xml_tree import without_declaration
from ulna.geometry import norm, rotation_about
from ulna.values import Array

MAX_TRIANGLES = 5_000_000
MAX_NODES = 100_000  # in a scene, counting each time that one is instanced

_MESHES = ("instance_geometry", "instance_controller")
_NUMBERS_IN = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3, "lookat": 9, "skew": 7}


class Instance(NamedTuple):
    """One use of a mesh. The (4, 4) `transform` takes its vertices to metres in the scene."""

    url: str
    transform: Array


def collada_triangles(data: bytes) -> Array:
    """The corners of every triangle of the scene, (N, 3, 3) in metres.

    Raises:
        ValueError, LookupError: The file is broken.
    """
    root, found = _parse(data), [np.empty((0, 3, 3))]
    shown = root.find("scene/instance_visual_scene")
    if shown is None:
        raise ValueError("it has no scene")
    scene = _by_url(root, "visual_scene")[shown.get("url", "")]
    geometries = _by_url(root, "geometry")
    for url, controller in _by_url(root, "controller").items():
        for skin in controller:  # a skinned mesh is taken at rest
            if skin.get("source") in geometries:
                geometries.setdefault(url, geometries[skin.attrib["source"]])
    corners = cache(_corners)
    total = 0
    for url, transform in _instances(scene, _by_url(root, "node"), _unit(root)):
        if url in geometries:
            if (total := total + len(own := corners(geometries[url]))) > MAX_TRIANGLES:
                raise ValueError(f"it has more triangles than the limit of {MAX_TRIANGLES:,}")
            found.append(own @ transform[:3, :3].T + transform[:3, 3])
    return np.concatenate(found)


def collada_unit(data: bytes) -> float:
    """Metres for each unit of length of a COLLADA file."""
    return _unit(_parse(data))


def fan(polygon: Sequence[int]) -> list[tuple[int, int, int]]:
    """Triangles that cover a polygon, from its first corner."""
    return [(polygon[0], b, c) for b, c in pairwise(polygon[1:])]


def decode_leniently(data: bytes) -> str:
    """The text of a mesh file, in which only the numbers and keywords have to come out right."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", "replace")


def _corners(geometry: Element) -> Array:
    """The triangles of a <geometry>, (N, 3, 3) in its own frame and unit."""
    position = geometry.find("mesh/vertices/input[@semantic='POSITION']")
    if position is None:
        return np.empty((0, 3, 3))
    source = _by_url(geometry, "source")[position.get("source", "")]
    layout = source.find("technique_common/accessor")
    offset, stride = _whole(layout, "offset", 0), _whole(layout, "stride", 3)
    points = _numbers(source.findtext("float_array"))[offset:].reshape(-1, stride)[:, :3]
    faces = [face for primitive in geometry.findall("mesh/*") for face in _faces(primitive)]
    return np.asarray(points[np.array(faces, int).reshape(-1, 3)])


def _faces(primitive: Element) -> Iterator[Sequence[int]]:
    """The vertices of each triangle of one part of a <mesh>. Lines have none."""
    vertex = primitive.find("input[@semantic='VERTEX']")
    if vertex is None:
        return
    # Each corner has an index for its vertex, its normal, its place in a texture and so on.
    stride = 1 + max(_whole(part, "offset", 0) for part in primitive.findall("input"))
    for listing in primitive.iter("p"):
        indices = list(
            map(int, (listing.text or "").split()[_whole(vertex, "offset", 0) :: stride])
        )
        if primitive.tag == "triangles":
            yield from zip(indices[::3], indices[1::3], indices[2::3], strict=True)
        elif primitive.tag == "tristrips":
            yield from zip(indices, indices[1:], indices[2:], strict=False)
        elif primitive.tag in ("polygons", "trifans"):
            yield from fan(indices)
        elif primitive.tag == "polylist":
            ends = accumulate(map(int, primitive.findtext("vcount", "").split()), initial=0)
            for first, last in pairwise(ends):
                yield from fan(indices[first:last])


def _whole(element: Element | None, attribute: str, default: int) -> int:
    return default if element is None else int(element.get(attribute, default))


def _parse(data: bytes) -> Element:
    """As leniently as RViz: exporters write names in any encoding, and undeclared prefixes."""
    text = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f]", "", decode_leniently(data))
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def refuse_entity(name: str, *_: object) -> None:
        raise ValueError(f"it declares the XML entity {name!r}")

    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    parser.buffer_text = True
    try:
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        raise ValueError(f"broken XML: {error}") from None
    return builder.close()


def _by_url(root: Element, tag: str) -> dict[str, Element]:
    """The elements of one kind, by a URL such as `#arm`. Those of different kinds share ids."""
    return {f"#{element.get('id')}": element for element in root.iter(tag)}


def _unit(root: Element) -> float:
    """Metres for each unit of length."""
    unit = root.find("asset/unit")
    stated = "1" if unit is None else unit.get("meter", "1")
    metres = _numbers(stated)
    if metres.shape != (1,) or not 0 < metres[0] < math.inf:
        raise ValueError(f"its unit is {stated!r} metres, which is no length")
    return float(metres[0])


def _instances(scene: Element, nodes: dict[str, Element], unit: float) -> list[Instance]:
    """Walks the scene's nodes, and those that they instance."""
    found, to_metres = [], np.diag([unit, unit, unit, 1.0])
    waiting: list[tuple[Element, tuple[Element, ...], int]] = [(scene, (), 0)]
    for node, above, depth in waiting:
        if depth > MAX_NESTING:
            raise ValueError(f"a node instances itself, or lies over {MAX_NESTING} deep")
        steps = (*above, *(child for child in node if child.tag in _NUMBERS_IN))
        for child in node:
            if child.tag in _MESHES:
                transform = reduce(np.matmul, map(_transform, steps), to_metres)
                found.append(Instance(child.get("url", ""), transform))
            elif child.tag == "node":
                waiting.append((child, steps, depth + 1))
            elif child.tag == "instance_node" and child.get("url") in nodes:
                waiting.append((nodes[child.attrib["url"]], steps, depth + 1))
        if len(waiting) + len(found) > MAX_NODES:
            raise ValueError(f"its scene has more nodes than the limit of {MAX_NODES:,}")
    return found


def _transform(step: Element) -> Array:
    """One of a node's transforms, as a (4, 4) matrix."""
    numbers, T = _numbers(step.text), np.eye(4)
    if len(numbers) != _NUMBERS_IN[step.tag] or not np.isfinite(numbers).all():
        raise ValueError(f"a <{step.tag}> must hold {_NUMBERS_IN[step.tag]} finite numbers")
    if step.tag == "matrix":
        T = numbers.reshape(4, 4)
    elif step.tag == "translate":
        T[:3, 3] = numbers
    elif step.tag == "scale":
        T[:3, :3] = np.diag(numbers)
    elif step.tag != "rotate":
        raise ValueError(f"a mesh is placed by <{step.tag}>; export it with matrices")
    elif length := norm(numbers[:3]):
        T[:3, :3] = rotation_about(numbers[:3] / length, math.radians(numbers[3]))
    return T


def _numbers(text: str | None) -> Array:
    """Some exporters write the decimal comma of their locale, which RViz takes."""
    return np.array((text or "").replace(",", ".").split(), float)
