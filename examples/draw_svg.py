"""Draws an SVG file with the two-servo `scara`, as one move_to goal.

It reads the file with svgpathtools. With no hardware, each of these in its own terminal:

scripts/virtual-board --link /tmp/board --pulses /tmp/pulses --patience 1
make up ROBOT=scara ARGS="backend:=arduino port:=/tmp/board enable:=true"
scripts/with-ros pip install svgpathtools && scripts/with-ros python examples/draw_svg.py

The arm cannot lift its pen, so the way to each stroke is drawn too.
"""

import argparse
import math
import sys
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
import rclpy
import svgpathtools
from geometry_msgs.msg import Point, Pose, PoseStamped
from rclpy.utilities import remove_ros_args

from ulna.values import Array
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep
from ulna_ros.client import Client

# The paper, in metres in the arm's base frame. Points are complex numbers, as in svgpathtools.
CENTRE, WIDTH, HEIGHT, PEN_Z = 0.088j, 0.06, 0.04, 0.101
SPACING = 0.0005  # between the points that a stroke is given as
TOLERANCE = 0.0001  # within which a stroke is smoothed
LARGEST_FILE = 1_000_000  # bytes


def read_strokes(file: Path) -> list[Array]:
    """The points of each unbroken stroke, scaled to fill the paper."""
    if file.stat().st_size > LARGEST_FILE:
        raise ValueError(f"it is over {LARGEST_FILE:,} bytes")
    shapes = [shape for shape in svgpathtools.Document(str(file)).paths() if shape.length() > 0]
    if not shapes:
        raise ValueError("it has no paths or shapes; convert any text to paths")
    left, right, top, bottom = svgpathtools.concatpaths(shapes).bbox()
    scale = 1 / max((right - left) / WIDTH, (bottom - top) / HEIGHT)
    middle = complex(left + right, top + bottom) / 2

    strokes = []
    for stroke in (part for shape in shapes for part in shape.continuous_subpaths()):
        points = [stroke.start]
        for segment in stroke:  # each one's end is a point, so that a corner is hit exactly
            count = math.ceil(scale * segment.length() / SPACING)
            points += [segment.point(t) for t in np.linspace(0, 1, count + 1)[1:]]
        # In an SVG file y points down the page.
        strokes.append(CENTRE + scale * np.conj(np.array(points) - middle))
    return strokes


def step(path: str, point: complex) -> MoveStep:
    position = Point(x=point.real, y=point.imag, z=PEN_Z)
    return MoveStep(path=path, target=PoseStamped(pose=Pose(position=position)))


def main() -> int:
    parser = argparse.ArgumentParser(description="Draws an SVG file with the scara.")
    parser.add_argument("file", nargs="?", type=Path, default=Path(__file__).with_name("fish.svg"))
    parser.add_argument("--speed", type=float, default=0.03, help="of the pen, in m/s")
    arguments = parser.parse_args(remove_ros_args(sys.argv)[1:])
    try:
        strokes = read_strokes(arguments.file)
    except (OSError, ValueError, ParseError) as error:
        parser.error(f"cannot draw {arguments.file}: {error}")

    steps: list[MoveStep] = []
    for first, *others in strokes:
        steps.append(step("line" if steps else "joint", first))
        steps += [step("spline", point) for point in others]
    rclpy.init()
    goal = MoveTo.Goal(steps=steps, speed=arguments.speed, tolerance=TOLERANCE)
    result = Client(patience=3600.0).solve(goal)
    print(f"Drawn in {result.duration:.1f} s." if result.success else result.message)
    rclpy.shutdown()
    return 0 if result.success else 1


if __name__ == "__main__":
    sys.exit(main())
