"""Tells a finger that is held back from one that is only slow or late, by positions alone.

Positions are in radians. A slide's metres are divided by its scale first.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise

from ulna.execution.progress import MAX_LAG

CONTACT_GAP = 0.04  # a finger that stops further than this from its command has met something
STRAIN_GAP = 0.25  # a servo this far from its command gives most of its torque
_MOVED = 0.015  # a movement that is more than noise
_STILL = 0.15  # seconds, beyond its lag, in which a free finger would have moved on
_SLOWED = 0.25  # a finger that keeps less than this share of its free speed is held back


class ContactWatch:
    """Tells a finger that is held back from one that is only slow or late.

    A finger is held back if its command is ahead of it, and it makes too little progress.

    Both the wait and the progress that is asked for are learned from the motion itself: a servo
    that answers late is given that much longer, and a slow one is held only to its own speed. So
    a soft object, which slows the finger and does not stop it, is found too.

    Attributes:
        side: Toward which the command pushes the finger, 1 or −1. Zero while it keeps up.
    """

    def __init__(self) -> None:
        self.side = 0
        self._time = 0.0
        self._commands: deque[tuple[float, float]] = deque()  # (time, command), oldest first
        self._moved_at, self._moved_to, self._last_speed = 0.0, math.nan, 0.0
        # The longest of the last few counts, since one that spans a pause comes out too short.
        self._lags, self._free_speed = deque([MAX_LAG], maxlen=4), 0.0
        self._progressed_at = self._progressed_to = self._least_gap = 0.0

    def held_back(self, seconds: float, command: float, finger: float) -> bool:
        """Whether the finger is held back.

        Takes in the command and the measurement that came `seconds` after the last.
        """
        self._time += seconds
        commands, gap = self._commands, command - finger
        while commands and commands[0][0] < self._time - MAX_LAG - _STILL:
            commands.popleft()
        commanded = bool(self.side or (commands and commands[0][1] != command))
        # As when it begins to open from a grip: the finger rests until the command has passed it.
        backing_off = 0 < self.side * gap <= STRAIN_GAP and all(
            self.side * (earlier - command) > 0 for _, earlier in commands
        )
        commands.append((self._time, command))
        if commanded and not math.isnan(self._moved_to):
            self._learn(finger)
        else:
            self._moved_at, self._moved_to = self._time, finger
            self._free_speed = 0.0
            self._lags.append(MAX_LAG)

        # A finger that is left alone may sag, or be leaned on.
        least = CONTACT_GAP if commanded else STRAIN_GAP
        side = int(math.copysign(1, gap)) if abs(gap) > least else 0
        # A free servo slows down as it nears its command, too.
        self._least_gap, patience = min(self._least_gap, abs(gap)), max(self._lags) + _STILL
        expected = min(self._free_speed, self._least_gap / MAX_LAG) * patience
        if side * (finger - self._progressed_to) < 0:  # a late finger has yet to turn round
            self._progressed_to = finger
        progressed = side * (finger - self._progressed_to) >= max(_MOVED, _SLOWED * expected)
        if not side or side != self.side or backing_off or progressed:
            self.side, self._least_gap = side, abs(gap)
            self._progressed_at, self._progressed_to = self._time, finger
        return self._time - self._progressed_at > patience

    def forget_speed(self) -> None:
        """Forgets how fast the finger was, for a servo that has been weakened and may be slower."""
        self._free_speed = self._last_speed = 0.0

    def _learn(self, finger: float) -> None:
        """Its lag is the time since the command passed this place, going the same way."""
        moved, seconds = finger - self._moved_to, self._time - self._moved_at
        if abs(moved) < _MOVED or not seconds:
            return
        way, speed = math.copysign(1, moved), moved / seconds
        # Of two in a row, since one late or wrong reading looks like a leap.
        self._free_speed = max(self._free_speed, min(way * speed, way * self._last_speed))
        self._moved_at, self._moved_to, self._last_speed = self._time, finger, speed
        passings = (
            time
            for (_, later), (time, earlier) in pairwise(reversed(self._commands))
            if way * earlier <= way * finger <= way * later
        )
        self._lags.append(min(self._time - next(passings, -math.inf), MAX_LAG))
