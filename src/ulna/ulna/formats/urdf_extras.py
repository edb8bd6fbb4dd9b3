"""What a URDF says beyond its links and joints, and Ulna needs in order to write it out again."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from ulna.formats.couplings import read_coupling_tags, with_couplings
from ulna.formats.doubts import warn
from ulna.formats.mesh_search import find_meshes
from ulna.formats.text import located
from ulna.formats.xml_tree import Element, parse_xml
from ulna.model.joint import Joint
from ulna.model.tree import Model
from ulna.model.urdf_joints import STAND_IN
from ulna.model.urdf_source import SET_ASIDE, UrdfSource
from ulna.model.urdf_writer import COUPLING


def with_extras(model: Model, file: object, folder: Path) -> Model:
    """The model with its source's couplings and textures, and without its stand-in limits.

    `file` names the source in errors, and textures are looked for from `folder`.
    """
    if not any(word in model.source for word in ("<texture", COUPLING, STAND_IN, SET_ASIDE)):
        return model
    robot, source = parse_xml(model.source, file), UrdfSource(model.source)
    source.textures = find_meshes(sorted(_textures(robot)), folder, file)
    for link in robot.all("link"):
        if any(aside.all("collision") for aside in link.all(SET_ASIDE)):
            reason = f"link {link.attributes['name']!r} has a <collision> that is set aside"
            warn(f"{reason}, so nothing is checked against that shape", file, link.line)
    joints = dict(model.joints)
    for element in robot.all("joint"):
        if joint := joints.get(element.attributes.get("name", "")):
            joints[joint.name] = _without_stand_ins(joint, element.first("limit"))
    model = model.changed(joints=joints.values(), source=source)
    with located(file):
        return with_couplings(model, read_coupling_tags(robot, model, file))


def _textures(element: Element) -> set[str]:
    if element.tag == "texture" and (address := element.attributes.get("filename")):
        return {address}
    return set().union(*map(_textures, element.children))


def _without_stand_ins(joint: Joint, limit: Element | None) -> Joint:
    """A number that someone has changed since Ulna wrote it is a real limit."""
    stated = limit.attributes if limit else {}
    unstated = {
        key: math.inf
        for key in ("velocity", "effort")
        if key in stated and stated[key] == stated.get(STAND_IN + key)
    }
    return replace(joint, limits=replace(joint.limits, **unstated)) if unstated else joint
