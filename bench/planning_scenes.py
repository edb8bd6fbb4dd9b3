"""Planning problems: seeded scenes of the kinds that arms work in, or those of a file."""

import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ulna
from control_speed import START
from ulna import Obstacle
from ulna.geometry import pose
from ulna.values import Array

BOARD = 0.02  # metres thick
HAND = {"Panda": 0.11, "UR5": 0.03}  # how far each reaches beyond its tip
FORWARD, DOWN = (0, np.pi / 2, 0), (np.pi, 0, 0)


class Problem(NamedTuple):
    obstacles: dict[str, Obstacle]
    start: Array
    goal: Array


class Scene(NamedTuple):
    """Things in front of the arm, and the pose among them that the end of its hand is to reach."""

    things: list[Obstacle]
    target: Array


def board(low: tuple[float, ...], high: tuple[float, ...]) -> Obstacle:
    """From one corner to another. A side of no length is as thick as a board."""
    return Obstacle("box", np.maximum(np.subtract(high, low), BOARD), np.add(low, high) / 2)


def cans(rng: np.random.Generator, count: int, x: float, z: float) -> list[Obstacle]:
    places = rng.uniform((x, -0.4), (x + 0.2, 0.4), (count, 2))
    return [Obstacle("cylinder", (0.03, 0.14), (*place, z + 0.08)) for place in places]


def bookshelf(rng: np.random.Generator) -> Scene:
    x, levels = rng.uniform(0.5, 0.65), rng.uniform(-0.1, 0.1) + 0.3 * np.arange(4)
    things = [board((x, -0.5, z), (x + 0.35, 0.5, z)) for z in levels]
    things += [board((x, y, levels[0]), (x + 0.35, y, levels[-1])) for y in (-0.5, 0.5)]
    things += [can for z in levels[:3] for can in cans(rng, 3, x + 0.1, z)]
    place = x + rng.uniform(0.1, 0.2), rng.uniform(-0.35, 0.35), rng.choice(levels[:3]) + 0.13
    return Scene(things, pose(place, FORWARD))


def crate(rng: np.random.Generator) -> Scene:
    x, z = rng.uniform(0.33, 0.42), rng.uniform(-0.3, -0.1)
    things = [board((x, -0.22, z), (x + 0.4, 0.22, z))]
    things += [board((x, y, z), (x + 0.4, y, z + 0.35)) for y in (-0.22, 0.22)]
    things += [board((side, -0.22, z), (side, 0.22, z + 0.35)) for side in (x, x + 0.4)]
    things += [board((x + 0.4, -0.22, z + 0.35), (x + 0.4, 0.22, z + 0.8))]  # its open lid
    return Scene(things, pose((x + rng.uniform(0.12, 0.28), rng.uniform(-0.1, 0.1), z + 0.1), DOWN))


def under_a_table(rng: np.random.Generator) -> Scene:
    x, z = rng.uniform(0.45, 0.55), rng.uniform(0.25, 0.4)
    things = [board((x, -0.6, z), (x + 0.6, 0.6, z)), *cans(rng, 6, x + 0.05, z)]
    legs = itertools.product((x + 0.03, x + 0.57), (-0.57, 0.57))
    things += [Obstacle("cylinder", (0.025, 0.7), (*leg, z - 0.35)) for leg in legs]
    return Scene(
        things, pose((x + rng.uniform(0.1, 0.25), rng.uniform(-0.3, 0.3), z - 0.17), FORWARD)
    )


def cage(rng: np.random.Generator) -> Scene:
    x, z = rng.uniform(0.42, 0.5), rng.uniform(0.0, 0.15)
    things = [board((x, -0.3, level), (x + 0.5, 0.3, level)) for level in (z, z + 0.65)]
    things += [board((x, y, z), (x + 0.5, y, z + 0.65)) for y in (-0.3, 0.3)]
    things += [board((x + 0.5, -0.3, z), (x + 0.5, 0.3, z + 0.65))]
    things += [board((x, -0.3, z + height), (x, 0.3, z + height)) for height in (0.18, 0.5)]  # bars
    return Scene(
        things, pose((x + rng.uniform(0.2, 0.3), rng.uniform(-0.1, 0.1), z + 0.3), FORWARD)
    )


SCENES: tuple[Callable[[np.random.Generator], Scene], ...] = (bookshelf, crate, under_a_table, cage)


def seeded_problems(name: str, arm: ulna.Arm) -> Iterator[Problem]:
    """Each kind of scene in turn, turned about the base. The goal is any clear IK answer.

    A problem that one straight move solves is left out.
    """
    rng, start = np.random.default_rng(0), np.array(START[name])
    for make in itertools.cycle(SCENES):
        while True:
            (things, target), turn = make(rng), pose(rpy=(0, 0, rng.uniform(-1.5, 1.5)))
            obstacles = {
                f"thing{k}": thing.at(turn @ thing.origin) for k, thing in enumerate(things)
            }
            arm.collider.set_obstacles(obstacles)
            target = turn @ target @ pose((0, 0, -HAND[name]), (0, 0, rng.uniform(-np.pi, np.pi)))
            seed = np.clip(start + rng.normal(0, 0.5, arm.dof), arm.lower, arm.upper)
            goal = arm.ik(target, seed, avoid_collisions=True)
            if (
                goal
                and arm.is_clear(start)
                and not arm.is_clear(np.linspace(start, goal.q, 200)).all()
            ):
                yield Problem(obstacles, start, goal.q)
                break


def problems_in(file: Path) -> tuple[str, list[Problem]]:
    """The robot's name and its problems. docs/benchmarks.md describes the file."""
    suite = json.loads(file.read_text())
    problems = []
    for entry in suite["problems"]:
        obstacles = {
            each["name"]: Obstacle(
                each["shape"],
                each["size"],
                pose(each["position"], quaternion=each["quaternion_xyzw"]),
            )
            for each in entry["obstacles"]
        }
        problems.append(Problem(obstacles, np.array(entry["start"]), np.array(entry["goal"])))
    return next(name for name in START if name.lower() == suite["robot"].lower()), problems
