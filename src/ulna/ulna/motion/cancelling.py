"""Lets a caller cut planning short."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias, TypeVar

from ulna.motion.refusals import Refusal
from ulna.statuses import PlanStatus

# Asked now and then; planning ends when it answers true.
Cancelled: TypeAlias = Callable[[], object] | None

T = TypeVar("T")


def poll(cancelled: Cancelled) -> None:
    """Raises a `Refusal` if the caller has cancelled."""
    if cancelled and cancelled():
        raise Refusal(PlanStatus.CANCELLED, "planning was cancelled")


def polled(items: Iterable[T], cancelled: Cancelled, every: int) -> Iterator[T]:
    """The items, with a `poll` after each `every` of them."""
    for count, item in enumerate(items, start=1):
        yield item
        if count % every == 0:
            poll(cancelled)
