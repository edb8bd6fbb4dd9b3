"""Move an arm through a waypoint file or a recording. The exit status is 1 if the move fails.

It enables the servos, and checks the whole file before the arm sets off. Ctrl-C brakes the arm.
The servos keep holding afterwards.

examples:
  ulna run so101 examples/pick_and_place.csv
  ulna run so101 wave.csv --pace 0.5 --backend feetech --port /dev/ttyACM0 --servos follower.json
  ulna run scara examples/scara_outline.csv --speed 30mm --backend arduino --port /dev/ttyACM0
"""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ulna
from ulna.cli.arguments import joint_value, number, offset
from ulna.cli.servos import add_running_arm, connect_arm
from ulna.formats.recording import read_recording
from ulna.formats.text import read_text
from ulna.motion.steps import check_distance, check_pace
from ulna.robot.replaying import check_replay

_FOR_WAYPOINTS = ("speed", "speed_scale", "blend", "work", "approach")
_FOR_RECORDINGS = ("pace", "squeeze")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna run`: the servos, the file, and how to play it."""
    add_running_arm(parser)
    parser.add_argument("file", metavar="FILE", help="a waypoint file, or a recording")
    add = parser.add_argument_group("for a waypoint file").add_argument
    add("--speed", metavar="LENGTH", help="of the tool, per second, for rows that give none")
    add("--speed-scale", metavar="SHARE", help="of the limits; default: half, or all with a speed")
    add("--blend", metavar="LENGTH", help="of each corner, for rows that give none")
    add("--work", metavar="N", nargs="+", help="the targets' frame: x y z [roll pitch yaw]")
    add("--approach", action="store_true", help="allow a joint move to a branch that works")
    add = parser.add_argument_group("for a recording").add_argument
    add("--pace", metavar="SHARE", help="of its own, up to 1")
    add("--squeeze", metavar="N", help="how much further the gripper closes than was recorded")


def run(arguments: argparse.Namespace) -> int:
    """Enables the arm and plays the file. Returns 0, or 1 if the move fails."""
    # Only a waypoint file has a column called move.
    text = read_text(Path(arguments.file).expanduser())
    has_waypoints = bool(re.search(r"(?im)^[^#\n]*(?<![\w-])move(?![\w-])", text))
    for name in _FOR_RECORDINGS if has_waypoints else _FOR_WAYPOINTS:
        if getattr(arguments, name):
            kind = "a waypoint file" if has_waypoints else "a recording"
            raise ulna.InputError(f"--{name.replace('_', '-')} is not for {kind}")

    with connect_arm(arguments) as robot:
        # Bad input is found first, since enabling sends hobby servos home.
        play = (_waypoints if has_waypoints else _recording)(robot, arguments)
        if "Warning" in robot.status.message:
            print(robot.status.message.partition(". ")[2], file=sys.stderr)
        try:
            robot.enable()
            motion = play()
        except ulna.MoveError as error:
            print(f"Failed ({error.status}): {error.message}.")
            return 1
        print(f"Done: {motion.duration:.1f} s of motion.")
        return 0


def _waypoints(robot: ulna.Robot, arguments: argparse.Namespace) -> Callable[[], ulna.Motion]:
    speed, share, work = arguments.speed, arguments.speed_scale, offset(arguments.work, arguments)
    tool_speed = number(speed.removesuffix("/s"), "length") if speed else None
    speed_scale, blend = (
        number(share, None) if share else None,
        number(arguments.blend or "0", "length"),
    )
    check_pace(tool_speed, speed_scale)
    check_distance(blend, "blend")
    steps = robot.waypoints(arguments.file, work)
    options = {"speed_scale": speed_scale, "blend": blend, "approach": arguments.approach}
    return partial(robot.move, steps, tool_speed, work=work, **options)


def _recording(robot: ulna.Robot, arguments: argparse.Namespace) -> Callable[[], ulna.Motion]:
    arm, squeeze = robot.arm, 0.0
    read_recording(arguments.file, arm.model, arm.joint_names)
    if arguments.squeeze:
        squeeze = joint_value(arm, robot.gripper.joint, arguments.squeeze, arguments)
    pace = number(arguments.pace or "1", None)
    check_replay(pace, squeeze)
    return partial(robot.replay, arguments.file, pace, squeeze=squeeze)
