"""XML with line numbers, read as leniently as ROS reads it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ulna.errors import DescriptionError
from ulna.formats.text import MAX_NESTING


@dataclass
class Element:
    """One element of an XML document, with the line that it starts on."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)

    def all(self, tag: str) -> list[Element]:
        """The children that have this tag, in their order."""
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> Element | None:
        """The first child that has this tag, or None."""
        return next((child for child in self.children if child.tag == tag), None)

    def walk(self) -> Iterator[Element]:
        """Itself and all inside it, in the order of the file."""
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def is_xacro(self) -> bool:
        """Whether its tag is one of xacro's."""
        return self.tag.startswith("xacro:")

    def uses_prefix(self, prefix: str) -> bool:
        """Whether its own tag, or that of any element inside it, starts with `prefix`."""
        return any(element.tag.startswith(prefix) for element in self.walk())


def without_declaration(text: str) -> str:
    """The text without its XML declaration, and with its lines still in their places.

    The text is decoded already, and a declaration is an error unless it comes very first.
    """
    return re.sub(r"<\?xml\s[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text, count=1)


def parse_xml(text: str, file: object) -> Element:
    """The top element of an XML text. `file` names it in errors.

    Raises:
        DescriptionError: The XML is malformed, is nested too deeply, or declares an entity.
    """
    parser = expat.ParserCreate()  # without namespaces, so a prefix need not be declared
    stack = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_NESTING:
            reason = f"elements are nested deeper than the limit of {MAX_NESTING}"
            raise DescriptionError(reason, file, parser.CurrentLineNumber)
        element = Element(tag, attributes, parser.CurrentLineNumber)
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        reason = f"declares the XML entity {name!r}; use a xacro property in its place"
        raise DescriptionError(reason, file, parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        inside = f", inside <{stack[-1].tag}> from line {stack[-1].line}" if len(stack) > 1 else ""
        reason = f"broken XML: {expat.ErrorString(error.code)}{inside}"
        raise DescriptionError(reason, file, error.lineno) from None
    return stack[0].children[0]
