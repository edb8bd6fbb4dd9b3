"""A goal in an executor's hands, and the settings by which it is judged."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ulna.errors import UlnaError
from ulna.execution.progress import STALL_TIME
from ulna.execution.protocol import CANCELLED, MAX_LEAD, Ending
from ulna.execution.tenure import Tenure
from ulna.motion.planner import Plan
from ulna.motion.steps import Step
from ulna.statuses import MoveStatus

SUCCESSES = MoveStatus.ARRIVED, MoveStatus.HOLDING, MoveStatus.PLANNED
SPEED_SCALE = 0.5  # the share of the limits for a move that states no speed, unless it is set


@dataclass(frozen=True)
class Criteria:
    """The tolerances by which an arm counts as arrived, or as stalled.

    For a slide, a radian is the arm's size.

    Attributes:
        arrival_tolerance: Radians from the goal that count as there.
        max_path_error: Radians by which the arm may trail its commands. They wait for it there.
        stall_timeout: Seconds without progress on the way, after which it has stalled.
        arrival_timeout: The same, once the commands have reached the goal.
    """

    arrival_tolerance: float = 0.04
    max_path_error: float = MAX_LEAD
    stall_timeout: float = STALL_TIME
    arrival_timeout: float = STALL_TIME


class MoveEnded(UlnaError):
    """The exception that ends a move before it has arrived."""

    def __init__(self, ending: Ending) -> None:
        super().__init__(ending.message)
        self.ending = ending


@dataclass(eq=False)
class Move:
    """One goal in an executor's hands, with how far it has got.

    Attributes:
        read: Gives its steps, and keywords for `plan_motion`. It may be slow.
        plan_only: Whether to stop once there is a plan.
        progress, step: How far the arm has got: from 0 to 1 by the plan's time, and in which step.
        outcome: Set once, when the arm rests or has another owner.
        holding: The grippers' joints that then hold something.
        interruption: Why it is to end early, as soon as that is known.
        overtaken: Another took the arm while its steps were being read.
        joints: Those that it commands, once its steps are read.
    """

    read: Callable[[], tuple[Sequence[Step], Mapping[str, Any]]]
    plan_only: bool = False
    plan: Plan | None = None
    progress: float = 0.0
    step: int = 0
    outcome: Ending | None = None
    holding: list[str] = field(default_factory=list)
    interruption: Ending | None = None
    overtaken: Ending | None = None
    joints: set[str] = field(default_factory=set)
    tenures: list[Tenure] = field(default_factory=list)

    @property
    def succeeded(self) -> bool:
        """Whether it has ended, and in a success."""
        return self.outcome is not None and self.outcome.status in SUCCESSES

    def cancel(self) -> None:
        """Has it brake and end as "cancelled", unless it is ending already."""
        self.interrupt(CANCELLED)

    def interrupt(self, ending: Ending) -> None:
        """Has it brake and end for this reason. The first reason stands."""
        self.interruption = self.interruption or ending
