"""Reads a text file however it was saved, and writes a file without risking the old one."""

from __future__ import annotations

import codecs
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ulna.errors import DescriptionError, InputError

MAX_FILE_BYTES = 32 * 2**20
MAX_NESTING = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise DescriptionError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > MAX_FILE_BYTES:
        raise DescriptionError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", path)
    text = _decode(data).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DescriptionError("is not a text file. Save a spreadsheet as CSV first", path)
    if not text.strip():
        raise DescriptionError("is empty", path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    # UTF-16 without a mark shows as a zero in nearly every other byte.
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[0::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            encodings.append(encoding)
    # UTF-8 goes before a declaration: other bytes are seldom valid UTF-8, and editors do not
    # update the declaration when they save.
    encodings.append("utf-8")
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data):
        encodings.append(declared[1].decode())
    for encoding in (*encodings, "cp1252"):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return data.decode("latin-1")


@contextmanager
def replacing(path: str | os.PathLike[str], durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole.

    A `durable` one is on the disk by then, so that not even a power cut loses both.
    """
    final = Path(path).expanduser().resolve()
    in_place = final.exists() and not final.is_file()  # such as a pipe
    draft = final if in_place else final.with_name(f".{final.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            if durable and not in_place:
                file.flush()
                os.fsync(file.fileno())
        if not in_place:
            draft.replace(final)
    except OSError as error:
        raise DescriptionError(f"cannot be written: {error.strerror}", path) from None
    finally:
        if not in_place:
            with suppress(OSError):
                draft.unlink()


def back_up(path: Path) -> Path | None:
    """Copies it, if it is there, to the first free name of NAME.1.bak, NAME.2.bak and so on."""
    if not path.is_file():
        return None
    names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    try:
        old = path.read_bytes()
        with backup.open("xb") as file:
            file.write(old)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise DescriptionError(f"cannot be backed up: {error.strerror}", path) from None
    return backup


@contextmanager
def located(file: object, line: int | None = None, subject: str = "") -> Iterator[None]:
    """Adds a place to the errors raised inside, where they do not have one."""
    try:
        yield
    except InputError as error:
        raise DescriptionError(
            f"{subject}: {error}" if subject else str(error), file, line
        ) from None
    except DescriptionError as error:
        if error.file in (None, file):
            error.file, error.line = file, error.line or line
        raise


@contextmanager
def located_by_joint(file: object, lines: dict[str, int]) -> Iterator[None]:
    """Adds the line of the joint at fault to the errors that a model raises."""
    try:
        with located(file):
            yield
    except DescriptionError as error:
        error.line = error.line or lines.get(error.part or "")
        raise
