"""Finds ROS packages and the files in them, with or without a ROS workspace."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


class Finder:
    """Looks in the sourced workspace, then ROS_PACKAGE_PATH, then in and above `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._packages: dict[str, Path | None] = {}

    def package(self, name: str) -> Path | None:
        if name not in self._packages:
            found = (place for place in self._candidates(name) if _exists(place))
            self._packages[name] = next(found, None)
        return self._packages[name]

    def file(self, address: str) -> Path | None:
        """The file at a `package://` or `file://` address, or at a plain path."""
        if address.startswith("package://"):
            name, _, rest = address.removeprefix("package://").partition("/")
            package = self.package(name)
            places = [package / rest] if package else []
        else:
            relative = address.removeprefix("file://").replace("\\", "/")
            places = [self.folder / relative, self.folder.parent / relative]
        return next((place.resolve() for place in places if _exists(place)), None)

    def _candidates(self, name: str) -> Iterator[Path]:
        for prefix in _folders("AMENT_PREFIX_PATH"):
            yield prefix / "share" / name
        for folder in (*_folders("ROS_PACKAGE_PATH"), self.folder, *self.folder.parents):
            if name in (folder.name, _declared_name(folder)):
                yield folder
            yield folder / name
            # A checkout's folder is often not called what its package is.
            if folder.name == "src":
                for manifest in (*folder.glob("*/package.xml"), *folder.glob("*/*/package.xml")):
                    if _declared_name(manifest.parent) == name:
                        yield manifest.parent


def _folders(variable: str) -> list[Path]:
    return [Path(part) for part in os.environ.get(variable, "").split(os.pathsep) if part]


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return False


def _declared_name(folder: Path) -> str | None:
    with suppress(OSError):
        manifest = (folder / "package.xml").read_text(errors="replace")
        if found := re.search(r"<name>\s*([^<\s]+)", manifest):
            return found[1]
    return None
