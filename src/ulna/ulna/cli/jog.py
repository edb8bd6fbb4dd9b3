"""Jog an arm from the keyboard. Real servos wait for the key e, which enables them.

examples:
  ulna jog so101
  ulna jog so101 --backend feetech --port /dev/ttyACM0 --servos follower.json
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

import ulna
from ulna.cli.servos import add_running_arm, connect_arm
from ulna.robot.keyboard import KeyboardJog


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the arm that `ulna jog` drives, and its servos."""
    add_running_arm(parser)


def run(arguments: argparse.Namespace) -> int:
    """Jogs the arm until the key q, and returns 0. With no terminal it raises an InputError."""
    if not sys.stdin.isatty():
        raise ulna.InputError("jog reads the keyboard, so it needs a terminal")
    with connect_arm(arguments) as robot:
        if not robot.status.enabled:
            print(f"The servos are not enabled: {robot.status.message}\n")
        KeyboardJog(RobotControls(robot)).run()
    return 0


class RobotControls:
    """The keyboard's `Controls` for a `Robot`. A refusal is shown, and ends nothing."""

    def __init__(self, robot: ulna.Robot) -> None:
        self._robot, self._hindrance = robot, ""
        others = [name for name in robot.positions if name not in robot.arm.joint_names]
        self._gripper = robot.arm.gripper.joint if robot.arm.gripper else "".join(others[:1])

    def joints(self) -> tuple[Sequence[str], str]:
        """The names of the arm's joints, and that of its gripper's, which may be empty."""
        return self._robot.arm.joint_names, self._gripper

    def jog(self, command: ulna.Twist | dict[str, float]) -> None:
        """Streams a command to the robot, and keeps the words for what holds it back."""
        try:
            status = self._robot.jog(command)
            self._hindrance = status.message or status.limit.replace("_", " ")
        except ulna.MoveError as error:
            self._hindrance = error.message

    def switch(self, action: str) -> str:
        """Has the robot "stop" or "enable", and returns words on how that went."""
        try:
            getattr(self._robot, action)()
        except ulna.MoveError as error:
            return error.message
        return self._robot.status.message

    def hindrance(self) -> str:
        """What holds the arm back, or else where the tool is: there may be no arm to look at."""
        if not (status := self._robot.status).enabled:
            return status.message
        x, y, z = 1e3 * self._robot.pose[:3, 3].round(4) + 0.0
        return self._hindrance or f"the tool is at {x:.1f}, {y:.1f}, {z:.1f} mm"
