"""Reads the names, numbers and poses in a URDF's attributes."""

from __future__ import annotations

import math

import numpy as np

from ulna.errors import DescriptionError, InputError
from ulna.formats.xml_tree import Element
from ulna.geometry import pose
from ulna.values import LARGEST, Array


def states(element: Element | None, attribute: str) -> bool:
    """Whether the element exists, and gives the attribute a value."""
    return element is not None and bool(element.attributes.get(attribute, "").strip())


def text(element: Element, attribute: str) -> str:
    """An attribute that must be there."""
    if not states(element, attribute):
        raise DescriptionError(f"<{element.tag}> has no {attribute}", line=element.line)
    return element.attributes[attribute]


def numbers(element: Element | None, attribute: str, *default: float) -> tuple[float, ...]:
    """As many numbers as `default` has. Only a limit may be infinite."""
    if element is None or not states(element, attribute):
        return default
    stated = element.attributes[attribute]
    try:
        found = tuple(float(word) for word in stated.replace("−", "-").split())
    except ValueError:
        found = ()
    largest = math.inf if element.tag in ("limit", "safety_controller") else LARGEST
    if len(found) == len(default) and all(abs(x) <= largest for x in found):
        return found
    wanted = "a finite number" if len(default) == 1 else f"{len(default)} finite numbers"
    if "$" in stated:
        wanted += ". To have it worked out, load it from a file whose name ends in .xacro"
    elif "," in stated:
        wanted += ", with a decimal point and no commas"
    reason = f'<{element.tag} {attribute}="{stated}"> must be {wanted}'
    raise DescriptionError(reason, line=element.line)


def number(element: Element | None, attribute: str, default: float) -> float:
    """An attribute that holds one number."""
    return numbers(element, attribute, default)[0]


def origin(parent: Element) -> Array:
    """The pose in an element's <origin>, which is turned by `rpy` or by `quat_xyzw`."""
    matters = parent.tag in ("joint", "collision")
    element = expanded_child(parent, "origin") if matters else parent.first("origin")
    if element is None:
        return np.eye(4)
    xyz = numbers(element, "xyz", 0, 0, 0)
    by_angles = pose(xyz, numbers(element, "rpy", 0, 0, 0))
    if not states(element, "quat_xyzw"):
        return by_angles
    by_quaternion = pose(xyz, quaternion=numbers(element, "quat_xyzw", 0, 0, 0, 1))
    if states(element, "rpy") and not np.allclose(by_angles, by_quaternion, rtol=0, atol=1e-3):
        raise InputError("<origin> has both rpy and quat_xyzw, and they differ; keep one")
    return by_quaternion


def expanded_child(parent: Element, tag: str) -> Element | None:
    """An optional child. Its default is not to be trusted where a xacro tag may stand for it."""
    child = parent.first(tag)
    strays = [other.tag for other in parent.children if other.is_xacro]
    if child is None and strays:
        raise InputError(f"<{strays[0]}> was never expanded, and may stand for its <{tag}>")
    return child
