"""The file of named poses: joint positions that a person may save, read and edit."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ulna.errors import DescriptionError, InputError
from ulna.formats.quantities import Dimension, Units
from ulna.formats.text import back_up, read_text, replacing
from ulna.formats.yaml_file import Section, parse_yaml
from ulna.model.tree import Model

VERSION = 1
MAX_POSES, MAX_NAME = 1000, 100  # in a file; characters in a name
_BLANK = f"""\
# Named poses. You may edit this file: saving a pose changes only that pose's lines.
version: {VERSION}
units: {{length: mm, angle: deg}}
poses:
"""


def usual_pose_file(robot: str) -> Path:
    """Where the poses of a robot of that name go, if nobody says."""
    return Path(re.sub(r"[^\w.-]", "_", robot)[:MAX_NAME] + "-poses.yaml").absolute()


def read_poses(path: Path, model: Model) -> dict[str, dict[str, float]]:
    """Each pose's joints, in radians and metres. A file that does not exist yet has none.

    Raises:
        DescriptionError: Names the line that cannot be used, and why.
    """
    return _poses_in(parse_yaml(_text_of(path), path), model)


def write_pose(path: Path, model: Model, name: str, joints: Mapping[str, float]) -> None:
    """Adds a pose, or replaces the one of its name. Comments and other poses stay as they are.

    Raises:
        DescriptionError: The file cannot be read or written. It is then unchanged.
    """
    check_pose_name(name)
    with _one_writer(path):
        text = _text_of(path)
        document = parse_yaml(text, path)
        poses = _poses_in(document, model)
        if len({*poses, name}) > MAX_POSES:
            raise DescriptionError(f"has {MAX_POSES:,} poses already, which is the limit", path)
        edited = _with_entry(text, document, name, _entry(model, _units(document), name, joints))
        if not _means(edited, path, model, poses | {name: dict(joints)}):
            # Its layout allows no edit of one pose alone, as when it is all on one line.
            back_up(path)
            units, poses[name] = _units(parse_yaml(_BLANK, path)), dict(joints)
            edited = _BLANK + "".join(f"  {_entry(model, units, *p)}\n" for p in poses.items())
        with replacing(path, durable=True) as file:
            file.write(edited.encode())


def _text_of(path: Path) -> str:
    is_new = not os.path.lexists(path) or (path.is_file() and not path.stat().st_size)
    return _BLANK if is_new else read_text(path)


def check_pose_name(name: object) -> None:
    """Raises an InputError unless a pose may be called that."""
    is_text = isinstance(name, str) and name.isprintable() and name == name.strip()
    if name == "<<":
        raise InputError("a pose cannot be called <<, which YAML keeps for itself")
    if not (is_text and 0 < len(str(name)) <= MAX_NAME):
        raise InputError(f"a pose's name is 1 to {MAX_NAME} printable characters, unlike {name!r}")


def _units(document: Section) -> Units:
    with document.at("units"):
        return Units.of(document.get("units", ""))


def _dimension(model: Model, joint: str) -> Dimension:
    model.limits(joint)  # refuses a joint that the robot lacks, or that only follows another
    return "length" if model.joints[joint].slides else "angle"


def _poses_in(document: Section, model: Model) -> dict[str, dict[str, float]]:
    document.check_version(VERSION)
    document.allow(("version", "units", "poses"))
    units, entries = _units(document), document.section("poses")
    if len(entries) > MAX_POSES:
        raise DescriptionError(f"has over {MAX_POSES:,} poses, which is the limit", document.file)
    poses: dict[str, dict[str, float]] = {}
    for name in entries:
        with entries.at(name):
            check_pose_name(name)
            if not (entry := entries.section(name)):
                raise InputError("it names no joint")
        poses[name] = {}
        for joint in entry:
            with entry.at(joint):
                poses[name][joint] = units.number(entry.text(joint) or "", _dimension(model, joint))
    return poses


def _entry(model: Model, units: Units, name: str, joints: Mapping[str, float]) -> str:
    def key(text: str) -> str:
        is_plain = re.fullmatch(r"\w+", text) and text != "null"
        return text if is_plain else json.dumps(text, ensure_ascii=False)

    def number(joint: str, position: float) -> str:
        dimension = _dimension(model, joint)
        scale = units.scale(dimension)
        # Where the file states no unit, a large number would be in doubt.
        unit = "" if getattr(units, dimension) else {"length": " m", "angle": " rad"}[dimension]
        return f"{round(position / scale, 7 if scale == 1 else 5) + 0.0:.12g}{unit}"

    values = ", ".join(f"{key(joint)}: {number(joint, x)}" for joint, x in joints.items())
    return f"{key(name)}: {{{values}}}"


def _with_entry(text: str, document: Section, name: str, entry: str) -> str:
    """The text, with `entry` in place of the pose of that name, or else after the last pose."""
    lines, entries = text.removesuffix("\n").split("\n"), document.section("poses")
    if "poses" not in document:
        return "\n".join([*lines, "poses:", f"  {entry}", ""])
    starts = sorted([*document.lines.values(), *entries.lines.values()])  # counted from 1
    first = entries.lines.get(name) or max([document.lines["poses"], *entries.lines.values()])
    last = next((start - 1 for start in starts if start > first), len(lines))
    while last > first and re.fullmatch(r"\s*(#.*)?", lines[last - 1]):
        last -= 1  # a comment down there is about what follows
    own = lines[first - 1]
    indent = own[: len(own) - len(own.lstrip())] if entries else "  "
    if name in entries:
        remark = re.search(r"\s+#[^\"']*$", own)
        lines[first - 1 : last] = [indent + entry + (remark[0] if remark else "")]
    else:
        lines.insert(last, indent + entry)
    return "\n".join([*lines, ""])


def _means(text: str, path: Path, model: Model, poses: Mapping[str, Mapping[str, float]]) -> bool:
    """Whether a text holds just these poses, to within rounding."""
    try:
        found = _poses_in(parse_yaml(text, path), model)
    except DescriptionError:
        return False
    return found.keys() == poses.keys() and all(
        found[name].keys() == joints.keys()
        and all(abs(found[name][joint] - x) < 1e-6 for joint, x in joints.items())
        for name, joints in poses.items()
    )


@contextmanager
def _one_writer(path: Path) -> Iterator[None]:
    """Has programs that save at once take turns, so that neither loses the other's pose."""
    try:
        folder = os.open(path.resolve().parent, os.O_RDONLY)  # the file itself gets replaced
    except OSError as error:
        raise DescriptionError(f"cannot be written: {error.strerror}", path) from None
    try:
        with suppress(OSError, ImportError):  # not every system has locks
            import fcntl

            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)
