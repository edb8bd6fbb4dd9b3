"""Explains a xacro file that is only a part of a description, and finds the files that use it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

from ulna.errors import DescriptionError, listed
from ulna.formats.packages import MAX_FOLDERS, Finder, declared_name, entries, is_shared, subfolders
from ulna.formats.text import read_text
from ulna.formats.xml_tree import Element, parse_xml

MAX_NEIGHBOURS = 200  # xacro files read in search of those that use a part
DEFINITIONS = ("xacro:macro", "xacro:property", "xacro:arg", "xacro:include")
_CONDITIONS = ("xacro:if", "xacro:unless")


def macros_of(robot: Element) -> list[str]:
    """The names of the macros that a file defines."""
    macros = (element for element in robot.walk() if element.tag == "xacro:macro")
    return list(dict.fromkeys(macro.attributes.get("name", "") for macro in macros))


def builds_something(element: Element) -> bool:
    """Whether it has a link, or calls a macro, outside the macros that it defines."""
    for child in element.children:
        if child.tag in _CONDITIONS:
            if builds_something(child):
                return True
        elif child.tag == "link" or (child.is_xacro and child.tag not in DEFINITIONS):
            return True
    return False


def only_a_part(robot: Element, path: Path) -> str:
    """Says what a file with no links holds, and what to load in its place."""
    macros, users = macros_of(robot), _users(path)
    if macros:
        noun, them = ("macros", "them") if macros[1:] else ("macro", "it")
        holds = f"only defines the {noun} {listed(macros, 8)}, and builds no robot"
        remedy = f"Load a file that includes it and calls {them}"
    else:
        holds, remedy = "has no links, so it is only a part of a robot", "Load what includes it"
    return f"{holds}. {remedy}: {listed(users, 8) if users else 'none was found beside it'}"


def _users(path: Path) -> list[str]:
    """The files nearby that build a robot and include this one, directly or through others."""
    robots: dict[Path, Element] = {}
    for other in islice(_neighbours(path), MAX_NEIGHBOURS):
        with suppress(DescriptionError):
            robots[other] = parse_xml(read_text(other), other)
    includes = {other: _included_paths(robot) for other, robot in robots.items()}
    users: list[Path] = []
    folder = Finder(path.parent).folder
    found = [folder / path.name]
    while found:
        found = [other for other, included in includes.items() if _any_fits(found, included)]
        for other in found:
            del includes[other]
        users += [other for other in found if builds_something(robots[other])]
    return [user.name if user.parent == folder else str(user) for user in users]


def _included_paths(robot: Element) -> set[str]:
    """How the paths of the files that it includes end, with * for what xacro would work out."""
    paths = (e.attributes.get("filename", "") for e in robot.walk() if e.tag == "xacro:include")
    patterns = (re.sub(r"\$\{.*?\}|\$\(.*?\)", "*", path) for path in paths)
    ends = (re.sub(r"^.*(^|[/*.])/", "", pattern) for pattern in patterns)
    return {f"*/{end}" for end in ends if end != "*"}


def _any_fits(files: list[Path], patterns: set[str]) -> bool:
    return any(fnmatchcase(str(file), pattern) for file in files for pattern in patterns)


def _neighbours(path: Path) -> Iterator[Path]:
    """The other xacro files of its package, or of the folder above its own. Nearest first."""
    own = Finder(path.parent).own_folders()
    folders = list(own if declared_name(own[-1]) else own[:2])
    for folder in islice(folders, MAX_FOLDERS):  # it grows as it is read
        for entry in entries(folder):
            is_other = (folder, entry.name) != (own[0], path.name)
            if entry.name.lower().endswith(".xacro") and is_other and entry.is_file():
                yield Path(entry)
        if not is_shared(folder):
            folders += [inner for inner in subfolders(folder) if inner not in own]
