"""Jogging from the keyboard of a terminal, for `ulna jog` and the ROS program `jog` alike."""

from __future__ import annotations

import contextlib
import os
import select
import time
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ulna.control.commands import Twist
from ulna.execution.clock import Clock

HELP = """\
              base or tool    cylindrical     joints
  w / s       x               out / in        1
  a / d       y               around          2
  r / f       z               up / down       3
  u / o       about x         about x         4
  i / k       about y         about y         5
  j / l       about z                         6
  n / m                                       7
  g / h       the gripper's joint, up / down, in any mode
  Tab  next mode    + / -  speed    Space  stop    e  enable    q  quit
Hold a key to keep moving.
"""
MODES = ("base", "tool", "cylindrical", "joints")
KEYS = {
    key: (axis, sign)
    for axis, pair in enumerate(["ws", "ad", "rf", "uo", "ik", "jl", "nm"])
    for key, sign in zip(pair, (1, -1), strict=True)
}
GRIPPER_KEYS = {"g": 1, "h": -1}
# A terminal does not tell when a key is let go, so each press counts for this many seconds.
PRESS = 0.2
SPEED, TURN_SPEED = 0.03, 0.3  # m/s and rad/s, at first


class Controls(Protocol):
    """The arm that the keys drive."""

    def joints(self) -> tuple[Sequence[str], str]:
        """The names of the arm's joints, and that of its gripper's, which may be empty."""

    def jog(self, command: Twist | dict[str, float]) -> None:
        """Sends a twist, or velocities by joint."""

    def switch(self, action: str) -> str:
        """Does "stop" or "enable", and returns words on how that went."""

    def hindrance(self) -> str:
        """What holds the arm back, in words. It is asked at every step."""


class KeyboardJog:
    """Turns key presses into a stream of commands."""

    def __init__(self, controls: Controls, clock: Clock = time.monotonic) -> None:
        self._controls, self._clock = controls, clock
        self._mode, self._factor, self._key, self._until, self._note = 0, 1.0, "", 0.0, ""

    def press(self, key: str) -> None:
        """Takes one character."""
        if key in KEYS or key in GRIPPER_KEYS:
            if key != self._key:
                self._release()
            self._key, self._until, self._note = key, self._clock() + PRESS, ""
            return
        self._release()
        if key == "\t":
            self._mode = (self._mode + 1) % len(MODES)
        elif key in "+=-":
            self._factor = min(max(self._factor * (0.5 if key == "-" else 2), 1 / 32), 16)
        elif key in " e":
            self._note = self._controls.switch("stop" if key == " " else "enable")

    def step(self) -> str:
        """Sends the command of the key that is held, and returns a line of status."""
        hindrance, factor = self._controls.hindrance(), self._factor
        if self._clock() < self._until:
            self._send(1)
        else:
            self._release()
        speeds = f"{1e3 * SPEED * factor:.3g} mm/s, {TURN_SPEED * factor:.2g} rad/s"
        return f"{MODES[self._mode]}, {speeds}  {self._note or hindrance}"

    def run(self) -> None:
        """Reads the terminal's keys until q."""
        with _single_keys():
            print(HELP)
            while "q" not in (keys := _read_keys(0.02)):
                for key in keys:
                    self.press(key)
                print(f"\r{self.step()[:79]:<79}", end="", flush=True)

    def _release(self) -> None:
        if self._key:
            self._send(0)
        self._key, self._until = "", 0.0

    def _send_joints(self, names: Sequence[str], sign: int) -> None:
        if names:
            self._controls.jog(dict.fromkeys(names, sign * TURN_SPEED * self._factor))

    def _send(self, share: int) -> None:
        """The command of the key that is held: 1 for all of it, or 0 to end it."""
        names, gripper = self._controls.joints()
        if self._key in GRIPPER_KEYS:
            if gripper:
                self._send_joints([gripper], share * GRIPPER_KEYS[self._key])
            else:
                self._note = "the arm has no gripper"
            return
        mode, (axis, sign) = MODES[self._mode], KEYS[self._key]
        sign *= share
        if mode == "joints":
            self._send_joints(names[axis : axis + 1], sign)
            return
        axis = {1: 5, 5: 6}.get(axis, axis) if mode == "cylindrical" else axis
        twist = sign * self._factor * np.eye(7)[axis, :6] * np.repeat([SPEED, TURN_SPEED], 3)
        self._controls.jog(Twist(twist[:3], twist[3:], mode))


@contextlib.contextmanager
def _single_keys() -> Iterator[None]:
    import termios  # not every system that the library runs on has these
    import tty

    saved = termios.tcgetattr(0)
    tty.setcbreak(0)
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSAFLUSH, saved)
        print()


def _read_keys(seconds: float) -> str:
    if not select.select([0], [], [], seconds)[0]:
        return ""
    typed = os.read(0, 64).decode(errors="ignore") or "q"
    return "" if "\x1b" in typed else typed.lower()  # an arrow key's code ends in a letter
