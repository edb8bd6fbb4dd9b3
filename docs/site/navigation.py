"""Makes the site's navigation from the front page, so that the pages are listed only once."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1]


def sections() -> dict[str, list[tuple[str, str]]]:
    """Read each heading of the front page, with the title and file of each page linked under it."""
    _, *parts = re.split(r"^## (.*)\n", (DOCS / "index.md").read_text("utf-8"), flags=re.M)
    return {
        heading: re.findall(r"\[([^]]*)\]\(([\w/-]+\.md)\)", text)
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }


def toctree(entries: list[str], *options: str) -> str:
    """Write Sphinx's table of contents, as a block of MyST Markdown."""
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def sidebar() -> str:
    """Write the hidden tables of contents from which Sphinx makes the sidebar."""
    return "".join(
        toctree([f"{title} <{file}>" for title, file in pages], ":hidden:", f":caption: {heading}")
        for heading, pages in sections().items()
    )
