"""The arguments that subcommands share, and numbers as people type them."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ulna
from ulna.formats.quantities import Dimension, Units
from ulna.values import Array


class Parser(argparse.ArgumentParser):
    """An argument parser that takes words such as -1e-3, -pi/2 and -z for values."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        # Otherwise -1e-3, -pi/2 and the axis -z would be taken for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|pi|π|inf|[xyz]$)")


def add_robot(parser: argparse.ArgumentParser, *, optional: bool = False) -> Any:
    """Adds the arguments that `load_robot` reads, and returns their group."""
    about = "a URDF, xacro, DH table or robot config, or a bundled name"
    parser.add_argument("arm", metavar="ARM", nargs="?" if optional else None, help=about)
    group = parser.add_argument_group("the arm")
    add = group.add_argument
    add("--base", metavar="LINK", help="default: the root")
    add("--tip", metavar="LINK", action="append", help="repeat it for a tree")
    add("--xacro", metavar="NAME:=VALUE", nargs="+", action="extend", default=[])
    about = "for the names in a DH table, such as L1=0.3 or a2=40mm"
    add("--values", metavar="NAME=VALUE", nargs="+", action="extend", default=[], help=about)
    add("--srdf", metavar="FILE", help="MoveIt's groups, named states and pairs of links to skip")
    add("--group", metavar="NAME", help="the SRDF's group that gives the base and the tip")
    add("--joint-limits", metavar="FILE", help="MoveIt's joint_limits.yaml")
    add("--poses", metavar="FILE", help="of named poses; default: ROBOT-poses.yaml")
    add("--no-soft-limits", action="store_true", help="pass over a URDF's safety_controller")
    return group


def add_arm(
    parser: argparse.ArgumentParser, *, optional: bool = False, prints_json: bool = True
) -> None:
    """Adds the arguments that `load_arm` reads, and the flags for units and output."""
    group = add_robot(parser, optional=optional)
    group.add_argument("--tool", metavar="N", nargs="+", help="an offset: x y z [roll pitch yaw]")
    about = "what the tool collides as; default: as the config says, or else a thin rod"
    group.add_argument("--tool-shape", choices=("rod", "none"), help=about)
    group = parser.add_argument_group("units and output")
    group.add_argument("--degrees", action="store_true", help="angles in and out are degrees")
    if prints_json:
        group.add_argument("--json", action="store_true", help="print JSON")


def add_configuration(parser: argparse.ArgumentParser) -> None:
    """Adds the joint values `q`, which `configuration` reads."""
    about = "one value for each joint, or NAME=VALUE; default: home"
    parser.add_argument("q", nargs="*", help=about)


def check_unused(file: str | Path, arguments: argparse.Namespace) -> None:
    """Raises an InputError if a file exists, unless --force allows it to be replaced."""
    if Path(file).expanduser().exists() and not arguments.force:
        raise ulna.InputError(f"{file} exists; --force replaces it")


def load_arm(arguments: argparse.Namespace) -> ulna.Arm:
    """Loads the arm that the arguments of `add_arm` name, with its tool."""
    return load_robot(arguments, offset(arguments.tool, arguments), arguments.tool_shape)


def load_robot(
    arguments: argparse.Namespace,
    tool: Sequence[float] | None = None,
    tool_shape: str | None = None,
) -> ulna.Arm:
    """Loads the robot that the arguments of `add_robot` name, with any tool."""
    # A comma before a name parts two values. Any other is a decimal mark.
    values = [part for word in arguments.values for part in re.split(r",\s*(?=[^\W\d]\w*=)", word)]
    return ulna.load(
        arguments.arm,
        arguments.base,
        arguments.tip,
        tool=tool,
        tool_shape=tool_shape,
        xacro_args=assignments(arguments.xacro, "--xacro"),
        srdf=arguments.srdf,
        group=arguments.group,
        joint_limits=arguments.joint_limits,
        poses=arguments.poses,
        values=assignments(values, "--values"),
        soft_limits=False if arguments.no_soft_limits else None,
    )


def assignments(words: Iterable[str], flag: str) -> dict[str, str]:
    """The values by name in words such as NAME=VALUE. Any other word is an InputError."""
    pairs = {}
    for word in words:
        if not (found := re.fullmatch(r"([^=]+?):?=(.*)", word)):
            raise ulna.InputError(f"{flag} takes NAME=VALUE, not {word!r}")
        pairs[found[1]] = found[2]
    return pairs


def number(word: str, dimension: Dimension | None, degrees: bool = False) -> float:
    """A word such as 0.04, 40mm, 90deg or pi/2, in SI units."""
    return Units("m", "deg" if degrees else "rad").number(word.rstrip(","), dimension)


def plain_numbers(words: Iterable[str]) -> list[float]:
    """The numbers in words that have no unit, such as 2 or pi/2."""
    return [number(word, None) for word in words]


def lengths(words: Iterable[str]) -> list[float]:
    """The metres in words such as 0.04 or 40mm."""
    return [number(word, "length") for word in words]


def angles(words: Iterable[str], arguments: argparse.Namespace) -> list[float]:
    """The radians in words such as 1.2 or 90deg. With --degrees, a bare number is degrees."""
    return [number(word, "angle", arguments.degrees) for word in words]


def offset(words: Sequence[str] | None, arguments: argparse.Namespace) -> list[float] | None:
    """The x y z [roll pitch yaw] of a flag in metres and radians, or None if it was not given."""
    return [*lengths(words[:3]), *angles(words[3:], arguments)] if words else None


def direction(words: Sequence[str]) -> str | list[float]:
    """A direction as one word such as -z, or else as numbers."""
    return words[0] if len(words) == 1 else plain_numbers(words)


def joint_value(arm: ulna.Arm, joint: str, word: str, arguments: argparse.Namespace) -> float:
    """A joint's position from a word, in radians or metres. An unknown joint is refused."""
    arm.own_entries({joint: word})  # refuses a name that the robot lacks
    return number(word, "length" if arm.model.joints[joint].slides else "angle", arguments.degrees)


def configuration(arm: ulna.Arm, words: Sequence[str], arguments: argparse.Namespace) -> Array:
    """The arm's q, from the words that `joint_values` takes."""
    return arm.configuration(joint_values(arm, words, arguments))


def joint_values(
    arm: ulna.Arm, words: Sequence[str], arguments: argparse.Namespace
) -> dict[str, float]:
    """Positions by name, from a word for each of the arm's joints or from some NAME=VALUE."""
    if not words or "=" in words[0]:
        named = assignments(words, "a configuration by name")
    else:
        arm.configuration(np.zeros(len(words)), "the configuration")  # refuses a wrong count
        named = dict(zip(arm.joint_names, words, strict=True))
    return {name: joint_value(arm, name, word, arguments) for name, word in named.items()}
