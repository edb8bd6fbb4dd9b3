"""Imports what only some features need."""

from __future__ import annotations

import importlib
from typing import Any

from ulna.errors import MissingExtraError


def require(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        missing = isinstance(error, ModuleNotFoundError) and error.name in (package, module)
        state = "is not installed" if missing else f"fails to import ({error})"
        reason = f"{purpose} needs {package}, which {state}: pip install {package}"
        raise MissingExtraError(reason) from None
