"""From a file, or a bundled name, to an arm."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ulna.arm import Arm
from ulna.collision.settings import CollisionSettings, read_settings, read_tool_shape
from ulna.collision.world import Tool, ToolShape
from ulna.errors import DescriptionError, InputError, listed
from ulna.formats.description import (
    DATA,
    Description,
    bundled_arms,
    config_file,
    given_file,
    is_text,
    locate,
    read_description,
)
from ulna.formats.doubts import warn
from ulna.formats.gripper import read_gripper
from ulna.formats.joint_entries import within_soft_limits
from ulna.formats.pose_file import usual_pose_file
from ulna.formats.read_options import ReadOptions
from ulna.formats.robot_xml import report_flaws
from ulna.formats.srdf import Srdf, read_srdf
from ulna.formats.srdf_groups import Groups
from ulna.formats.srdf_states import read_states
from ulna.formats.text import located
from ulna.formats.yaml_file import Section, read_yaml
from ulna.geometry import as_offset, pose
from ulna.kinematics import default_tip
from ulna.model.end_stops import without_soft_limits
from ulna.model.gripper import Gripper
from ulna.model.shapes import with_shapes
from ulna.model.tree import Model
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
    group: str | None = None,
    joint_limits: str | os.PathLike[str] | None = None,
    values: Mapping[str, object] | None = None,
    soft_limits: bool | None = None,
    tool_shape: ToolShape | None = None,
    poses: str | os.PathLike[str] | None = None,
) -> Arm:
    """Loads the arm in a URDF, xacro, DH table or robot config, or a bundled arm by its name.

    Each argument overrules what a robot config says.

    Args:
        source: A file, a `package://` address, the text of a URDF, or a name from `bundled_arms`.
        base: The link that poses are stated in. By default, the root.
        tip: The link that is moved. By default, the only leaf or the evident tool frame. A list of
            tips selects a tree.
        tool: Moves the tip by x y z, x y z roll pitch yaw, or a 4×4 pose.
        xacro_args: For the robot and its SRDF, where those are xacro.
        srdf: MoveIt's file of groups, named states, and pairs that collision checks skip.
        group: The SRDF's group that gives `base` and `tip`, where those are not given.
        joint_limits: MoveIt's joint_limits.yaml.
        values: For the names in a DH table, such as {"L1": 0.3, "a2": "40 mm"}.
        soft_limits: False lets joints go past the soft limits of a URDF's `safety_controller`.
        tool_shape: What the tool collides as: "rod", which is the default, "none", or an `Obstacle`
            that is posed in the tool's frame.
        poses: The file of named poses, which need not exist yet. By default it is NAME-poses.yaml
            in the current folder, after the robot's name.

    Returns:
        The arm. A config with a `mechanism` gives one of the subclasses in `ulna.parallel`.

    Raises:
        DescriptionError: A file cannot be used. What is only in doubt is a DescriptionWarning.
        InputError: An argument does not fit the file.
    """
    if soft_limits not in (None, True, False):
        raise InputError(f"soft_limits must be True, False or None, not {soft_limits!r}")
    limits_file = given_file(joint_limits) if joint_limits else None
    options = ReadOptions(xacro_args or {}, values or {}, soft_limits, limits_file)
    tips = [tip] if isinstance(tip, str) and tip else list(tip or ())
    path = None if is_text(source) else locate(source)
    is_yaml = path and path.suffix.lower() in (".yaml", ".yml")
    config = read_yaml(path) if path and is_yaml else Section(path, 1)
    srdfs = _srdfs(config, srdf, options)
    if (group or config.text("group")) and (not srdfs or "mechanism" in config):
        needed = "a serial arm or a tree" if "mechanism" in config else "an SRDF that defines it"
        raise InputError(f"the group {group or config['group']!r} needs {needed}")

    tool_shape = read_tool_shape(config) if tool_shape is None else tool_shape
    if path and "mechanism" in config:
        if len(tips) > 1:
            raise InputError("a parallel mechanism has one tip; a goal may name any other link")
        arm: Arm = read_mechanism(config, path, options, base or None, tips[0] if tips else None)
        tools = list(arm.collision_settings.tools)
        if tool is not None:
            tools.append(Tool(arm.tip, as_offset(tool, "the tool")))
            model, own = arm.model.with_tool(arm.tip, tool)
            arm = arm.rebuilt(model, [own])
        groups = Groups(srdfs, arm.model)
    else:
        found = read_description(source, options)
        groups = Groups(srdfs, found.model)
        if group:
            chosen = groups.arm(str(group))
            base, tips = base or chosen.base, tips or list(chosen.tips)
        elif name := config.text("group"):
            with config.at("group"):
                chosen = groups.arm(name)
            found = replace(found, base=found.base or chosen.base, tips=found.tips or chosen.tips)
        with located(None if is_text(source) else source):
            arm, tools = _serial(found, base, tips, tool, tool_shape, groups)

    arm.collision_settings = replace(
        _collision_settings(config, srdfs, arm), tools=_shaped(arm, tools, tool_shape)
    )
    if "gripper" in config:
        gripper = _gripper(config, arm.model)
        if gripper.joint not in arm.joint_names:
            arm.gripper = gripper
        elif not tips:  # a caller who takes the finger for the tip has that joint for the arm's
            with config.at("gripper"):
                raise InputError(f"{gripper.joint} is a joint of the arm; set tip_link before it")
    arm.named_states = read_states(srdfs, arm.model, groups, arm.joint_names, arm.passive_joints)
    arm.groups, arm.pose_files = dict(groups), _pose_files(config, poses, arm.model.name)
    arm.srdf_files = tuple(Path(str(each.file)).absolute() for each in srdfs)
    for each in srdfs:
        if driven := [joint for joint in arm.joint_names if joint in each.passive_joints]:
            warn(f"calls {listed(driven)} passive, but the arm drives that", each.file)
    return arm


def _serial(
    found: Description,
    base: str | None,
    tips: list[str],
    tool: ArrayLike | None,
    tool_shape: ToolShape | None,
    groups: Groups,
) -> tuple[Arm, list[Tool]]:
    model, base = found.model, base or found.base
    # The file's own tool belongs to the file's own tip.
    offsets = [offset for offset in (None if tips else found.tool, tool) if offset is not None]
    tips = list(tips or found.tips)
    if not tips:
        base, tips = _evident_chain(model, base, groups)
    base = base or model.root
    report_flaws(model, base, tips)
    if tool_shape not in (None, "rod"):  # so that no made-up tube reaches to the tool
        model = with_shapes(model)
    tools = []
    for offset in offsets:
        if len(tips) > 1:
            raise InputError("a tool needs a single tip; give each goal an offset instead")
        tools.append(Tool(tips[0], as_offset(offset, "the tool")))
        model, tips[0] = model.with_tool(tips[0], offset)
    return Arm(with_shapes(model), base, tips), tools


def _shaped(arm: Arm, tools: list[Tool], shape: ToolShape | None) -> tuple[Tool, ...]:
    """A rod for each offset, or else the one shape that is stated, in the tip's frame."""
    return tuple(tools) if shape in (None, "rod") else (Tool(arm.tip, pose(), shape or "rod"),)


