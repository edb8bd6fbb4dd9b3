"""Expands xacro. A xacro file is a program: load only those that you trust."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.dom import minidom

from ulna.errors import DescriptionError, InputError
from ulna.formats.packages import Finder
from ulna.formats.text import read_text
from ulna.formats.xml_tree import Element, parse_xml, without_declaration

_one_at_a_time = threading.Lock()  # xacro keeps its state in module variables


def expand_xacro(path: Path, arguments: Mapping[str, object]) -> str:
    """The XML that a xacro file gives with these arguments."""
    import xacro
    import xacro.substitution_args

    finder = Finder(path.parent)

    def find(package: str) -> str:
        if folder := finder.package(package):
            return str(folder)
        raise InputError(
            f"$(find {package}): no such package in the sourced workspace or near this file. "
            "Source its workspace, or add the folder that holds it to ROS_PACKAGE_PATH"
        )

    mappings = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in arguments.items()
    }
    with (
        _one_at_a_time,
        _replaced(xacro, "parse", _parse),
        _replaced(xacro.substitution_args, "_eval_find", find),
    ):
        try:
            return str(xacro.process_file(str(path), mappings=mappings).toxml())
        except Exception as error:
            raise _explained(error, xacro.filestack or [path]) from None


def without_xacro_tags(text: str, file: object) -> str:
    """The XML with every xacro tag taken out, and nothing expanded."""
    document = _document(text, file)
    for element in document.getElementsByTagName("*"):
        if element.prefix == "xacro" and element.parentNode:
            element.parentNode.removeChild(element)
    return document.toxml()


@contextmanager
def _replaced(module: Any, name: str, replacement: object) -> Iterator[None]:
    """xacro has no hooks for finding packages or for reading files."""
    original = getattr(module, name)
    setattr(module, name, replacement)
    try:
        yield
    finally:
        setattr(module, name, original)


def _parse(_: None, filename: str) -> minidom.Document:
    return _document(read_text(Path(filename)), filename)


def _document(text: str, file: object) -> minidom.Document:
    """ROS lets a prefix go undeclared, and minidom does not."""
    text = without_declaration(text)
    root = parse_xml(text, file)
    declared = {name.removeprefix("xmlns:") for name in root.attributes}
    missing = "".join(f' xmlns:{p}="{p}"' for p in sorted(_prefixes(root) - declared))
    text = re.sub(r"<!--.*?-->", "", text, flags=re.DOTALL)
    return minidom.parseString(text.replace(f"<{root.tag}", f"<{root.tag}{missing}", 1))


def _prefixes(element: Element) -> set[str]:
    own = {name.split(":")[0] for name in (element.tag, *element.attributes) if ":" in name}
    return own.union(*map(_prefixes, element.children)) - {"xml", "xmlns"}


def _explained(error: Exception, files: Sequence[object]) -> DescriptionError:
    """`files` are those being read, each included by the one before."""
    file, cause = files[-1], error
    while isinstance(inner := getattr(cause, "exc", None), Exception):
        cause = inner
    if isinstance(cause, DescriptionError):
        if cause.line is None and len(files) > 1:
            return DescriptionError(f"includes {cause.file}, which {cause.reason}", files[-2])
        return cause
    if type(cause).__name__ == "ArgException":
        return DescriptionError(f"the xacro argument '{cause}' needs a value", file)
    reason = cause if isinstance(cause, InputError) else " ".join(str(error).split())
    return DescriptionError(f"xacro: {reason}", file)
