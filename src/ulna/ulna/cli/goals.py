"""Goals, as flags state them."""

from __future__ import annotations

import argparse
from typing import Any

import ulna
from ulna import geometry
from ulna.cli.arguments import angles, direction, lengths, number, plain_numbers


class _Stated(argparse.Action):
    """Files a flag under the goal that is being stated. `--and` begins the next."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        namespace.goals = namespace.goals or [{}]
        name = self.option_strings[0].lstrip("-")
        if name == "and":
            namespace.goals.append({})
        elif name in namespace.goals[-1]:
            parser.error(f"{flag} is given twice; --and begins another goal")
        else:
            namespace.goals[-1][name] = values


def add_goal_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that state one goal or several, which `goals_of` reads."""
    group = parser.add_argument_group("the goal")
    for flag, count, metavar, about in (
        ("--xyz", 3, ("X", "Y", "Z"), "the position, in the base frame"),
        ("--rpy", 3, ("ROLL", "PITCH", "YAW"), "the orientation, about fixed axes"),
        ("--quaternion", 4, ("X", "Y", "Z", "W"), "the orientation"),
        ("--direction", "+", "D", "where the tool axis points: -z, or three numbers"),
        ("--axis", "+", "A", "that axis, in the link; default: z"),
        ("--angle", None, "ANGLE", "the axis makes this angle with the direction"),
        ("--plane", "+", "N", "be on the plane through --xyz that has this normal"),
        ("--free", "+", "AXIS", "axes left free: x, y, z, rx, ry, rz"),
        ("--link", None, "LINK", "default: the tip"),
        ("--offset", 3, ("X", "Y", "Z"), "the point of the link that is meant"),
        ("--weight", None, "W", "its say when goals conflict"),
        ("--and", 0, None, "begins another goal, to be met at the same time"),
    ):
        group.add_argument(
            flag, action=_Stated, dest="goals", nargs=count, metavar=metavar, help=about
        )


def goals_of(arguments: argparse.Namespace) -> list[ulna.Goal]:
    """The goals that the flags state: one, and another for each --and."""
    return [_goal(stated, arguments) for stated in arguments.goals or [{}]]


def _goal(stated: dict[str, Any], arguments: argparse.Namespace) -> ulna.Goal:
    turns = [f"--{name}" for name in ("rpy", "quaternion", "direction", "plane") if name in stated]
    if len(turns) > 1:
        raise ulna.InputError(f"one goal cannot have both {' and '.join(turns)}")
    if "xyz" not in stated and turns in ([], ["--plane"]):
        raise ulna.InputError("give the goal, such as --xyz 0.3 0.1 0.2")
    for name, needed in (("axis", "direction"), ("angle", "direction"), ("offset", "xyz")):
        if name in stated and needed not in stated:
            raise ulna.InputError(f"--{name} needs --{needed}")

    xyz = lengths(stated.get("xyz", ()))
    common: dict[str, Any] = {
        "link": stated.get("link"),
        "weight": number(stated.get("weight", "1"), None),
    }
    placed: dict[str, Any] = common | {
        "offset": lengths(stated["offset"]) if "offset" in stated else None
    }
    free = stated.get("free", "")
    if "plane" in stated:
        if free:
            raise ulna.InputError("--plane leaves two axes free already, so it takes no --free")
        return ulna.Plane(xyz, direction(stated["plane"]), **placed)
    if "direction" in stated:
        axis, (angle,) = (
            direction(stated.get("axis", "z")),
            angles([stated.get("angle", "0")], arguments),
        )
        return ulna.Axis(
            direction(stated["direction"]), xyz or None, axis=axis, angle=angle, free=free, **placed
        )
    if not turns:
        return ulna.Position(xyz, free=free, **placed)

    rpy = angles(stated["rpy"], arguments) if "rpy" in stated else None
    quaternion = None if rpy else plain_numbers(stated["quaternion"])
    pose = geometry.pose(xyz or (0, 0, 0), rpy, quaternion)
    return (
        ulna.Pose(pose, free=free, **placed) if xyz else ulna.Orientation(pose, free=free, **common)
    )
