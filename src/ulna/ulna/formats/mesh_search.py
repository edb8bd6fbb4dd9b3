"""Finds a description's meshes, even after its folder was renamed or left its author's machine."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ulna.errors import InputError
from ulna.formats.doubts import warn
from ulna.formats.packages import Finder, declared_name, entries, is_folder, is_shared

MAX_PARTS = 32  # of an address, counted from its end


class _Match(NamedTuple):
    """`loose` says that little more than the file's name speaks for it."""

    path: Path
    loose: bool = False


def find_meshes(addresses: Iterable[str], folder: Path, file: object) -> dict[str, Path]:
    """The file of each address that can be found from `folder`. `file` is named in warnings."""
    search = _Search(Finder(folder))
    stated = {address: search.as_stated(address) for address in dict.fromkeys(addresses)}
    found = {address: path for address, path in stated.items() if path}

    # If the description's folder goes by one package's name, it is not another one renamed.
    top = search.roots[-1].resolve()
    own = {_package(address) for address, path in found.items() if path.is_relative_to(top)} - {""}
    guesses: dict[str, _Match] = {}
    for address in (address for address in stated if address not in found):
        is_foreign = bool(own) and _package(address) not in {*own, ""}
        if match := search.moved(_parts(address), is_foreign):
            guesses[address] = match

    # An arm and its gripper may each have a base_link.stl. One file cannot be both.
    claims: dict[Path, set[str]] = defaultdict(set)
    for address, path in (*found.items(), *((a, match.path) for a, match in guesses.items())):
        claims[path].add("/".join(_parts(address)).lower())
    guesses = {address: match for address, match in guesses.items() if len(claims[match.path]) == 1}

    if loose := [address for address, match in guesses.items() if match.loose]:
        also = f", and likewise for {len(loose) - 1} more" if loose[1:] else ""
        warn(f"there is no {loose[0]}, so {guesses[loose[0]].path} is taken{also}", file)
    return found | {address: match.path for address, match in guesses.items()}


def _package(address: str) -> str:
    """The package that an address names, or nothing."""
    named = re.match(r"(?:package|model)://([^/\\]+)", address)
    return named[1] if named else ""


def _parts(address: str) -> list[str]:
    """The folders and the file's name. A package counts as a folder."""
    plain = re.sub(r"\$\(find\s+([^\s)]+)\s*\)", r"\1", unquote(address.strip()))
    parts = re.split(r"[/\\]+", re.sub(r"^\w+:", "", plain))
    return [part for part in parts if part not in ("", ".", "..")][-MAX_PARTS:]


def _has_role(folders: Iterable[str]) -> bool:
    """Visual and collision meshes often share their names, and differ only by such a folder."""
    role = r"(mesh(es)?[_-])?(visual|collision)s?([_-]mesh(es)?)?"
    return any(re.fullmatch(role, folder.lower()) for folder in folders)


class _Search:
    def __init__(self, finder: Finder) -> None:
        self.finder, self.roots = finder, finder.own_folders()
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def as_stated(self, address: str) -> Path | None:
        """The file where the address says that it is."""
        with suppress(InputError):  # several packages of that name
            path = self.finder.file(address)
            return path if path and not is_folder(path) else None
        return None

    def moved(self, parts: Sequence[str], is_foreign: bool) -> _Match | None:
        """The file whose path ends most as the address does, unless that is two files."""
        for places, tail, loose in self._guesses(parts, is_foreign):
            paths = {path.resolve() for place in places for path in self._below(place, tail)}
            if paths:
                return _Match(paths.pop(), loose) if len(paths) == 1 else None
        return None

    def _guesses(
        self, parts: Sequence[str], is_foreign: bool
    ) -> Iterator[tuple[list[Path], Sequence[str], bool]]:
        """Folders to look in, the path to look for, and if that would be loose. Best first."""
        if not parts:
            return
        # A package that is named along the way, as in a path into its author's install space.
        for index, name in enumerate(parts[:-1]):
            with suppress(InputError):
                package = self.finder.package(name)
                if package and (index == 0 or declared_name(package) == name):
                    yield [package], parts[index + 1 :], False
        # The address's end, in the description's own folders.
        for start in range(1 if is_foreign else len(parts)):
            if _has_role(parts[:start]):
                break
            # As package://arm/base.stl, a name alone is the whole path within its package.
            loose = start == len(parts) - 1 > 1
            for root in self.roots[:1] if loose else self.roots:
                yield [root], parts[start:], loose
        # An address that leaves out the start of the path, as `visual/base.dae` does.
        for root in self.roots[:2]:
            for meshes in self._listing(root).get("meshes", []):
                inside = [path for paths in self._listing(meshes).values() for path in paths]
                yield [meshes], parts, False
                if len(parts) == 2 and not (is_foreign or _has_role(parts[:1])):
                    yield [meshes], parts[1:], True  # as in package://arm/base.stl
                yield [p for p in inside if is_folder(p) and not _has_role([p.name])], parts, True
        # A copy without its package.xml does not show how far up its package began.
        if len(parts) > 2 and not (is_foreign or declared_name(self.roots[-1])):
            for folder in takewhile(lambda above: not is_shared(above), self.roots[-1].parents):
                yield [folder], parts[1:], True

    def _below(self, folder: Path, parts: Sequence[str]) -> list[Path]:
        """The files at a relative path. Letter case counts only where it tells two apart."""
        places = [folder]
        for part in parts:
            alike = [path for p in places for path in self._listing(p).get(part.lower(), [])]
            places = [path for path in alike if path.name == part] or alike
        return [path for path in places if os.path.isfile(path)]  # noqa: PTH113 (it never raises)

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._listings:
            self._listings[folder] = defaultdict(list)
            for entry in entries(folder):
                self._listings[folder][entry.name.lower()].append(Path(entry))
        return self._listings[folder]
