"""Imports what only some features need."""

from __future__ import annotations

import importlib
import sys
import traceback
from typing import Any

from ulna.errors import MissingExtraError

_PIP_NAMES = {"serial": "pyserial"}  # `pip install serial` gives another package


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or raise a `MissingExtraError` that says what to install.

    `purpose` names the feature that needs it, such as "plotting".
    """
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:
        # Under NumPy 2, packages made for NumPy 1 raise AttributeError and ValueError as well.
        if isinstance(error, ModuleNotFoundError) and error.name in (package, module):
            problem = f"is not installed: pip install {_PIP_NAMES.get(package, package)}"
        else:
            broken = _pip_name(_failing_package(error) or package)
            problem = f"fails to import ({error}): pip install --upgrade {broken}"
        raise MissingExtraError(f"{purpose} needs {package}, which {problem}") from error


def _failing_package(error: Exception) -> str | None:
    """The innermost package that was being imported, which may be a dependency's dependency."""
    importing = [
        frame.f_globals.get("__name__", "").partition(".")[0]
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    installed = [name for name in importing if name not in sys.stdlib_module_names]
    return installed[-1] if installed else None


def _pip_name(package: str) -> str:
    """What pip calls a package: `PIL` is installed as `pillow`."""
    from importlib import metadata  # It is slow to import, and needed only after a failure.

    return metadata.packages_distributions().get(package, [package])[0]
