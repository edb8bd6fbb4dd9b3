"""The settings that name an arm. Every node and the bring-up take the same ones."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import ulna
from ulna.collision.world import ToolShape


class Setting(NamedTuple):
    """The declaration of a text setting: its default, its description, and any choices."""

    default: str
    description: str
    choices: tuple[str, ...] = ()


_FILES = "robot", "srdf", "joint_limits"
_SWITCH = {"auto": None, "true": True, "false": False}

ROBOT_SETTINGS = {
    "robot": Setting("puma560", "A URDF, xacro or DH file, or the name of a bundled arm."),
    "base": Setting("", "The link that poses are relative to. Empty: the root."),
    "tip": Setting(
        "", "The link that goals are for. Empty: the evident one. A tree: 'left,right'."
    ),
    "tool": Setting("", "An offset from the tip, in m and rad: 'x y z' or 'x y z roll pitch yaw'."),
    "tool_shape": Setting(
        "",
        "What the tool collides as: rod, none, or a shape in its frame, such as "
        "'cylinder 0.005 0.1 at 0 0 -0.05'. Empty: a rod, unless a config says otherwise.",
    ),
    "xacro_args": Setting("", "Arguments of a xacro file: 'a:=1 b:=2'."),
    "srdf": Setting("", "An SRDF: groups, named states, and pairs that collision checks skip."),
    "limits": Setting("", "Narrower joint limits, in rad or m: 'elbow:=0,2.5 wrist:=-1,1'."),
    "group": Setting("", "The SRDF's group that gives the base and the tip."),
    "joint_limits": Setting("", "MoveIt's joint_limits.yaml."),
    "soft_limits": Setting(
        "auto",
        "Whether a URDF's safety_controller narrows its joint. auto: unless a config declines.",
        tuple(_SWITCH),
    ),
    "values": Setting("", "Values for the names in a DH table: 'L1:=0.3 a2:=40mm'."),
    "poses": Setting("", "The file of named poses. Empty: ROBOT-poses.yaml in the current folder."),
}


def load_arm(settings: Mapping[str, str], folder: Path | None = None) -> ulna.Arm:
    """Loads the arm that some `ROBOT_SETTINGS` name.

    Args:
        settings: Their values, as texts. Any that is left out has its default.
        folder: Where the arm's files are found from, if not from the current folder.

    Raises:
        UlnaError: A setting makes no sense, or the description cannot be read.
    """
    settings = {name: settings.get(name, known.default) for name, known in ROBOT_SETTINGS.items()}
    if folder:
        settings |= {key: _found_from(folder, settings[key]) for key in _FILES}
    if (soft_limits := settings["soft_limits"].lower()) not in _SWITCH:
        raise ulna.InputError(f"soft_limits must be auto, true or false, not {soft_limits!r}")
    try:
        tool = [float(word) for word in settings["tool"].split()]
    except ValueError:
        raise ulna.InputError(f"tool must be 3 or 6 numbers, not {settings['tool']!r}") from None
    arm = ulna.load(
        settings["robot"],
        base=settings["base"] or None,
        tip=_tips(settings["tip"]),
        tool=tool or None,
        tool_shape=_tool_shape(settings["tool_shape"]),
        srdf=settings["srdf"] or None,
        group=settings["group"] or None,
        joint_limits=settings["joint_limits"] or None,
        poses=settings["poses"] or None,
        xacro_args=_pairs(settings, "xacro_args"),
        values=_pairs(settings, "values"),
        soft_limits=_SWITCH[soft_limits],
    )
    try:
        ranges = {
            name: (float(pair.partition(",")[0]), float(pair.partition(",")[2]))
            for name, pair in assignments(shlex.split(settings["limits"])).items()
        }
    except ValueError:
        raise ulna.InputError(
            f"limits must be name:=lower,upper, not {settings['limits']!r}"
        ) from None
    return arm.rebuilt(arm.model.narrowed(ranges)) if ranges else arm


def _found_from(folder: Path, name: str) -> str:
    """The path of a file. A bundled name, an address or the text of a URDF stays as it is."""
    is_file = os.path.isfile(folder / name)  # noqa: PTH113 (Path raises on a name that is too long)
    return str(folder / name) if is_file and name not in ulna.bundled_arms() else name


def _tool_shape(text: str) -> ToolShape | None:
    """Reads `SHAPE SIZES` or `mesh FILE [SCALE]`, and then any `at x y z [roll pitch yaw]`."""
    if (word := text.strip().lower()) in ("", "rod", "none"):
        return word or None
    try:
        shape, *words = shlex.split(text)
        file = words.pop(0) if shape.lower() == "mesh" and words else None
        cut = words.index("at") if "at" in words else len(words)
        numbers = [float(word) for word in words[:cut]]
        pose = [float(word) for word in words[cut + 1 :]] if words[cut:] else [0.0, 0.0, 0.0]
        if file:
            return ulna.Obstacle("mesh", pose=pose, file=file, scale=numbers or None)
        return ulna.Obstacle(shape.lower(), numbers, pose)
    except (ValueError, ulna.InputError) as error:
        form = "rod, none, or such as 'cylinder 0.005 0.1 at 0 0 -0.05'"
        raise ulna.InputError(f"tool_shape must be {form}, not {text!r}: {error}") from None


def _pairs(settings: Mapping[str, str], name: str) -> dict[str, str]:
    try:
        return assignments(shlex.split(settings[name]))
    except ValueError as error:
        raise ulna.InputError(f"{name} {settings[name]!r}: {error}") from None


def _tips(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def assignments(words: list[str]) -> dict[str, str]:
    """Returns the values in words of the form name:=value, or raises an InputError."""
    values = {}
    for word in words:
        name, sign, value = word.partition(":=")
        if not (name and sign):
            raise ulna.InputError(f"expected name:=value, not {word!r}")
        values[name] = value
    return values
