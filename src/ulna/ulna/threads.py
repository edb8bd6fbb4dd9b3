"""Shares a batch among threads. The native loops release the GIL."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TypeVar

from ulna.values import as_count

T = TypeVar("T")


def in_chunks(work: Callable[[slice], T], count: int, chunk: int, threads: int | None) -> list[T]:
    """Calls `work` on slices of `range(count)`. Ctrl-C takes effect between chunks."""
    allowed = None if threads is None else as_count(threads, "threads")
    parts = [slice(start, start + chunk) for start in range(0, count, chunk)]
    if len(parts) < 2 or allowed == 1:
        return [work(part) for part in parts]

    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(allowed or _cores()) as pool:
        return list(pool.map(work, parts))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
