"""The URDF that a model was read from, as a document to edit and write out again."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, indent, tostring
from xml.parsers import expat

import numpy as np

from ulna.geometry import pose, rpy_of
from ulna.values import Array, ArrayLike

SET_ASIDE = "ulna_set_aside"

# All that urdfdom takes for a number. Python's float() takes more.
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


class UrdfSource(str):
    """The text of a URDF, which also knows where its textures were found, by their addresses."""

    textures: Mapping[str, Path | None]


def parse_document(text: str) -> Element:
    """An element that holds <robot> and the comments around it. Prefixes stay as written."""
    builder, parser = TreeBuilder(insert_comments=True), expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.CommentHandler = builder.comment
    builder.start("document", {})
    parser.Parse(re.sub(r"<\?xml\s[^>]*\?>", "", text, count=1), True)
    builder.end("document")
    return builder.close()


def document_text(document: Element) -> str:
    """The document as XML that strict parsers take, which want every namespace prefix declared."""
    for robot in document.findall("robot"):
        names = (name for part in robot.iter() for name in (str(part.tag), *part.attrib))
        prefixes = {name.partition(":")[0] for name in names if ":" in name} - {"xml", "xmlns"}
        for prefix in sorted(prefixes):
            robot.attrib.setdefault(f"xmlns:{prefix}", prefix)
        indent(robot)
    parts = (tostring(part, encoding="unicode") for part in document)
    return "\n".join(['<?xml version="1.0"?>', *parts, ""])


def child(parent: Element, tag: str) -> Element:
    """The first child with this tag, which is added if there is none."""
    found = parent.find(tag)
    return SubElement(parent, tag) if found is None else found


def set_aside(*elements: Element) -> None:
    """Wraps each in a tag that readers pass over. It stays in the file, and counts no more."""
    for element in elements:
        inner = copy.deepcopy(element)
        element.clear()
        element.tag = SET_ASIDE
        element.append(inner)


def numbers(element: Element, attribute: str) -> list[float]:
    """What urdfdom reads there. Empty if the attribute is absent, or is not numbers."""
    words = [word for word in element.get(attribute, "").split(" ") if word]
    if not all(re.fullmatch(_NUMBER, word) for word in words):
        return []
    values = [float(word) for word in words]
    return values if np.isfinite(values).all() else []


def state(element: Element, **values: ArrayLike) -> None:
    """Makes attributes say these numbers exactly. One that does so already keeps its spelling."""
    for attribute, value in values.items():
        wanted = np.asarray(value, float).ravel().tolist()
        if numbers(element, attribute) == wanted:
            element.set(attribute, element.attrib[attribute].strip())
        else:
            element.set(attribute, " ".join(repr(x + 0.0) for x in wanted))


def state_origin(parent: Element, origin: Array) -> None:
    """Writes a pose into an <origin> as xyz and rpy, since URDF 1.0 has no quaternions."""
    element = child(parent, "origin")
    element.attrib.pop("quat_xyzw", None)
    rpy = numbers(element, "rpy")  # many angles give one rotation, so the file's own are kept
    same = len(rpy) == 3 and np.abs(pose(rpy=rpy)[:3, :3] - origin[:3, :3]).max() < 1e-15
    state(element, xyz=origin[:3, 3], rpy=rpy if same else rpy_of(origin))
