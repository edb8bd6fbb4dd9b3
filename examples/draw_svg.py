"""Draws an SVG file with the two-servo `scara`.

Usage: draw_svg.py FILE.svg [PORT [SERVOS]]

It needs `pip install svgpathtools`. The arm cannot lift its pen, so the way to each stroke is drawn
too.
"""

import argparse

import numpy as np
import svgpathtools

import ulna

# The paper, in metres in the arm's base frame. Points are complex numbers, as in svgpathtools.
CENTRE, WIDTH, HEIGHT, PEN_Z, SPACING = 0.088j, 0.06, 0.04, 0.101, 0.0005

parser = argparse.ArgumentParser(description="Draw an SVG file with the two-servo scara.")
parser.add_argument("file", help="the SVG file")
parser.add_argument("port", nargs="?", help="the Arduino's; default: a simulated arm")
parser.add_argument("servos", nargs="?", help="the file that ulna-calibrate wrote")
arguments = parser.parse_args()

shapes = [shape for shape in svgpathtools.Document(arguments.file).paths() if shape.length() > 0]
left, right, top, bottom = svgpathtools.concatpaths(shapes).bbox()
scale = 1 / max((right - left) / WIDTH, (bottom - top) / HEIGHT)

steps: list[ulna.PoseMove | ulna.Spline] = []
for stroke in (part for shape in shapes for part in shape.continuous_subpaths()):
    points = [stroke.start]
    for segment in stroke:  # each one's end is a point, so that a corner is hit exactly
        shares = np.linspace(0, 1, 2 + int(scale * segment.length() / SPACING))
        points += map(segment.point, shares[1:])
    # In an SVG file y points down the page.
    on_paper = CENTRE + scale * np.conj(np.array(points) - complex(left + right, top + bottom) / 2)
    xyz = np.column_stack([on_paper.real, on_paper.imag, np.full(len(points), PEN_Z)])
    steps += [ulna.PoseMove(xyz[0]), ulna.Spline(xyz[1:], tolerance=0.0001, speed=0.04)]

backend = "arduino" if arguments.port else "sim"
with ulna.connect("scara", backend=backend, port=arguments.port, servos=arguments.servos) as robot:
    robot.enable()
    print(f"Drawn in {robot.move(steps).duration:.1f} s.")
