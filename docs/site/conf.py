"""Sphinx's settings for the manual's site. `make docs` builds it.

The pages are plain Markdown, so that they read well on GitHub too. What only Sphinx needs is added
here, as each page is read.
"""

import re
import sys
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer

import ulna

sys.path.insert(0, str(Path(__file__).parent))

import navigation
import reference
import signatures

project, release = "Ulna", ulna.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]

myst_heading_anchors = 4
myst_fence_as_directive = ["mermaid"]
highlight_language = "text"

# In a docstring, `name` is code, and becomes a link if that name has a page.
default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
maximum_signature_line_length = 90
python_use_unqualified_type_names = True

html_theme, html_title = "furo", "The Ulna manual"
html_show_copyright = html_copy_source = False


def _add_to_page(app: Any, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] += navigation.sidebar()
    elif name == "api":
        modules = [f"api/{module}" for module in reference.public_names()]
        source[0] += navigation.toctree(modules, ":maxdepth: 1")

    def unlink_folder(link: re.Match[str]) -> str:
        """A link to a file of the repository becomes a download, which a folder cannot be."""
        return link[1] if (navigation.DOCS / name).parent.joinpath(link[2]).is_dir() else link[0]

    source[0] = re.sub(r"\[([^]]*)\]\((\.\./[^)]*)\)", unlink_folder, source[0])


def _escape_docstring(app: Any, kind: str, name: str, value: Any, _: Any, lines: list[str]) -> None:
    lines[:] = reference.as_rst("\n".join(lines)).split("\n")


def _shorten_signature(app: Any, kind: str, name: str, value: Any, *_: Any) -> Any:
    return signatures.as_written(value) if callable(value) else None


def _skip_tuple_field(app: Any, kind: str, name: str, member: object, *_: Any) -> bool | None:
    """A named tuple's own docstring describes its fields. Python's gives only their numbers."""
    return True if str(member.__doc__).startswith("Alias for field number") else None


def setup(app: Any) -> None:
    """Generate the reference, and hook into Sphinx's reading of pages and docstrings."""
    reference.write(navigation.DOCS / "api")
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_to_page)
    app.connect("autodoc-process-docstring", _escape_docstring, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", _shorten_signature)
    app.connect("autodoc-skip-member", _skip_tuple_field)
