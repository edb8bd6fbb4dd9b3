"""The arm's state in one word, as a pendant always shows it."""

from __future__ import annotations

import math
from typing import NamedTuple

from ulna.pendant.drive import Drive
from ulna.pendant.mover import BRAKING_TIME, differ
from ulna.pendant.words import sentence
from ulna.statuses import Word
from ulna.values import Array

_STILL_TIME = 0.3  # seconds without stirring, after which an arm is at rest


class Readiness(Word):
    """What a person must know before they reach for the arm, or for a button."""

    DISCONNECTED = "disconnected"  # nothing is known of it
    FAULT = "fault"
    STOPPED = "stopped"  # it takes no move until it is enabled
    MOVING = "moving"
    READY = "ready"


class Condition(NamedTuple):
    """A state, and a sentence if there is more to say of it."""

    state: Readiness
    detail: str = ""


class Monitor:
    """Watches the arm, whoever moves it.

    Attributes:
        fault: Why it last failed to do as it was told, until somebody clears that.
    """

    def __init__(self, drive: Drive) -> None:
        self.fault, self._drive = "", drive
        self._rested_at: Array | None = None
        self._stirred = self._enabled_at = -math.inf

    @property
    def rests(self) -> bool:
        """Whether the arm is at rest.

        Another program's controller does not say if it moves, so the joints count too.
        """
        drive = self._drive
        return not drive.status.moving and drive.now() > self._stirred + _STILL_TIME

    def watch(self, q: Array) -> None:
        """Takes the joints as they are now."""
        drive, status = self._drive, self._drive.status
        if drive.silence:
            self._rested_at = None
        elif self._rested_at is None:
            self._rested_at = q
        elif differ(drive.arm, q, self._rested_at):
            self._rested_at, self._stirred = q, drive.now()
        if status.enabled:
            self._enabled_at = drive.now()

    def condition(self, is_sent: bool) -> Condition:
        """The arm's condition. `is_sent` says that it is about to move, if it does not yet."""
        status = self._drive.status
        if not status.connected:
            return Condition(Readiness.FAULT, sentence(status.message))
        if silence := self._drive.silence:
            return Condition(Readiness.DISCONNECTED, sentence(silence))
        if status.enabled and (is_sent or not self.rests):
            return Condition(Readiness.MOVING)
        # Hobby servos go home before they are enabled, and a limp arm can be led by hand.
        if not (self.rests or self._drive.now() < self._enabled_at + BRAKING_TIME):
            return Condition(Readiness.MOVING, f"It is not enabled. {_why_stopped(status.message)}")
        if self.fault:
            return Condition(Readiness.FAULT, self.fault)
        if not status.enabled:
            return Condition(Readiness.STOPPED, _why_stopped(status.message))
        return Condition(Readiness.READY, sentence(status.message) if status.holding else "")


def _why_stopped(news: str) -> str:
    """The bridge's news, which has any warning of what enabling will do, less the state's word."""
    return sentence(news.removeprefix("stopped; "))
