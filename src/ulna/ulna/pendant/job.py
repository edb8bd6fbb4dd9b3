"""One move that a person has asked for, from the request to its outcome."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, TypeVar

from ulna.errors import MoveError, UlnaError
from ulna.execution.clock import Stopwatch
from ulna.execution.move import SUCCESSES
from ulna.execution.protocol import CANCELLED, Ending
from ulna.execution.waits import Waits
from ulna.motion.steps import Step
from ulna.pendant.drive import Drive
from ulna.pendant.preview import Preview, preview_of
from ulna.robot.connection import Request, Ticket
from ulna.statuses import MoveStatus

T = TypeVar("T")
# Gives a move's steps, for an arm whose joints start at these positions. It may take a while.
FindSteps: TypeAlias = Callable[[Mapping[str, float]], Sequence[Step]]

_SETTLING_TIME = 3.0  # seconds for which it waits for the arm to rest


class Job:
    """One move that a person has asked for, from the request to its outcome.

    Its life is a generator, as a goal's is in the `Executor`, and `tick` takes it further.

    Args:
        rests: Whether the arm does. The steps are found only then, since a line needs its start.
        previews: Whether it shows its plan, and waits for `confirm`.

    Attributes:
        preview: While it waits for that.
        ticket: Once the arm has been asked to move.
        outcome: Set once, when the arm rests or has another owner.
    """

    def __init__(
        self, drive: Drive, find_steps: FindSteps, rests: Callable[[], bool], previews: bool = False
    ) -> None:
        self.preview: Preview | None = None
        self.ticket: Ticket | None = None
        self.outcome: Ending | None = None
        self.cancelled, self.previews, self._drive = False, previews, drive
        self._life = self._live(find_steps, rests)

    @property
    def failure(self) -> Ending | None:
        """Its outcome, unless that is a success or was asked for."""
        is_fine = not self.outcome or self.outcome.status in SUCCESSES or self.cancelled
        return None if is_fine else self.outcome

    def tick(self) -> None:
        """Takes it a step further."""
        next(self._life, None)

    def confirm(self) -> None:
        """Makes the move that is being previewed."""
        self.preview, self.previews = None, False

    def cancel(self) -> None:
        """Brakes it, or sees that it never starts."""
        if self.ticket and not self.cancelled:
            self._drive.cancel(self.ticket)
        self.cancelled, self.preview = True, None

    def _live(self, find_steps: FindSteps, rests: Callable[[], bool]) -> Waits[None]:
        try:
            self.outcome = yield from self._carry_out(find_steps, rests)
        except MoveError as error:
            self.outcome = Ending(error.status, error.message)
        except UlnaError as error:
            self.outcome = Ending(MoveStatus.REFUSED, str(error))

    def _carry_out(self, find_steps: FindSteps, rests: Callable[[], bool]) -> Waits[Ending]:
        drive, waited = self._drive, Stopwatch(self._drive.now)
        yield from self._until(lambda: rests() or waited.read() > _SETTLING_TIME)
        start = standing_positions(drive)
        steps = yield from self._work(lambda: find_steps(start))
        if self.previews:
            plan = yield from self._work(
                lambda: preview_of(drive, steps, start, lambda: self.cancelled)
            )
            self.preview, steps = plan, plan.steps
            yield from self._until(lambda: not self.preview)
        self.ticket = ticket = drive.start(Request(steps))
        while not ticket.outcome:
            yield
        return ticket.outcome

    def _work(self, work: Callable[[], T]) -> Waits[T]:
        future = self._drive.submit(work)
        yield from self._until(future.done)
        result: T = future.result()
        return result

    def _until(self, condition: Callable[[], object]) -> Waits[None]:
        while not (self.cancelled or condition()):
            yield
        if self.cancelled:
            raise MoveError(*CANCELLED)


def standing_positions(drive: Drive) -> dict[str, float]:
    """Where each joint that can be commanded stands, within its limits."""
    arm, known = drive.arm, drive.status.standing(drive.positions)
    limits = {name: arm.model.limits(name) for name in arm.model.independent_joints}
    return {
        name: min(max(known[name], own.lower), own.upper)
        for name, own in limits.items()
        if name in known and name not in arm.passive_joints
    }
