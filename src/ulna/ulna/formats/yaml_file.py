"""YAML with line numbers, and the version that each of Ulna's own formats carries."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.formats.text import MAX_NESTING, located, read_text

MAX_VALUES = 1_000_000


class Section(dict[str, Any]):
    """A mapping that knows where it stands. Its scalars are all text, exactly as written.

    YAML's own typing would read `010` as 8, `1e-3` as text and a joint called `no` as false.
    """

    def __init__(self, file: object, line: int) -> None:
        super().__init__()
        self.file, self.line = file, line
        self.lines: dict[str, int] = {}

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Gives the errors that are raised inside it this key's file, line and name."""
        with located(self.file, self.lines.get(key, self.line), key):
            yield

    def allow(self, keys: Collection[str]) -> None:
        """Raises a DescriptionError, with its line, for the first key that is not among `keys`."""
        for key in self:
            if key not in keys:
                with located(self.file, self.lines[key]):
                    raise UnknownNameError("key", key, keys)

    def section(self, key: str) -> Section:
        """The mapping under a key, empty if the key is absent."""
        value = self.get(key) or Section(self.file, self.lines.get(key, self.line))
        if not isinstance(value, Section):
            with self.at(key):
                raise InputError("must hold `name: value` pairs")
        return value

    def text(self, key: str) -> str | None:
        """The single value under a key, or None if that is absent or empty.

        Raises:
            DescriptionError: The key holds a list or a mapping.
        """
        value = self.get(key)
        if not isinstance(value, str | None):
            with self.at(key):
                raise InputError("must be a single value")
        return value or None

    def check_version(self, newest: int) -> None:
        """Refuses a file whose version is above `newest`. One that states none is of version 1."""
        version = self.text("version") or "1"
        if version.removesuffix(".0") not in map(str, range(1, newest + 1)):
            with self.at("version"):
                raise InputError(f"this Ulna reads up to version {newest}, not {version}")


def read_yaml(path: Path) -> Section:
    """The mapping at the top of a file."""
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path) -> Section:
    """The mapping at the top of a YAML text. `path` is what errors call it."""
    import yaml

    # Events, not a tree: nesting is refused before it can overflow a stack.
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    try:
        document = _Builder(path, events).document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = (
            getattr(error, "problem", None) or f"{str(error).splitlines()[0]}. Save it as UTF-8"
        )
        if mark and re.match(r" *\t", "".join(text.splitlines()[mark.line :][:1])):
            problem = "this line is indented with a tab. Use spaces"
        raise DescriptionError(f"broken YAML: {problem}", path, mark and mark.line + 1) from None
    if not isinstance(document, Section):
        raise DescriptionError("must hold `name: value` pairs at the top", path)
    return document


class _Builder:
    def __init__(self, file: Path, events: Iterator[Any]) -> None:
        self.file, self.events, self.count = file, events, 0
        self.anchors: dict[str, Any] = {}

    def document(self) -> Any:
        documents = [
            self._value(next(self.events), 0)
            for event in self.events
            if type(event).__name__ == "DocumentStartEvent"
        ]
        documents = [document for document in documents if document]
        if len(documents) > 1:
            raise DescriptionError("holds more than one YAML document", self.file)
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        kind, line = type(event).__name__, event.start_mark.line + 1
        self.count += 1
        if depth > MAX_NESTING or self.count > MAX_VALUES:
            reason = f"is past the limits of {MAX_NESTING} levels and {MAX_VALUES} values"
            raise DescriptionError(reason, self.file, line)
        if kind == "AliasEvent":
            if event.anchor not in self.anchors:
                raise DescriptionError(f"nothing is called &{event.anchor}", self.file, line)
            value, size = self.anchors[event.anchor]
            self.count += size
            return value
        before = self.count
        if kind == "ScalarEvent":
            value = "" if not event.style and event.value in ("~", "null") else event.value
        elif kind == "SequenceStartEvent":
            value = [self._value(item, depth + 1) for item in self._until("SequenceEndEvent")]
        else:
            value = self._mapping(line, depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def _mapping(self, line: int, depth: int) -> Section:
        section = Section(self.file, line)
        for event in self._until("MappingEndEvent"):
            key, line = self._value(event, depth + 1), event.start_mark.line + 1
            if not isinstance(key, str) or key in section:
                raise DescriptionError(f"the key {key!r} is repeated or no name", self.file, line)
            section[key], section.lines[key] = self._value(next(self.events), depth + 1), line
        merged = section.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, Section):
                raise DescriptionError("<< must name a mapping", self.file, section.lines["<<"])
            for key in other.keys() - section.keys():
                section[key], section.lines[key] = other[key], other.lines[key]
        return section

    def _until(self, end: str) -> Iterator[Any]:
        while type(event := next(self.events)).__name__ != end:
            yield event
