"""A move that has been started, to be watched, waited for or cancelled."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ulna.errors import MoveError
from ulna.execution.move import SUCCESSES
from ulna.execution.protocol import Ending
from ulna.robot.connection import CLOSING_TIME, Connection, Request, Ticket

# Refusals of a plan that another way of doing the same job may escape.
_WORTH_ANOTHER_TRY = ("collision", "out_of_reach", "joint_limits", "singularity", "not_converged")


class Motion:
    """What `Robot.move` and its like return. With `wait=False` the arm is still on its way.

    Attributes:
        of_arm: Whether it moves the arm, and not only a gripper.
    """

    def __init__(
        self, connection: Connection, requests: Sequence[Request], of_arm: bool, owner: object
    ) -> None:
        """`requests` are ways to do one job, of which the first that has a plan is carried out.

        It keeps `owner` from being collected, and so closed, while the arm moves.
        """
        self.of_arm, self._connection, self._owner = of_arm, connection, owner
        self._untried = deque(Ticket(connection.prepare(each), self._ended) for each in requests)
        self._ticket = self._first = self._untried.popleft()
        self._outcome: Ending | None = None
        self._accounted_for = False  # the script knows of its end, or has asked for that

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
    def status(self) -> str:
        """ "arrived", "holding" or the status of a `MoveError`. Empty until it is done."""
        return self._outcome.status if self._outcome else ""

    @property
    def message(self) -> str:
        """The same in words."""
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
        try:
            self._connection.wait(lambda: self.done, math.inf if timeout is None else timeout)
        except MoveError:
            raise
        except BaseException:
            self.cancel()
            raise
        if self._outcome and self._outcome.status not in SUCCESSES:
            self._accounted_for = True
            raise MoveError(*self._outcome)
        return self.done

    def cancel(self) -> None:
        """Brakes the arm on its path, and returns once it rests. It stays enabled."""
        self.supersede()
        self._connection.post(lambda: self._connection.cancel(self._ticket))
        self._connection.wait(lambda: self.done or self._connection.over, CLOSING_TIME)

    def begin(self) -> None:
        """For the `Robot`: sends it off."""
        self._connection.post(lambda: self._connection.start(self._ticket))

    def supersede(self) -> None:
        """For the `Robot`: something newer is to have the arm, so no further way is tried."""
        self._accounted_for = True
        self._connection.post(self._untried.clear)

    def raise_if_overlooked(self) -> None:
        """For the `Robot`: raises a failure that the script has not been told of."""
        if self.done and not self._accounted_for and self.status not in SUCCESSES:
            self._accounted_for = True
            raise MoveError(self.status, f"the move before this one failed: {self.message}")

    def _ended(self, ticket: Ticket) -> None:
        assert ticket.outcome
        was_refused = not ticket.duration and ticket.outcome.status in _WORTH_ANOTHER_TRY
        if was_refused and self._untried:
            self._ticket = self._untried.popleft()
            self._connection.start(self._ticket)
        else:
            self._outcome = self._first.outcome if was_refused else ticket.outcome
