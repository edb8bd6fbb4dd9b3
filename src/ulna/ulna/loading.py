"""From a file, or a bundled name, to an arm."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from ulna.arm import Arm
from ulna.collision.settings import read_settings
from ulna.errors import InputError
from ulna.formats.description import is_text, locate, read_description
from ulna.formats.gripper import read_gripper
from ulna.formats.read_options import ReadOptions
from ulna.formats.robot_xml import report_flaws
from ulna.formats.text import located
from ulna.formats.yaml_file import read_yaml
from ulna.kinematics import default_tip
from ulna.model.shapes import with_shapes
from ulna.parallel.files import read_mechanism
from ulna.values import ArrayLike


def load(
    source: str | os.PathLike[str],
    base: str | None = None,
    tip: str | Sequence[str] | None = None,
    *,
    tool: ArrayLike | None = None,
    xacro_args: Mapping[str, object] | None = None,
    srdf: str | os.PathLike[str] | None = None,
    values: Mapping[str, object] | None = None,
    soft_limits: bool | None = None,
) -> Arm:
    """The arm in a URDF, xacro, DH table or robot config, or a bundled arm by its name.

    `base` defaults to the root, and `tip` to the only leaf or the evident tool frame. A list of
    tips selects a tree. `tool` moves the tip by x y z, x y z roll pitch yaw, or a 4×4 pose.
    `srdf` names pairs of links that collision checks are to skip.
    """
    options = ReadOptions(xacro_args or {}, values or {}, soft_limits)
    tips = [tip] if isinstance(tip, str) and tip else list(tip or ())
    path = None if is_text(source) else locate(source)
    config = read_yaml(path) if path and path.suffix.lower() in (".yaml", ".yml") else None
    if path and config and "mechanism" in config:
        if len(tips) > 1:
            raise InputError("a parallel mechanism has one tip; a goal may name any other link")
        arm: Arm = read_mechanism(config, path, options, base or None, tips[0] if tips else None)
        if tool is not None:
            model, own = arm.model.with_tool(arm.tip, tool)
            arm = arm.rebuilt(model, [own])
    else:
        arm = _serial(source, base, tips, tool, options)
    if config and "collisions" in config:
        arm.collision_settings = read_settings(config, arm.model.links)
    if config and "gripper" in config:
        gripper = read_gripper(config, arm.model)
        if gripper.joint not in arm.joint_names:
            arm.gripper = gripper
        elif not tips:  # a caller who takes the finger for the tip has that joint for the arm's
            with config.at("gripper"):
                raise InputError(f"{gripper.joint} is a joint of the arm; set tip_link before it")
    if srdf:
        arm.collision_settings = arm.collision_settings.with_srdf(srdf)
    return arm


def _serial(
    source: str | os.PathLike[str],
    base: str | None,
    tips: list[str],
    tool: ArrayLike | None,
    options: ReadOptions,
) -> Arm:
    found = read_description(source, options)
    with located(None if is_text(source) else source):
        model, base = found.model, base or found.base or found.model.root
        # The file's own tool belongs to the file's own tip.
        offsets = [offset for offset in (None if tips else found.tool, tool) if offset is not None]
        tips = tips or list(found.tips) or [default_tip(model, base)]
        report_flaws(model, base, tips)
        for offset in offsets:
            if len(tips) > 1:
                raise InputError("a tool needs a single tip; give each goal an offset instead")
            model, tips[0] = model.with_tool(tips[0], offset)
        return Arm(with_shapes(model), base, tips)
