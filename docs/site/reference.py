"""Generates the API reference: a page for each public module, and one for each name in it."""

import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Container
from enum import Enum
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

SOURCE = Path(__file__).parents[2] / "src"
FIRST_MODULES = ("ulna", "ulna.geometry", "ulna.analysis", "ulna.dynamics")
# The page of `ulna` groups its many names by the part of the library that defines them.
TOPICS = {
    "Arms": "loading arm kinematics formats",
    "Descriptions": "model",
    "Inverse kinematics": "ik preferences",
    "Obstacles and collisions": "collision",
    "Planning": "motion trajectory",
    "Running an arm": "robot execution",
    "Jogging and force control": "control",
    "Dynamics and fitting": "dynamics fitting",
    "Errors": "errors",
}
OTHERS = "Other names"


class Entry(NamedTuple):
    """A public name.

    Attributes:
        module: The module to import it from.
        kind: "class", "exception", "function" or "data", as Sphinx's autodoc calls them.
        value: The object itself.
    """

    module: str
    name: str
    kind: str
    value: object

    @property
    def page(self) -> str:
        """Its page. The folder keeps `Accuracy` from `accuracy` on a disk that ignores case."""
        return f"{self.kind}/{self.module}.{self.name}"


def public_names() -> dict[str, list[Entry]]:
    """Find the entries of each public module, by the module's name."""
    exporting = [
        ".".join(path.relative_to(SOURCE).with_suffix("").parts[1:]).removesuffix(".__init__")
        for path in sorted(SOURCE.glob("*/ulna*/**/*.py"))
        if re.search(r"^__all__\b", path.read_text("utf-8"), re.M)
    ]
    found = {name: _entries(name) for name in dict.fromkeys([*FIRST_MODULES, *exporting])}
    found["ulna.plots"] = [
        entry
        for each in pkgutil.iter_modules(importlib.import_module("ulna.plots").__path__)
        for entry in _entries(f"ulna.plots.{each.name}")
        if entry.name.startswith(("plot_", "animate_"))
    ]
    return found


def pages() -> dict[str, str]:
    """Write the reference in reStructuredText: the text of each page, by its name."""
    modules, texts = public_names(), {}
    public = {_identity(entry) for entries in modules.values() for entry in entries}
    # An object that several modules export is described once, under the first of them.
    first: dict[object, Entry] = {}
    for module, entries in modules.items():
        for entry in entries:
            if first.setdefault(_identity(entry), entry) is entry:
                texts[entry.page] = _entry_page(entry, public)
        rows = [(entry, first[_identity(entry)]) for entry in entries]
        texts[module] = _module_page(module, rows)
    return texts


def write(folder: Path) -> None:
    """Bring the pages in a folder up to date. Those that are left alone need not be built again."""
    texts = {folder / f"{name}.rst": text for name, text in pages().items()}
    for stale in set(folder.rglob("*.rst")) - set(texts):
        stale.unlink()
    for path, text in texts.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")


def as_rst(text: str) -> str:
    """Escape what a docstring means plainly: the bars of a norm, and a letter after `code`."""
    parts = re.split(r"(`+[^`]+`+)", text)
    parts[::2] = [prose.replace("|", r"\|") for prose in parts[::2]]
    parts[2::2] = [re.sub(r"^(?=\w)", r"\\ ", prose) for prose in parts[2::2]]
    return "".join(parts)


def _entries(module_name: str) -> list[Entry]:
    module, entries = importlib.import_module(module_name), []
    for name in getattr(module, "__all__", None) or _own_functions(module):
        value = getattr(module, name)
        if isinstance(value, ModuleType) and callable(value):
            # A function that shares its module's name, such as `analysis.workspace`.
            value = inspect.unwrap(value)
        if not isinstance(value, ModuleType):
            entries.append(Entry(module_name, name, _kind(value), value))
    return entries


def _own_functions(module: ModuleType) -> list[str]:
    return [
        name
        for name, value in inspect.getmembers(module, inspect.isfunction)
        if value.__module__ == module.__name__ and not name.startswith("_")
    ]


def _kind(value: object) -> str:
    if inspect.isclass(value):
        return "exception" if issubclass(value, BaseException) else "class"
    return "function" if inspect.isroutine(value) else "data"


def _identity(entry: Entry) -> object:
    """Two constants may be one object by chance, as small integers are."""
    return entry.page if entry.kind == "data" else entry.value


def _heading(text: str, rule: str) -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def _entry_page(entry: Entry, public: Container[object]) -> str:
    module = entry.module
    if isinstance(getattr(importlib.import_module(module), entry.name), ModuleType):
        module = entry.value.__module__  # or autodoc would describe the module of the same name
    text = f":orphan:\n\n{_heading(f'{entry.module}.{entry.name}', '=')}"
    text += f".. currentmodule:: {module}\n\n"
    if entry.kind == "data":
        source = textwrap.indent(_definition(module, entry.name), " " * 6)
        return f"{text}.. py:data:: {entry.name}\n\n   .. code-block:: python\n\n{source}\n"
    # The brackets keep autodoc from working out a signature, which signatures.py gives instead.
    text += f".. auto{entry.kind}:: {entry.name}()\n"
    if isinstance(entry.value, type):
        # What a public base class has is on its own page, but people look for `fk` under `Arm`.
        elsewhere = [
            base.__name__
            for base in entry.value.__mro__[1:]
            if (base in public and entry.name != "Arm") or not base.__module__.startswith("ulna")
        ]
        text += "   :members:\n   :show-inheritance:\n"
        text += f"   :inherited-members: {', '.join(elsewhere)}\n"
        text += "   :undoc-members:\n" if issubclass(entry.value, Enum) else ""
    return text


def _definition(module: str, name: str) -> str:
    """Find the lines that define a constant or a type alias, with the comments above them."""
    source = inspect.getsource(importlib.import_module(module))
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and name in (each.name for each in node.names):
            return _definition(node.module or "", name)
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.col_offset == 0:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if name in re.findall(r"\w+", ast.unparse(target)):
                first = node.lineno - 1
                while lines[first - 1].startswith("#"):
                    first -= 1
                return "\n".join(lines[first : node.end_lineno])
    raise LookupError(f"{module} neither defines nor imports {name}")


def _module_page(module: str, rows: list[tuple[Entry, Entry]]) -> str:
    groups: dict[str, list[str]] = {title: [] for title in [*TOPICS, OTHERS]}
    for entry, described in rows:
        name = f"{entry.module}.{entry.name}".removeprefix(f"{module}.")
        link = f":doc:`{name} <{described.page}>`"
        groups[_topic(entry) if module == "ulna" else OTHERS].append(
            f"   * - {link}\n     - {as_rst(_summary(entry))}\n"
        )
    text = f"{_heading(module, '=')}.. automodule:: {module}\n\n"
    for title, lines in groups.items():
        if lines:
            text += _heading(title, "-") if module == "ulna" else ""
            text += f".. list-table::\n   :width: 100%\n   :widths: 1 3\n\n{''.join(lines)}\n"
    return text


def _topic(entry: Entry) -> str:
    part = getattr(entry.value, "__module__", "").removeprefix("ulna.").partition(".")[0]
    return next((title for title, parts in TOPICS.items() if part in parts.split()), OTHERS)


def _summary(entry: Entry) -> str:
    if entry.kind == "data":
        is_type = type(entry.value).__module__ in ("types", "typing")
        return "A type alias." if is_type else "A constant."
    return " ".join((inspect.getdoc(entry.value) or "").partition("\n\n")[0].split())
