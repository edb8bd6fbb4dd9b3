"""Makes figures, and shows or saves them."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from ulna.errors import InputError
from ulna.extras import require
from ulna.formats.text import replacing

INK, ACCENT, GOOD, BAD = "#34495e", "#e67e22", "#2e9e5b", "#d0392b"
SAND = "#a68a5b"


def new_figure(width: float, height: float) -> Any:
    """Make a Matplotlib figure of this size in inches, or raise `MissingExtraError`."""
    return require("matplotlib.pyplot", "plotting").figure(
        figsize=(width, height), layout="constrained"
    )


def label(name: str) -> str:
    """Escape a name, so that it is neither read as a formula nor hidden from a legend."""
    return name.replace("$", r"\$").lstrip("_")


def finish(figure: Any, path: str, fallback: str) -> None:
    """Save a figure at `path`, or without one show it in a window.

    With neither a path nor a screen, it is saved under a new name like `fallback`.
    """
    pyplot = require("matplotlib.pyplot", "plotting")
    if not path and figure.canvas.required_interactive_framework:
        pyplot.show()
        return
    file = Path(path) if path else unused(fallback)
    kind, kinds = file.suffix[1:].lower() or "png", figure.canvas.get_supported_filetypes()
    if kind not in kinds:
        raise InputError(f"a picture's name must end in one of {', '.join(kinds)}, not {kind}")
    with replacing(file) as stream:
        figure.savefig(stream, format=kind, dpi=110)
    pyplot.close(figure)
    print(f"Saved the picture as {file}.", file=sys.stderr)


def unused(name: str) -> Path:
    """Number a file's name until it is new, for one that nobody chose must replace nothing."""
    first = path = Path(name)
    count = 1
    while path.exists():
        count += 1
        path = first.with_stem(f"{first.stem}-{count}")
    return path
