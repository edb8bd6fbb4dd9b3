"""Moves that have been started, to be watched, waited for or cancelled."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from ulna.errors import MoveError
from ulna.execution.move import SUCCESSES
from ulna.execution.protocol import CANCELLED, Ending
from ulna.robot.connection import CLOSING_TIME, Connection, Request, Ticket
from ulna.statuses import MoveStatus

# Refusals of a plan that another way of doing the same job may escape.
_WORTH_ANOTHER_TRY = (
    MoveStatus.COLLISION,
    MoveStatus.OUT_OF_REACH,
    MoveStatus.JOINT_LIMITS,
    MoveStatus.SINGULARITY,
    MoveStatus.NOT_CONVERGED,
    MoveStatus.OVERLOADED,
)
_DISPLACED = Ending(MoveStatus.DISPLACED, "a newer command took its place")


class Motion:
    """A move that a robot has begun, as `Robot.move` and its like return it.

    With `wait=False` the arm is still on its way, and this is how to watch it, wait for it or
    cancel it.
    """

    def __init__(self, connection: Connection, requests: Sequence[Request], robot: object) -> None:
        """`requests` are ways to do one job, of which the first that has a plan is carried out."""
        self._connection = connection
        self._robot = robot  # which must not be collected, and so closed, while the arm moves
        self._untried = deque(Ticket(connection.prepare(each), self._ended) for each in requests)
        self._ticket = self._first = self._untried.popleft()
        self._outcome: Ending | None = None
        self._withdrawal: Ending | None = None  # why the script no longer wants it
        self._reported = False  # its failure has been raised
        self._successors: list[Callable[[], None]] = []

    def __repr__(self) -> str:
        return f"<Motion: {self.message or f'{self.progress:.0%} done'}>"

    @property
    def done(self) -> bool:
        """Whether it has ended. The arm then rests, or has been taken by another."""
        return self._outcome is not None

    @property
    def progress(self) -> float:
        """How far the arm has got, from 0 to 1 by the plan's time."""
        return self._ticket.progress

    @property
    def status(self) -> MoveStatus:
        """How it ended: "arrived", "holding" or the status of a `MoveError`.

        Empty until it is done.
        """
        return self._outcome.status if self._outcome else MoveStatus.NONE

    @property
    def message(self) -> str:
        """How it ended, in a sentence. Empty until it is done."""
        return self._outcome.message if self._outcome else ""

    @property
    def duration(self) -> float:
        """The seconds that its plan lasts, once it is done. A slow arm takes longer."""
        return self._ticket.duration

    def wait(self, timeout: float | None = None) -> bool:
        """Returns True once the arm has arrived, or False if `timeout` seconds pass first.

        Ctrl-C meanwhile brakes the arm before it is raised.

        Raises:
            MoveError: It failed, or was cancelled.
        """
        self._connection.wait(lambda: self.done, math.inf if timeout is None else timeout)
        if (outcome := self._outcome) and outcome.status not in SUCCESSES:
            self._reported = True
            raise MoveError(*outcome)
        return outcome is not None

    def cancel(self) -> None:
        """Brakes the arm on its path, and returns once it rests. It stays enabled."""
        self._withdraw(CANCELLED)
        self._connection.wait(lambda: self.done or self._connection.over, CLOSING_TIME)
        self._reported = True

    def _withdraw(self, why: Ending) -> None:
        self._withdrawal = self._withdrawal or why
        self._connection.post(lambda: self._connection.cancel(self._ticket))

    def _overlooked_failure(self) -> Ending | None:
        """Its failure, once, if the script has neither asked for that nor been told of it."""
        outcome = self._outcome
        if not outcome or outcome.status in SUCCESSES or outcome == self._withdrawal:
            return None
        told, self._reported = self._reported, True
        reason = f"the move before this one failed: {outcome.message}"
        return None if told else Ending(outcome.status, reason)

    # The rest runs on the connection's thread.

    def _start_after(self, earlier: Sequence[Motion]) -> None:
        if braking := next((motion for motion in earlier if not motion.done), None):
            braking._successors.append(partial(self._start_after, earlier))
            return
        failures = filter(None, (motion._overlooked_failure() for motion in earlier))
        if ending := self._withdrawal or next(failures, None):
            self._finish(ending)
        else:
            self._connection.start(self._ticket)

    def _ended(self, ticket: Ticket) -> None:
        assert ticket.outcome
        status = ticket.outcome.status
        was_refused = not ticket.duration and status in _WORTH_ANOTHER_TRY
        if self._withdrawal and (
            was_refused
            or status in (MoveStatus.CANCELLED, MoveStatus.DISPLACED, MoveStatus.DISABLED)
        ):
            self._finish(self._withdrawal)
        elif was_refused and self._untried:
            self._ticket = self._untried.popleft()
            self._connection.start(self._ticket)
        else:
            self._finish((was_refused and self._first.outcome) or ticket.outcome)

    def _finish(self, outcome: Ending) -> None:
        self._outcome, self._robot = outcome, None
        while self._successors:
            self._successors.pop(0)()


class Motions:
    """All the moves that one robot has started.

    The arm has one at a time, and so have its grippers.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection, self._lock = connection, threading.Lock()
        self._of_arm: dict[Motion, bool] = {}
        connection.on_interrupt = self._cancel_all

    @property
    def idle(self) -> bool:
        """Whether all are done."""
        return all(motion.done for motion in list(self._of_arm))

    def begin(self, motion: Motion, of_arm: bool) -> None:
        """Sends it off, once any that it replaces has braked."""
        with self._lock:
            earlier = self._make_way(of_arm)
            self._of_arm[motion] = of_arm
            self._connection.post(partial(motion._start_after, earlier))

    def make_way(self, of_arm: bool) -> None:
        """Brakes the arm's motion, or the grippers', for a stream."""
        with self._lock:
            self._make_way(of_arm)

    def withdraw_all(self, why: Ending) -> None:
        """Brakes every one, and returns at once."""
        for motion in list(self._of_arm):
            motion._withdraw(why)

    @contextmanager
    def braking_at_ctrl_c(self) -> Iterator[None]:
        """Brakes every move if Ctrl-C comes inside it.

        For work on the script's thread. The connection's own waits do this by themselves.
        """
        try:
            yield
        except KeyboardInterrupt:
            self._cancel_all()
            raise

    def _cancel_all(self) -> None:
        self.withdraw_all(CANCELLED)
        connection = self._connection
        connection.poll(lambda: self.idle or connection.over, CLOSING_TIME)

    def _make_way(self, of_arm: bool) -> list[Motion]:
        """Raises if a move has failed unnoticed: the arm is not where the script thinks."""
        for motion in [motion for motion in self._of_arm if motion.done]:
            del self._of_arm[motion]
            if failure := motion._overlooked_failure():
                self.withdraw_all(CANCELLED)
                raise MoveError(*failure)
        earlier = [motion for motion, kind in self._of_arm.items() if kind == of_arm]
        for motion in earlier:
            motion._withdraw(_DISPLACED)
        return earlier
