"""The ways in which a goal's life waits. Each is a generator that yields once for each tick."""

from __future__ import annotations

from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any, TypeAlias, TypeVar

from ulna.execution.arrival import JointFeed
from ulna.execution.joints import MeasuredJoints
from ulna.execution.move import Move, MoveEnded
from ulna.execution.progress import Settling, distance, tolerance_scale
from ulna.execution.tenure import Tenure
from ulna.statuses import MoveStatus

T = TypeVar("T")
Waits: TypeAlias = Generator[None, None, T]  # gives a T, after some ticks
# Runs slow work beside the ticks, as `concurrent.futures.Executor.submit` does.
Submit: TypeAlias = Callable[[Callable[[], Any]], Future[Any]]


def pause(move: Move) -> Waits[None]:
    """Waits for the next tick, and raises if the move is to end."""
    yield
    endings = (move.interruption, *(tenure.ending for tenure in move.tenures))
    if ending := next(filter(None, endings), None):
        raise MoveEnded(ending)


def work(move: Move, submit: Submit, job: Callable[[], T]) -> Waits[T]:
    """Waits for a slow job, and gives its result."""
    future = submit(job)
    try:
        while not future.done():
            yield from pause(move)
    finally:
        future.cancel()
    if move.interruption:
        raise MoveEnded(move.interruption)
    result: T = future.result()
    return result


def rest(joints: MeasuredJoints, tenure: Tenure) -> Waits[None]:
    """Returns once the joints of a tenure that was ended rest, or belong to another."""
    while not (tenure.over or tenure.unseen):
        yield
    if tenure.unseen or (
        tenure.ending and tenure.ending.status in (MoveStatus.DISPLACED, MoveStatus.SILENT)
    ):
        return
    feed = JointFeed(joints, tenure.names)
    scale = tolerance_scale(joints.arm, tenure.names)
    settling, held = Settling(feed.clock), tenure.position
    try:
        while not settling.settled(distance(held, joints.last(tenure.names), scale)):
            yield
            feed.news()
    except MoveEnded:
        return  # the commands rest, and there is no more to be learned
