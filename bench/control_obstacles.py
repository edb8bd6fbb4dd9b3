"""What an obstacle adds to a control step, on each arm's own meshes."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import ulna
from collision_judge import PLANNING_ARMS, planning_arm
from judges import REAL_ARMS, real_file
from method import Contender, race, report
from shapes import stl
from ulna import geometry
from ulna.control.commands import Command
from ulna.control.law import State
from ulna.values import Array

MOST_FREE_STEPS = 10
DESCENT = 0.25  # arm sizes a second


def main(starts: Mapping[str, Sequence[float]], dt: float) -> None:
    for name, start in starts.items():
        print(f"\n{name}, among obstacles")
        urdf, base, tip = REAL_ARMS[name]
        arm = planning_arm(name) if name in PLANNING_ARMS else ulna.load(real_file(urdf), base, tip)
        with tempfile.TemporaryDirectory() as folder:
            for kind, obstacle in obstacles(arm, np.array(start), Path(folder)).items():
                arm.collider.set_obstacles({kind: obstacle})
                compare(arm, np.array(start), kind, dt)


def obstacles(arm: ulna.Arm, start: Array, folder: Path) -> dict[str, ulna.Obstacle]:
    """Each is below the tool. The tray has a floor in two parts, and a wall."""
    size, below = arm.size, arm.fk(start)[:3, 3] * (1, 1, 0.3)
    parts = [
        ((-0.1, -0.3, -0.05), (0.3, 0.3, 0)),
        ((-0.3, -0.3, -0.05), (-0.1, 0.3, 0)),
        ((-0.3, 0.2, -0.05), (0.3, 0.3, 0.1)),
    ]
    (tray := folder / "tray.stl").write_text(stl(*(size * np.array(parts))))
    return {
        "floor": ulna.Obstacle("floor"),
        "box": ulna.Obstacle("box", (0.3 * size, 0.3 * size, 0.02), below),
        "mesh tray": ulna.Obstacle("mesh", file=tray, pose=geometry.pose(below)),
    }


def compare(arm: ulna.Arm, start: Array, kind: str, dt: float) -> None:
    """A free step is one of `Track` round a circle, with no collision checks at all."""
    pose, angles = arm.fk(start), np.linspace(0, 2 * np.pi, 628, endpoint=False)
    circle = 0.05 * arm.size * np.c_[np.cos(angles) - 1, np.sin(angles), 0 * angles]
    under = np.array([0, 0, pose[2, 3] + 0.05])
    sinking = np.minimum(DESCENT * arm.size * dt * np.arange(400) / under[2], 1)[:, None] * under

    def tracks(offsets: Array) -> list[Command]:
        return [ulna.Track(geometry.pose(offset) @ pose) for offset in offsets]

    free = ulna.VelocityController(arm, start)
    works: dict[str, Sequence[Command]] = {
        f"a twist toward a {kind}": [ulna.Twist((0, 0, -DESCENT * arm.size))] * 400,
        f"a pose sinking into a {kind}": tracks(-sinking),
        f"a pose sliding along a {kind}": tracks(2 * circle - under),
    }
    contenders = {work: moving_steps(arm, start, commands, dt) for work, commands in works.items()}
    contenders["free"] = Contender(lambda track: free.step(track, dt), tracks(circle))
    times = race(contenders, rounds=9)
    for work in works:
        ratio = times[work] / times["free"]
        note = f"{ratio:.1f} free steps, under {MOST_FREE_STEPS}"
        report(f"  {work}", f"{times[work]:.3g} µs", note, ratio < MOST_FREE_STEPS)


def moving_steps(arm: ulna.Arm, start: Array, commands: Sequence[Command], dt: float) -> Contender:
    """Those steps in which the arm moves, since one at rest has less to look at."""
    controller, steps = ulna.VelocityController(arm, start, avoid_collisions=True), []
    for command in commands:
        before = controller.state
        controller.step(command, dt)
        steps += [(before, command)] * controller.moving

    def step(given: tuple[State, Command]) -> None:
        controller.state, command = given
        controller.step(command, dt)

    return Contender(step, steps)
