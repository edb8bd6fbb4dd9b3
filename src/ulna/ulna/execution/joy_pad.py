"""Decides whether a person is driving with a gamepad or a 3D mouse, and what they ask for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ulna.execution.clock import Clock, SteadyClock
from ulna.formats.joy_mapping import Control, JoyMapping, Mode

_AGAIN = "let go of the hold button and press it again"


class JoyPad:
    """The state of a pad, from its messages.

    A mode begins only when its button is seen to go down, and ends at any doubt. So a button
    that is stuck, or that a driver remembers from before the pad was unplugged, moves nothing.

    Attributes:
        mode: The one whose button is held. None if the arm is to stay still.
        reason: Why the pad is being ignored. Empty if it is idle or driving.
    """

    def __init__(self, mapping: JoyMapping, clock: Clock) -> None:
        self.mode: Mode | None = None
        self.reason = ""
        self._mapping, self._clock = mapping, SteadyClock(clock)
        self._controls = controls = {control for mode in mapping.modes for control in mode.controls}
        self._axes = sorted({control.index for control in controls if control.kind == "axis"})
        self._last_button = max(
            [mode.hold for mode in mapping.modes]
            + [control.index for control in controls if control.kind == "button"]
        )
        self._travel: dict[Control, float] = {}  # from -1 to 1, outside the dead zone
        self._seen_at_rest: set[Control] = set()
        self._released = False  # whether no hold button was down in the last message
        self._heard_at = -math.inf

    def hear(self, axes: Sequence[float], buttons: Sequence[int]) -> None:
        """Takes one message: axes from -1 to 1, and buttons that are 0 unless pressed."""
        self.check_silence()
        self._heard_at = self._clock()
        if flaw := self._flaw_of(axes, buttons):
            self._seen_at_rest.clear()
            self._ignore(flaw)
            return
        self._read(axes, buttons)
        held = [mode for mode in self._mapping.modes if buttons[mode.hold]]
        if not held:
            self.mode, self.reason, self._released = None, "", True
        elif len(held) > 1:
            self._ignore("two hold buttons are down; let go of both, and press one")
        elif self.mode and self.mode is not held[0]:
            self._ignore(f"one hold button followed another at once; {_AGAIN}")
        elif not (self._released or self.mode):
            self._ignore(self.reason or f"button {held[0].hold} was down already; {_AGAIN}")
        elif stray := self._never_at_rest(held[0]):
            self._ignore(
                f"{stray.kind} {stray.index} has not been seen at rest; release it, then {_AGAIN}. "
                "If nothing touches it, the mapping does not fit this pad or its driver"
            )
        else:
            self.mode, self._released = held[0], False

    def check_silence(self) -> None:
        """Ends the mode if the last message is too old."""
        timeout = self._mapping.timeout
        if self._clock() - self._heard_at <= timeout:
            return
        self._seen_at_rest.clear()  # it may come back as another pad, or with untouched triggers
        if self.mode:
            self._ignore(
                f"nothing came on joy for {timeout:g} s; {_AGAIN}. If the pad is still "
                "connected, its driver must repeat its state more often (autorepeat_rate)"
            )

    def shares(self) -> dict[str, float]:
        """For each motion of the mode, the share of full speed that is asked for, from -1 to 1."""
        motions = self.mode.motions if self.mode else {}
        return {
            name: _clipped(sum(c.scale * self._travel.get(c, 0.0) for c in controls))
            for name, controls in motions.items()
        }

    def _flaw_of(self, axes: Sequence[float], buttons: Sequence[int]) -> str:
        """Why the mapping cannot read this message. Empty if it can."""
        if self._axes and self._axes[-1] >= len(axes):
            return f"the mapping uses axis {self._axes[-1]}, but joy has {len(axes)} axes"
        if self._last_button >= len(buttons):
            return (
                f"the mapping uses button {self._last_button}, but joy has {len(buttons)} buttons"
            )
        for index in self._axes:
            if not math.isfinite(axes[index]):
                return f"axis {index} read {axes[index]}; {_AGAIN}"
        return ""

    def _read(self, axes: Sequence[float], buttons: Sequence[int]) -> None:
        """Finds each control's travel.

        A trigger has none until it has been seen at rest: some drivers give 0, which is half way,
        until it first moves.
        """
        dead_zone, self._travel = self._mapping.dead_zone, {}
        for control in self._controls:
            if control.kind == "button":
                travel = float(buttons[control.index] != 0)
            else:
                travel = _clipped(float(axes[control.index]))
            if control.rest:
                travel = (1 - travel * control.rest) / 2
            beyond = max(abs(travel) - dead_zone, 0.0) / (1 - dead_zone)
            if not beyond:
                self._seen_at_rest.add(control)
            if control in self._seen_at_rest or not control.rest:
                self._travel[control] = math.copysign(beyond, travel)

    def _never_at_rest(self, mode: Mode) -> Control | None:
        """A control that has been off centre ever since the pad appeared, if there is one."""
        strays = self._travel.keys() - self._seen_at_rest
        return next((control for control in mode.controls if control in strays), None)

    def _ignore(self, reason: str) -> None:
        self.mode, self.reason, self._released = None, reason, False


def _clipped(value: float) -> float:
    return min(max(value, -1.0), 1.0)
