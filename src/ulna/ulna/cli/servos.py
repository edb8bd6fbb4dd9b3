"""What the commands that move an arm share: which servos it has, and how to reach them."""

from __future__ import annotations

import argparse

import ulna
from ulna.cli.arguments import add_arm, load_arm


def add_running_arm(parser: argparse.ArgumentParser) -> None:
    """Adds the arguments that `connect_arm` reads."""
    add_arm(parser, prints_json=False)
    add = parser.add_argument_group("the servos").add_argument
    about = "sim, which is the default, feetech, dynamixel, arduino or a plugin"
    add("--backend", metavar="NAME", default="sim", help=about)
    add("--port", default="", help="their serial port, such as /dev/ttyACM0")
    about = "a servo file or a LeRobot calibration; default: the robot's bundled file"
    add("--servos", metavar="FILE", default="", help=about)
    about = "default: on, unless the arm has no usable shapes"
    add("--avoid-collisions", action=argparse.BooleanOptionalAction, help=about)


def connect_arm(arguments: argparse.Namespace, start_bent: bool = False) -> ulna.Robot:
    """The running arm. Real servos are not enabled yet."""
    return ulna.connect(
        load_arm(arguments),
        backend=arguments.backend,
        port=arguments.port,
        servos=arguments.servos,
        avoid_collisions=arguments.avoid_collisions,
        start_bent=start_bent,
    )
