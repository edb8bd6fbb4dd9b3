"""Finds ROS packages and the files in them, with or without a ROS workspace."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ulna.errors import InputError, listed

MAX_FOLDERS = 2000  # looked into by one search
MAX_ENTRIES = 10_000  # read from one folder
_NOT_SOURCES = ("build", "install", "log", "devel", "node_modules", "__pycache__", "venv")


class Finder:
    """Finds ROS packages, and the files in them.

    Looks in the sourced workspace, then ROS_PACKAGE_PATH, then in, above and beside `folder`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.normpath(folder.absolute()))
        self._packages: dict[str, Path | None] = {}
        self._searched: dict[tuple[Path, int], list[tuple[str, Path]]] = {}
        self._folders_left = MAX_FOLDERS

    def package(self, name: str) -> Path | None:
        """A package's folder. It raises InputError if the nearest are two of that name."""
        if name not in self._packages:
            evident = (place for place in self._evident_places(name) if is_folder(place))
            self._packages[name] = next(evident, None) or self._by_manifest(name)
        return self._packages[name]

    def file(self, address: str) -> Path | None:
        """The file at a `package://` or `file://` address, or at a plain path."""
        if address.startswith("package://"):
            name, _, rest = address.removeprefix("package://").partition("/")
            package = self.package(name) if name else None
            places = [package / rest.lstrip("/")] if package else []
        else:
            relative = address.removeprefix("file://").replace("\\", "/")
            places = [self.folder / relative, self.folder.parent / relative]
        return next((place.resolve() for place in places if _exists(place)), None)

    def own_folders(self) -> list[Path]:
        """`folder` and those above it: up to its package's, or two if it is in no package."""
        above = [self.folder]
        for folder in self.folder.parents:
            if declared_name(above[-1]) or is_shared(folder):
                break
            above.append(folder)
        return above if declared_name(above[-1]) else above[:3]

    def _evident_places(self, name: str) -> Iterator[Path]:
        for prefix in _folders("AMENT_PREFIX_PATH"):
            yield prefix / "share" / name
        for folder in (*_folders("ROS_PACKAGE_PATH"), self.folder, *self.folder.parents):
            if declared_name(folder) == name:
                yield folder
            # A repository is often called after a package in it, and so is an install prefix.
            for inner in (folder / name, folder / name / name, folder / name / "share" / name):
                if declared_name(inner) == name:
                    yield inner
            if folder.name == name:
                yield folder
            yield folder / name

    def _by_manifest(self, name: str) -> Path | None:
        """A checkout's folder is often not called what its package is."""
        for top, depth in self._neighbourhoods():
            if (top, depth) not in self._searched:
                self._searched[top, depth] = list(self._packages_below(top, depth))
            found = {path.resolve() for known, path in self._searched[top, depth] if known == name}
            if len(found) > 1:
                raise InputError(
                    f"several packages are called {name}: {listed(sorted(map(str, found)))}. "
                    "Source the right one's workspace, or add its folder to ROS_PACKAGE_PATH"
                )
            if found:
                return found.pop()
        return None

    def _neighbourhoods(self) -> Iterator[tuple[Path, int]]:
        """Folders to search, nearest first, each with how many levels down."""
        for folder in _folders("ROS_PACKAGE_PATH"):
            yield folder, 4
        own = self.own_folders()
        # Two above a package are its repository, and the folder that holds the clones.
        nearby = len(own) + 2 if declared_name(own[-1]) else 4
        for height, folder in enumerate((self.folder, *self.folder.parents)):
            if is_shared(folder):
                if height < nearby and folder == _home():
                    yield folder, 1
                return
            if folder.name == "src" or _exists(folder / ".git"):
                yield folder, 4
            elif height < nearby:
                yield folder, 2

    def _packages_below(self, top: Path, depth: int) -> Iterator[tuple[str, Path]]:
        level = [top]
        for _ in range(depth):
            inside, level = (folder for parent in level for folder in subfolders(parent)), []
            for folder in islice(inside, self._folders_left):
                self._folders_left -= 1
                if folder.name in _NOT_SOURCES or _exists(folder / "COLCON_IGNORE"):
                    continue
                if name := declared_name(folder):
                    yield name, folder
                else:
                    level.append(folder)


def entries(folder: Path) -> list[os.DirEntry[str]]:
    """What a folder holds, but for what is hidden. None, if it cannot be read."""
    with suppress(OSError, ValueError), os.scandir(folder) as found:
        shown = (entry for entry in islice(found, MAX_ENTRIES) if not entry.name.startswith("."))
        return sorted(shown, key=lambda entry: entry.name)
    return []


def subfolders(folder: Path) -> list[Path]:
    """The folders among a folder's entries."""
    return [Path(entry) for entry in entries(folder) if is_folder(entry)]


def is_folder(path: Path | os.DirEntry[str]) -> bool:
    """Whether a path is a folder. It is false too where that cannot be told."""
    with suppress(OSError):
        return path.is_dir()
    return False


def is_shared(folder: Path) -> bool:
    """Whether it holds unrelated things, as a home folder, /tmp and all above them do."""
    shared = (_home(), Path(tempfile.gettempdir()))
    return len(folder.parts) == 1 or any(place.is_relative_to(folder) for place in shared)


def declared_name(folder: Path) -> str | None:
    """The name in a folder's package.xml, if it has one."""
    manifest = folder / "package.xml"
    with suppress(OSError, ValueError):
        if manifest.is_file():
            with manifest.open(errors="replace") as file:
                text = re.sub(r"<!--.*?(-->|\Z)", "", file.read(2**16), flags=re.DOTALL)
            if found := re.search(r"<name>\s*([^<\s]+)", text):
                return found[1]
    return None


def _home() -> Path:
    return Path(os.path.expanduser("~"))  # noqa: PTH111 (Path raises for a user with no home)


def _folders(variable: str) -> list[Path]:
    return [Path(part) for part in os.environ.get(variable, "").split(os.pathsep) if part]


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return False
