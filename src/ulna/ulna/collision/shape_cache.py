"""Keeps prepared shapes on disk, so that one process prepares each and the others read it.

The cache is only a saving. A file that is missing, damaged or cannot be written is made anew.
"""

from __future__ import annotations

import fcntl
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ulna.errors import DescriptionError
from ulna.formats.text import replacing

Arrays: TypeAlias = dict[str, Any]

VERSION = 2  # of the files, and of the way that they are made
MAX_BYTES = 2**30  # beyond this the oldest files are removed


def folder() -> Path:
    """`shapes` in the folder that ULNA_CACHE names, or else in `ulna` in the user's cache."""
    if own := os.environ.get("ULNA_CACHE"):
        return Path(own, "shapes")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ulna", "shapes")


def cached(digest: str, make: Callable[[], Arrays]) -> Arrays:
    """The arrays that are kept under this digest, or else those that `make` gives."""
    try:
        file = folder() / f"{VERSION}-{digest}.npz"
    except RuntimeError:  # the user has no home
        return make()
    if arrays := _read(file):
        return arrays
    with _turn(file):
        if arrays := _read(file):  # another process has made it meanwhile
            return arrays
        arrays = make()
        with suppress(DescriptionError, OSError):
            with replacing(file) as output:
                np.savez(output, **arrays)
            _prune(file.parent)
    return arrays


def _read(file: Path) -> Arrays | None:
    """A zip file has a checksum for each array, so damage does not go unnoticed."""
    try:
        with zipfile.ZipFile(file) as archive:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
            }
    except Exception:  # a damaged archive raises all sorts
        return None


@contextmanager
def _turn(file: Path) -> Iterator[None]:
    """Waits while another process makes this file. The nodes of a bring-up all start at once."""
    lock = file.with_suffix(".lock")
    with ExitStack() as stack:
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(lock.open("w")), fcntl.LOCK_EX)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def _prune(cache: Path) -> None:
    files = {file: file.stat() for file in cache.glob("*.npz")}
    total = 0
    for file in sorted(files, key=lambda file: -files[file].st_mtime):
        if (total := total + files[file].st_size) > MAX_BYTES:
            file.unlink()
