"""Arms that are nearly of a family with a closed form: three real ones, and any with rounded angles.

The figures are those of the makers' URDFs. Each wrist misses being spherical by 0.1 to 1 mm.
"""

import math
import re

import ulna
from judges import Judge

RIGHT = 1.5708

# For each joint: the xyz and the rpy of its origin, and its limits. All turn about z.
NEARLY_SPECIAL = {
    "Piper": [
        ((0, 0, 0.123), (0, 0, 0), (-2.618, 2.618)),
        ((0, 0, 0), (RIGHT, -0.1359, -3.1416), (0, 3.14)),
        ((0.28503, 0, 0), (0, 0, -1.7939), (-2.967, 0)),
        ((-0.021984, -0.25075, 0), (RIGHT, 0, 0), (-1.745, 1.745)),
        ((0, 0, 0), (-RIGHT, 0, 0), (-1.22, 1.22)),
        ((8.8259e-5, -0.091, 0), (RIGHT, 0, 0), (-2.0944, 2.0944)),
    ],
    "mechArm": [
        ((0, 0, 0.1), (0, 0, 0), (-2.792527, 2.792527)),
        ((0, 0, 0.038), (-RIGHT, 0, 0), (-1.48353, 1.570796)),
        ((0, -0.1, 0), (0, 0, 0), (-3.14, 0.785398)),
        ((0.108, -0.005, -0.001), (0, RIGHT, 0), (-2.792527, 2.792527)),
        ((-0.001, 0, 0), (0, -RIGHT, 0), (-1.745329, 1.745329)),
        ((0.06, 0, 0), (0, RIGHT, 0), (-3.14, 3.14)),
    ],
    "Gen3": [
        ((0, 0, 0.15643), (-3.1416, 0, 0), (-math.tau, math.tau)),
        ((0, 0.005375, -0.12838), (RIGHT, 0, 0), (-2.24, 2.24)),
        ((0, -0.41, 0), (3.1416, 0, 0), (-2.57, 2.57)),
        ((0, 0.20843, -0.006375), (RIGHT, 0, 0), (-math.tau, math.tau)),
        ((0, -0.00017505, -0.10593), (-RIGHT, 0, 0), (-2.09, 2.09)),
        ((0, 0.10593, -0.00017505), (RIGHT, 0, 0), (-math.tau, math.tau)),
    ],
}


def nearly_special(name):
    """The arm, and Pinocchio's view of it."""
    parts = ['<link name="l0"/>']
    for i, (xyz, rpy, (lower, upper)) in enumerate(NEARLY_SPECIAL[name], 1):
        parts.append(
            f'<link name="l{i}"/><joint name="j{i}" type="revolute">'
            f'<parent link="l{i - 1}"/><child link="l{i}"/><axis xyz="0 0 1"/>'
            f'<origin xyz="{" ".join(map(str, xyz))}" rpy="{" ".join(map(str, rpy))}"/>'
            f'<limit lower="{lower}" upper="{upper}" velocity="1" effort="1"/></joint>'
        )
    return judged(f'<robot name="{name}">{"".join(parts)}</robot>')


def with_rounded_angles(urdf, decimals):
    """The text of a URDF as it would be had its angles been typed to so many decimals."""

    def rounded(match):
        return f'rpy="{" ".join(str(round(float(x), decimals)) for x in match[1].split())}"'

    return re.sub(r'rpy="([-+.\deE\s]*)"', rounded, urdf)


def judged(urdf, base=None, tip=None):
    """The arm in the text of a URDF, and Pinocchio's view of it."""
    arm = ulna.load(urdf, base, tip)
    return arm, Judge(urdf, arm)