def _evident_chain(model: Model, base: str | None, groups: Groups) -> tuple[str | None, list[str]]:
    """The base and the tip. An SRDF decides only where the model alone does not."""
    try:
        return base, [default_tip(model, base or model.root)]
    except DescriptionError as error:
        if group := groups.evident_arm():
            return base or group.base, list(group.tips)
        if groups:
            error.reason += f". Or name one of the SRDF's groups: {listed(groups)}"
        raise


def _pose_files(
    config: Section, given: str | os.PathLike[str] | None, robot: str
) -> tuple[Path, ...]:
    """A config's, and then the caller's. Poses are saved in the last, which is never Ulna's own."""
    files = []
    if (name := config.text("poses")) in bundled_arms():
        files.append(DATA / "config" / "poses" / f"{name}.yaml")
    elif name:
        files.append(Path(os.path.normpath(Path(str(config.file)).parent / name)).absolute())
    if given:
        files.append(given_file(given).absolute())
    if not files or files[-1].is_relative_to(DATA):
        files.append(usual_pose_file(robot))
    return tuple(files)


def _srdfs(
    config: Section, given: str | os.PathLike[str] | None, options: ReadOptions
) -> list[Srdf]:
    """A config's, and then the caller's. They all count."""
    paths = (
        config_file(config.section("collisions"), "srdf"),
        config_file(config, "srdf"),
        given_file(given) if given else None,
    )
    xacro_args = {**config.section("xacro_args"), **options.xacro_args}
    return [read_srdf(path, xacro_args) for path in dict.fromkeys(paths) if path]


def _collision_settings(config: Section, srdfs: list[Srdf], arm: Arm) -> CollisionSettings:
    model = arm.model
    settings = read_settings(config, arm) if "collisions" in config else CollisionSettings()
    solid = tuple(name for name, link in model.links.items() if link.collisions)
    settings = replace(settings, links=solid)
    for srdf in srdfs:
        if not srdf.is_about(model):
            reason = f"names no link or joint of {model.name}. Does it need xacro arguments?"
            warn(reason, srdf.file)
        settings = settings.with_srdf(srdf)
    return settings


def _gripper(config: Section, model: Model) -> Gripper:
    """Its positions must lie within the end stops, and are then kept within the soft limits."""
    gripper, entry = read_gripper(config, without_soft_limits(model)), config.section("gripper")
    stated = {"open": gripper.open_position, "closed": gripper.closed_position}
    opened, closed = (
        within_soft_limits(model, gripper.joint, position or 0.0, entry, key)
        for key, position in stated.items()
    )
    gripper = replace(gripper, open_position=opened, closed_position=closed)
    with config.at("gripper"):
        gripper.check(model)
    return gripper
