"""From an arm to files that `load` takes: a URDF, or a robot config with its URDF beside it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ulna.arm import Arm
from ulna.collision.obstacles import Obstacle
from ulna.collision.settings import CollisionSettings
from ulna.collision.world import TOOL
from ulna.errors import InputError, listed
from ulna.formats.description import DATA, VERSION
from ulna.formats.doubts import warn
from ulna.formats.pose_file import usual_pose_file
from ulna.formats.text import back_up, replacing
from ulna.geometry import rpy_of
from ulna.model.tree import Model
from ulna.values import Array


def files_for(file: str | os.PathLike[str], replace: bool) -> list[Path]:
    """The URDF that saving as `file` writes, and then any config.

    Raises:
        InputError: The name has another ending, or a file is there and is not to be replaced.
    """
    path = Path(file).expanduser()
    if path.suffix.lower() not in (".urdf", ".yaml", ".yml"):
        raise InputError(f"the name {file} must end in .yaml, for a config, or in .urdf")
    is_urdf = path.suffix.lower() == ".urdf"
    files = [path] if is_urdf else [path.with_name(f"{path.stem}-geometry.urdf"), path]
    for each in reversed(files):
        if os.path.lexists(each) and not replace:
            raise InputError(f"{each} exists; choose another name, or ask for it to be replaced")
    return files


def save_arm(arm: Arm, file: str | os.PathLike[str], replace: bool = False) -> list[Path]:
    """Writes the `files_for` a name, and returns them. One that is replaced is kept as a backup.

    A URDF holds only the model. A config adds the base, the tip, home, the gripper, the SRDF, the
    named poses and the obstacles.
    """
    arm.require_serial("saving an arm")
    files = files_for(file, replace)
    if len(files) == 1:
        texts = [arm.model.to_urdf(absolute_meshes=True)]
    else:
        import yaml  # here, so that `import ulna` stays light

        model, config = _config(arm.rebuilt(arm.model), *files)
        options: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 100}
        texts = [model.to_urdf(absolute_meshes=True), yaml.safe_dump(config, **options)]
    for path, text in zip(files, texts, strict=True):
        back_up(path)
        with replacing(path) as stream:
            stream.write(text.encode())
    return files


def _config(arm: Arm, urdf: Path, file: Path) -> tuple[Model, dict[str, Any]]:
    """A config's keys, and the model that it is for."""
    model, settings, gripper = arm.model, arm.collision_settings, arm.gripper
    config: dict[str, Any] = {"version": VERSION, "urdf": urdf.name, "base_link": arm.base}
    config |= {"tip_link": arm.tip, "units": {"length": "m", "angle": "rad"}}
    rods = [tool for tool in settings.tools if tool.shape == "rod"]
    if rods and (between := [joint for joint, _ in model.path(rods[0].link, arm.tip)]):
        # Only a config's own `tool` has a rod, so it is stated there and not in the URDF.
        config |= {"tip_link": rods[0].link, "tool": _frame(_fixed(arm, arm.tip, rods[0].link))}
        model = _without(arm, [joint.child for joint in between], rods[0].link)
    config["joints"] = {name: {"home": float(x)} for name, x in model.stated_home.items()}
    if gripper and gripper.open_position is not None:
        ends = {"open": gripper.open_position, "closed": gripper.closed_position}
        config["gripper"] = {
            "joint": gripper.joint,
            **ends,
            "holding_effort": gripper.holding_effort,
        }
    # An SRDF in xacro may need arguments, and its pairs of links are written out anyway.
    srdfs = [f for f in arm.srdf_files if f.suffix != ".xacro"]
    poses = [f for f in arm.pose_files if f != usual_pose_file(model.name)]
    for key, named in (("srdf", srdfs), ("poses", poses)):
        config[key] = named and _address(named[-1], file.parent)
    if lost := [f.name for f in (*poses[:-1], *arm.srdf_files) if [f] != srdfs[-1:]]:
        warn(f"cannot name {listed(lost)}, so it lacks the named poses and groups there", file)
    if len(rods) > 1:
        warn("has one straight rod for its tool, where the arm had several", file)
    if poses and poses[-1].is_relative_to(DATA):  # by its name, which outlasts an upgrade
        config["poses"] = poses[-1].stem
    config["collisions"] = _collisions(arm, settings, file.parent)
    return model, {key: value for key, value in config.items() if value}


def _collisions(arm: Arm, settings: CollisionSettings, folder: Path) -> dict[str, Any]:
    obstacles, section = dict(settings.obstacles), dict[str, Any]()
    if (floor := obstacles.get("floor")) and floor.shape == "floor" and floor.origin[2, 2] == 1:
        section["floor"] = float(obstacles.pop("floor").origin[2, 3])
    section["obstacles"] = {
        name: _shape(each, each.origin, folder) for name, each in obstacles.items()
    }
    section["held"] = {
        name: _shape(each, each.origin, folder) | ({} if link == arm.tip else {"link": link})
        for name, (link, each) in settings.held.items()
    }
    for tool in settings.tools:
        if isinstance(tool.shape, Obstacle):
            at = _fixed(arm, tool.link, arm.tip) @ tool.offset @ tool.shape.origin
            section["tool"] = _shape(tool.shape, at, folder)
    known = {*arm.model.links, *settings.obstacles, *settings.held, TOOL}
    for key, pairs in (
        ("skip", settings.skip),
        ("check", settings.check),
        ("allow", settings.allowed),
    ):
        section[key] = sorted(sorted(pair) for pair in pairs if len(pair) == 2 and pair <= known)
    return {key: value for key, value in section.items() if value or key == "floor"}


def _shape(obstacle: Obstacle, at: Array, folder: Path) -> dict[str, Any]:
    if obstacle.shape == "floor":
        raise InputError("a config holds only one floor, which is level and is called floor")
    if not obstacle.file:
        return {obstacle.shape: np.ravel(obstacle.size).tolist(), "at": _frame(at)}
    scale = {} if obstacle.scale is None else {"scale": np.ravel(obstacle.scale).tolist()}
    return {"mesh": _address(Path(obstacle.file), folder), **scale, "at": _frame(at)}


def _without(arm: Arm, links: Collection[str], parent: str) -> Model:
    """The model without these frames. What was fixed to one is fixed to `parent` instead."""
    model = arm.model
    joints = [
        dataclasses.replace(joint, parent=parent, origin=_fixed(arm, joint.child, parent))
        if joint.parent in links
        else joint
        for joint in model.joints.values()
        if joint.child not in links
    ]
    kept = [link for name, link in model.links.items() if name not in links]
    return model.changed(links=kept, joints=joints)


def _fixed(arm: Arm, link: str, frame: str) -> Array:
    """The pose of a link in another that it is fixed to."""
    return arm.model.link_pose(link, {}, frame)


def _frame(T: Array) -> list[float]:
    return [round(float(x), 12) + 0.0 for x in (*T[:3, 3], *rpy_of(T))]


def _address(file: Path, folder: Path) -> str:
    """Relative to the config if it lies in that folder, so that the two can be moved together."""
    file, folder = file.absolute(), folder.absolute()
    return str(file.relative_to(folder) if file.is_relative_to(folder) else file)
