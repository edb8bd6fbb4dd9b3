"""Tells of what is in doubt in a file that can still be used."""

from __future__ import annotations

import warnings

from ulna.errors import DescriptionError, DescriptionWarning


def warn(reason: str, file: object, line: int | None = None) -> None:
    """Warns, with the file and the line given as an error gives them."""
    warnings.warn(str(DescriptionError(reason, file, line)), DescriptionWarning, stacklevel=2)
