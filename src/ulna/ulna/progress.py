"""A progress bar for work that turns out to be slow, shown only on a terminal."""

from __future__ import annotations

from typing import Any


def progress_bar(total: int, doing: str) -> Any:
    """A tqdm bar for `total` units of work, labelled `doing`, to be used in a `with` block."""
    from tqdm import tqdm

    return tqdm(
        total=total, desc=doing, unit="", unit_scale=True, delay=0.1, disable=None, leave=False
    )
