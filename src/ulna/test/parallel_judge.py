"""Parallel mechanisms for tests and benchmarks, and their geometry worked out without Ulna."""

import math
from pathlib import Path

import numpy as np

import ulna
from ulna.geometry import pose
from ulna.parallel import ClosedChain
from ulna.parallel.platform_model import PlatformBuilder

FIVE_BAR = Path(__file__).parents[3] / "examples" / "five_bar.yaml"


def on_circle(radius, degrees):
    angles = np.radians(degrees)
    return radius * np.c_[np.cos(angles), np.sin(angles), np.zeros(len(angles))]


BEARINGS = [-15, 15, 105, 135, 225, 255]
BASE, PLATE = on_circle(0.2, BEARINGS), on_circle(0.12, [-45, 45, 75, 165, 195, 285])
CRANK, ROD, CRANK_LIMIT = 0.05, 0.28, 1.0


def rotary_stewart():
    """The bundled Stewart platform's points, with a crank that points outward and a rod for each leg."""
    parts = PlatformBuilder(BASE, PLATE, True, 0.004)
    limits = ulna.Limits(-CRANK_LIMIT, CRANK_LIMIT)
    for leg, (point, bearing) in enumerate(zip(BASE, np.radians(BEARINGS), strict=True), start=1):
        motor = pose(point, (0, 0, bearing))
        link = parts.add(f"leg{leg}", "revolute", "base_link", f"crank{leg}", motor, "y", limits)
        upright = pose((CRANK, 0, 0), (0, -2.0, 0))
        link = parts.add(f"lean{leg}", "continuous", link, f"gimbal{leg}", upright, "y")
        link = parts.add(f"swing{leg}", "continuous", link, f"rod{leg}")
        parts.add(f"foot{leg}_joint", "fixed", link, f"foot{leg}", pose((ROD, 0, 0)))
    model, closures, driven = parts.finish("rotary_stewart", np.zeros(6))
    return ClosedChain(model.changed(home={"platform_z": 0.23}), closures, driven, "tool0")


def corners(T):
    return np.array([T[:3, :3] @ point + T[:3, 3] for point in PLATE])


def leg_lengths(T):
    """Of the bundled Stewart platform."""
    return np.array([math.dist(a, b) for a, b in zip(corners(T), BASE, strict=True)])


def rod_lengths(T, q):
    """What the rods of `rotary_stewart` would have to measure."""
    out = on_circle(1, BEARINGS)
    pins = BASE + CRANK * (np.cos(q)[:, None] * out - np.sin(q)[:, None] * (0, 0, 1))
    return np.linalg.norm(corners(T) - pins, axis=1)


def forearm_lengths(point, q):
    """What the forearms of the bundled Delta would have to measure."""
    out = on_circle(1, [0, 120, 240])
    elbows = (0.1 + 0.1 * np.cos(q))[:, None] * out - 0.1 * np.sin(q)[:, None] * (0, 0, 1)
    return np.linalg.norm(point + 0.03 * out - elbows, axis=1)


def five_bar_pen(q):
    """The pen of the example's five-bar, on the side of its elbows that it starts on."""
    left, right = -0.05 + 0.1 * np.exp(1j * q[0]), 0.05 + 0.1 * np.exp(1j * q[1])
    half = (right - left) / 2
    pen = left + half + 1j * half / abs(half) * math.sqrt(0.16**2 - abs(half) ** 2)
    return np.array([pen.real, pen.imag, 0])


def poses_about(height, metres, radians, count, seed=0):
    """Poses that are uniform in a box about the level one at this height."""
    rng = np.random.default_rng(seed)
    moves, turns = rng.uniform(-1, 1, (2, count, 3))
    return np.array(
        [pose(metres * p + (0, 0, height), radians * r) for p, r in zip(moves, turns, strict=True)]
    )
